"""The values that an outcome can take: its limits, rounding and point masses."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.point_masses import find_counts, find_point_masses
from skpro_partition._outcome.resolution import NOISE, Lattice, find_lattice
from skpro_partition._outcome.values import Values, middles
from skpro_partition._persistence.records import Record

# What is left for values that are ruled out by a guess, so that log_pdf is finite.
NEGLIGIBLE = 1e-15


@dataclass(eq=False)
class Support(Record, saved_as="outcome support"):
    """What the training outcomes, and the user, say of the possible values."""

    bounds: tuple[float, float]  # the user's
    non_negative: bool  # a guess, made where there is no lower bound
    lattice: Lattice | None
    points: Floats  # point masses that stand out from their neighbours
    counts: Floats  # points of the lattice, each of which is a point mass

    @classmethod
    def fit(
        cls,
        values: Values,
        bounds: tuple[float, float],
        resolution: Lattice | float | str | None,
        guess_floor: bool = True,
    ) -> Self:
        """The limits and the lattice, as yet with no point masses."""
        distinct, nothing = values.distinct, np.zeros(0)
        lattice = find_lattice(values, resolution)
        # Arithmetic can leave a zero just below itself.
        noise = max(1e-14 * distinct[-1], NOISE * lattice.step if lattice else 0.0)
        positive = distinct[0] >= -noise and bounds[1] > 0
        floor = guess_floor and bounds[0] == -np.inf and positive
        return cls(bounds, bool(floor), lattice, nothing, nothing)

    def with_point_masses(self, values: Values, max_bins: int) -> Self:
        """As many as a grid of `max_bins` bins has room for."""
        lattice, limits, counts = self.lattice, self.limits, self.counts
        values = lattice.denoised(values) if lattice else values
        values = values.moved_to(values.distinct.clip(*limits))
        points = find_point_masses(values, lattice, limits, max_bins)
        if lattice and lattice.describes(values):
            counts = find_counts(values, lattice, max_bins)
            counts = counts[(counts >= limits[0]) & (counts <= limits[1])]
        return replace(self, points=points, counts=counts)

    @property
    def limits(self) -> tuple[float, float]:
        return 0.0 if self.non_negative else self.bounds[0], self.bounds[1]

    @property
    def point_masses(self) -> Floats:
        return np.union1d(self.points, self.counts)

    def snap(self, y: Floats) -> Floats:
        """Outcomes, with each that rounds to a point mass put on it exactly."""
        points, lattice = self.point_masses, self.lattice
        if lattice is None or len(points) == 0:
            return y
        found = points[np.searchsorted(middles(points), y, "right")]
        # A stray's point mass gets only what is nearer to it than to the lattice.
        nearer = lattice.on(found) | (abs(y - found) < abs(y - lattice.rounded(y)))
        same_step = lattice.nearest(found) == lattice.nearest(y)
        return np.where(same_step & nearer, found, y)

    def cells(self, values: Floats) -> tuple[Floats, Floats]:
        """The interval [low, high) that each value stands for, within the limits."""
        low, high = values, np.nextafter(values, np.inf)
        if self.lattice is not None:
            low = np.maximum(self.lattice.edge_below(values), self.limits[0])
            above = np.minimum(self.lattice.edge_above(values), self.limits[1])
            high = np.maximum(above, high)
        return low, high

    def confine(self, histograms: Histograms, margin: float = 0.0) -> Histograms:
        """Distributions from a model that knows nothing of the support, put on it.

        What passes a limit is spread over `margin` inside it, or put on the limit if
        that is a point mass.
        """
        points = self._one_for_each_step(self.lattice) if self.lattice else np.zeros(0)
        moves = np.column_stack([*self.cells(points), points, points])
        lower, upper = self.limits
        if np.isfinite(lower):
            if len(moves) and moves[0, 0] <= lower + margin:
                moves[0, 0] = -np.inf
            else:
                inner = lower + margin * (lower not in self.points)
                moves = np.vstack([[-np.inf, inner, lower, inner], moves])
        if np.isfinite(upper):
            if len(moves) and moves[-1, 1] >= upper - margin:
                moves[-1, 1] = np.inf
            else:
                inner = upper - margin * (upper not in self.points)
                moves = np.vstack([moves, [inner, np.inf, inner, upper]])
        return histograms.gather(moves)

    def _one_for_each_step(self, lattice: Lattice) -> Floats:
        """The point masses. Of those that share a step, the nearest to its middle."""
        points = self.point_masses
        points = points[points >= self.limits[0]]
        points = points[np.argsort(abs(points - lattice.rounded(points)))]
        return points[np.unique(lattice.nearest(points), return_index=True)[1]]

    def levels(self, histograms: Histograms, y: Floats) -> Floats:
        """The cdf below and above the interval that each outcome stands for."""
        low, high = self.cells(y)
        return histograms.cdf(np.nextafter(np.column_stack([low, high]), -np.inf))

    def density(self, histograms: Histograms, y: Floats) -> Floats:
        """The probability of an outcome on a point mass, and the density of others."""
        y = self.snap(y)
        on_point = np.isin(y, self.point_masses)
        return np.where(on_point, histograms.pmf(y), histograms.pdf(y))

    def survival(self, histograms: Histograms, y: Floats) -> Floats:
        """The probability above the interval that each outcome stands for."""
        return histograms.surv(np.nextafter(self.cells(y)[1], -np.inf))
