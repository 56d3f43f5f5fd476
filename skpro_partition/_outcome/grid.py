"""One continuous outcome: its bins, their base measure, and the thin tails beyond."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._kernels.grid_rows import pack_histograms
from skpro_partition._outcome.support import NEGLIGIBLE, Support
from skpro_partition._persistence.records import Record


@dataclass
class OutcomeGrid(Record, saved_as="outcome grid"):
    """The bins of a continuous outcome, on which densities are relative to length.

    `edges` cover the box that trees partition, and `tails` has no mass within it.
    Trees cut at `positions`, one for each edge, and measure volumes between those.
    """

    edges: Floats
    support: Support
    tail_mass: float
    tails: Histograms | None

    @property
    def positions(self) -> Floats:
        return self.edges

    @property
    def shares(self) -> Floats:
        """Each bin's share of the volume."""
        return np.diff(self.positions) / (self.positions[-1] - self.positions[0])

    @property
    def on_points(self) -> Flags:
        """Which bins are the support's `points`."""
        flags = np.zeros(len(self.edges) - 1, dtype=bool)
        flags[self.bins(self.support.points)] = True
        return flags

    @property
    def unsmoothed(self) -> Flags:
        """Which bins say nothing of their neighbours."""
        return self.on_points

    def with_cuts(self, cuts: Floats) -> Self:
        return replace(self, edges=np.union1d(self.edges, cuts))

    def clip(self, y: Floats) -> Floats:
        """Move outliers to the nearest end of the box."""
        return np.clip(y, self.edges[0], np.nextafter(self.edges[-1], -np.inf))

    def bins(self, y: Floats) -> Integers:
        return np.searchsorted(self.edges, self.clip(y), side="right") - 1

    def histograms(self, densities: Floats) -> Histograms:
        """Distributions from rows of unnormalised densities on the grid."""
        box_mass = 1 - self.tail_mass
        return Histograms(*pack_histograms(densities, *self._with_tails(), box_mass))

    def evidence(self, y: Floats) -> tuple[Floats, Floats]:
        """The positions to look up in the leaves, and the log density to add to theirs.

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

    def outcomes(self, draws: Floats, rng: np.random.Generator) -> Floats:
        """Draws of the outcome, from draws of its position."""
        if self.tails is not None:
            beyond = rng.random(draws.shape) < self.tail_mass
            draws = draws.copy()
            draws[beyond] = self.tails.ppf(rng.random((1, int(beyond.sum()))))[0]
        return draws

    def _with_tails(self) -> tuple[Floats, Floats, int]:
        """All the edges, the masses of the tails' bins, and how many lie below."""
        if self.tails is None:
            return self.edges, np.zeros(0), 0
        outer = self.tails.edges
        n_below = int(np.searchsorted(outer, self.edges[0]))
        edges = np.concatenate([outer[:n_below], self.edges, outer[n_below + 2 :]])
        return edges, self.tail_mass * np.delete(self.tails.masses, n_below), n_below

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
        require(isinstance(self.support, Support), "the support is missing")
        require(0 <= self.tail_mass < 1, "tail_mass is out of range")
        require((self.tails is None) == (self.tail_mass == 0), "the tails are missing")
        require(
            self.tails is None or np.isin(edges[[0, -1]], self.tails.edges).all(),
            "the tails do not meet the outcome box",
        )


@dataclass
class MeasuredGrid(OutcomeGrid, saved_as="measured outcome grid"):
    """A grid on which densities are relative to a base distribution.

    The base may have point masses, and positions are its cdf values within the box.
    """

    measure: Floats  # each bin's probability within the box

    def __post_init__(self) -> None:
        self._positions = np.r_[0, self.measure.cumsum()]
        edges, tails, n_below = self._with_tails()
        masses = np.insert(tails, n_below, self.measure * (1 - self.tail_mass))
        self._below = tails[:n_below].sum()
        points = self.support.point_masses
        points = points[(points >= self.edges[0]) & (points < self.edges[-1])]
        where, edges = n_below + self.bins(points), edges.copy()
        if self.support.lattice is None:
            edges[where + 1] = points
        ends = np.column_stack([edges[:-1], edges[1:]])
        ends[where] = points[:, None]
        # A bin that has shrunk to a point leaves a gap before the next one.
        gaps = np.r_[ends[1:, 0] > ends[:-1, 1], False]
        kept = np.column_stack([np.ones_like(gaps), gaps]).ravel()
        self._base = Histograms.on_grid(
            np.r_[ends.ravel()[kept], ends[-1, 1]],
            np.outer(masses, [1, NEGLIGIBLE]).ravel()[None, kept],
        )
        owners = np.arange(len(masses)).repeat(2)[kept] - n_below
        self._box = slice(*np.searchsorted(owners, [0, len(self.measure)]))
        self._owners = owners[self._box]

    @property
    def positions(self) -> Floats:
        return self._positions

    def histograms(self, densities: Floats) -> Histograms:
        totals = np.einsum("ik,k->i", densities, self.measure)
        masses = np.tile(self._base.masses, (len(densities), 1))
        masses[:, self._box] *= (densities / totals[:, None]).take(self._owners, axis=1)
        return Histograms.on_grid(self._base.edges, masses)

    def evidence(self, y: Floats) -> tuple[Floats, Floats]:
        inside = ~np.isnan(super().evidence(y)[0])
        log_factor = np.where(np.isnan(y), 0.0, self._base.log_pdf(y[None])[0])
        return np.where(inside, self._positions[self.bins(y)], np.nan), log_factor

    def outcomes(self, draws: Floats, rng: np.random.Generator) -> Floats:
        levels = (self._below + draws * (1 - self.tail_mass)).clip(0, 1)
        draws = self._base.ppf(levels.reshape(1, -1)).reshape(draws.shape)
        return super().outcomes(draws, rng)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.measure.shape == (len(self.edges) - 1,) and (self.measure > 0).all(),
            "the outcome's measure does not match its grid",
        )
        self.__post_init__()
        self._base.validate()
