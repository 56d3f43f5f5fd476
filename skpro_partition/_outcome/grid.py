"""One continuous outcome: its grid, and the thin tails beyond."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._kernels.grid_rows import pack_histograms
from skpro_partition._outcome.bounds import inlier_range, outcome_box
from skpro_partition._outcome.edges import grid_edges
from skpro_partition._outcome.resolution import Lattice, find_lattice
from skpro_partition._outcome.tails import tail_histogram
from skpro_partition._persistence.records import Record


@dataclass
class OutcomeGrid(Record, saved_as="outcome grid"):
    """The bins of a continuous outcome.

    `edges` cover the box that trees partition, and `tails` has no mass within it.
    """

    edges: Floats
    lattice: Lattice | None
    tail_mass: float
    tails: Histograms | None

    @classmethod
    def fit(
        cls,
        y: Floats,
        weights: Floats,
        *,
        max_bins: int | None,
        bounds: tuple[float, float],
        resolution: Lattice | float | str | None,
        padding: float | str,
        tail_mass: float,
    ) -> Self:
        """The grid of y. For the exact search it has no inner edges unless rounded."""
        distinct, which = np.unique(y, return_inverse=True)
        totals = np.bincount(which, weights).astype(float)
        full_range = float(distinct[-1] - distinct[0])
        if isinstance(padding, str):
            least, greatest = inlier_range(distinct, totals)
            inliers = (distinct >= least) & (distinct <= greatest)
            distinct, totals = distinct[inliers], totals[inliers]
        lattice = find_lattice(distinct, totals, resolution)
        box = outcome_box(distinct, padding, bounds, lattice)
        if len(distinct) == 1 or (max_bins is None and lattice is None):
            edges = np.array(box)
        else:
            edges = grid_edges(distinct, totals, box, max_bins, lattice)
        tails = None
        if tail_mass > 0:
            tails = tail_histogram(box, full_range, bounds, lattice)
        return cls(edges, lattice, tail_mass if tails else 0.0, tails)

    def with_cuts(self, cuts: Floats) -> Self:
        return replace(self, edges=np.union1d(self.edges, cuts))

    def clip(self, y: Floats) -> Floats:
        """Move outliers to the nearest end of the box."""
        return np.clip(y, self.edges[0], np.nextafter(self.edges[-1], -np.inf))

    def bins(self, y: Floats) -> Integers:
        return np.searchsorted(self.edges, self.clip(y), side="right") - 1

    def histograms(self, densities: Floats) -> Histograms:
        """Distributions from rows of unnormalised densities on the grid."""
        edges, tail_masses, n_below = self.edges, np.zeros(0), 0
        if self.tails is not None:
            outer = self.tails.edges
            n_below = int(np.searchsorted(outer, edges[0]))
            edges = np.concatenate([outer[:n_below], edges, outer[n_below + 2 :]])
            tail_masses = self.tail_mass * np.delete(self.tails.masses, n_below)
        box_mass = 1 - self.tail_mass
        return Histograms(
            *pack_histograms(densities, edges, tail_masses, n_below, box_mass)
        )

    def evidence(self, y: Floats) -> tuple[Floats, Floats]:
        """The values to look up in the leaves, and the log density to add to theirs.

        The tails are the same in every leaf, so a value in them tells nothing.
        """
        first, last = self.edges[0], self.edges[-1]
        # The very last edge of a distribution belongs to its last bin.
        if self.tails is None or self.tails.edges[-1] == last:
            y = np.where(y == last, np.nextafter(last, first), y)
        beyond = (y < first) | (y >= last)
        in_box = np.log1p(-self.tail_mass) - np.log(last - first)
        log_factor = np.where(np.isnan(y), 0.0, in_box)
        log_factor[beyond] = -np.inf
        if self.tails is not None:
            log_tail = self.tails.log_pdf(y[None, beyond])[0]
            log_factor[beyond] = np.log(self.tail_mass) + log_tail
        return np.where(beyond, np.nan, y), log_factor

    def add_tails(self, draws: Floats, rng: np.random.Generator) -> None:
        """Replace the tails' share of draws from the box, in place."""
        if self.tails is not None:
            beyond = rng.random(draws.shape) < self.tail_mass
            draws[beyond] = self.tails.ppf(rng.random((1, int(beyond.sum()))))[0]

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        edges = self.edges
        require(
            edges.dtype == np.float64 and edges.ndim == 1 and len(edges) >= 2,
            "the outcome grid is not a vector of floats",
        )
        require(
            np.isfinite(edges).all() and (np.diff(edges) > 0).all(),
            "the outcome grid is not increasing",
        )
        require(0 <= self.tail_mass < 1, "tail_mass is out of range")
        require((self.tails is None) == (self.tail_mass == 0), "the tails are missing")
        require(
            self.tails is None or np.isin(edges[[0, -1]], self.tails.edges).all(),
            "the tails do not meet the outcome box",
        )
