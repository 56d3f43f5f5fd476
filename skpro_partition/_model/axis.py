"""One continuous outcome: its grid, and the thin tails beyond."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._kernels.grid_rows import pack_steps
from skpro_partition._model.grid import outcome_box, outcome_grid, tame_range
from skpro_partition._model.rounding import Lattice, find_lattice
from skpro_partition._model.settings import Settings
from skpro_partition._persistence import Versioned, require
from skpro_partition._steps import Steps

# Each tail bin is four times as wide as the last and holds a 64th of its mass,
# so their shares of the variance fall by a factor of four.
_TAIL_WIDENING = 4.0
_TAIL_THINNING = 64.0
_FIRST_TAIL_WIDTH = 1 / 32
_TAIL_REACH = 2000
# Keeps the farthest density above the smallest float after a wild outlier.
_MAX_TAIL_BINS = 40


@dataclass
class Axis(Versioned):
    """`edges` are the grid over the box; `tails` has no mass within the box."""

    edges: Floats
    lattice: Lattice | None
    tail_mass: float
    tails: Steps | None

    @classmethod
    def fit(cls, y: Floats, weights: Floats, settings: Settings, outcome: int) -> Self:
        """With exact search on unrounded values, the box has no inner edges yet."""
        max_bins, bounds = settings.max_bins, settings.y_bounds[outcome]
        distinct, which = np.unique(y, return_inverse=True)
        totals = np.bincount(which, weights).astype(float)
        full_range = float(distinct[-1] - distinct[0])
        if isinstance(settings.boundaries_expansion_factor, str):
            least, greatest = tame_range(distinct, totals)
            tame = (distinct >= least) & (distinct <= greatest)
            distinct, totals = distinct[tame], totals[tame]
        lattice = find_lattice(distinct, totals, settings.resolution[outcome])
        box = outcome_box(
            distinct, settings.boundaries_expansion_factor, bounds, lattice
        )
        if len(distinct) == 1 or (max_bins is None and lattice is None):
            edges = np.array(box)
        else:
            edges = outcome_grid(distinct, totals, box, max_bins, lattice)
        tails = None
        if settings.tail_mass > 0:
            tails = _tails(box, full_range, bounds, lattice)
        return cls(edges, lattice, settings.tail_mass if tails else 0.0, tails)

    def with_cuts(self, cuts: Floats) -> Self:
        return replace(self, edges=np.union1d(self.edges, cuts))

    def clip(self, y: Floats) -> Floats:
        """Move wild outliers to the nearest end of the box."""
        return np.clip(y, self.edges[0], np.nextafter(self.edges[-1], -np.inf))

    def bins(self, y: Floats) -> Integers:
        return np.searchsorted(self.edges, self.clip(y), side="right") - 1

    def steps(self, densities: Floats) -> Steps:
        """Distributions from rows of unnormalised densities on the grid."""
        edges, tail_masses, n_below = self.edges, np.zeros(0), 0
        if self.tails is not None:
            outer = self.tails.edges
            n_below = int(np.searchsorted(outer, edges[0]))
            edges = np.concatenate([outer[:n_below], edges, outer[n_below + 2 :]])
            tail_masses = self.tail_mass * np.delete(self.tails.masses, n_below)
        box_mass = 1 - self.tail_mass
        return Steps(*pack_steps(densities, edges, tail_masses, n_below, box_mass))

    def evidence(self, y: Floats) -> tuple[Floats, Floats]:
        """What the leaves are told of y, and the log density that they leave out.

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


def _tails(
    box: tuple[float, float],
    full_range: float,
    bounds: tuple[float, float],
    lattice: Lattice | None,
) -> Steps | None:
    low, high = box
    first_width = max(
        (high - low) * _FIRST_TAIL_WIDTH,
        4 * float(np.spacing(max(abs(low), abs(high)))),
        lattice.step if lattice else 0.0,
    )
    reach = _TAIL_REACH * max(full_range, high - low, first_width)
    n_bins = int(np.ceil(np.log(reach / first_width) / np.log(_TAIL_WIDENING))) + 1
    distances = np.geomspace(
        first_width,
        first_width * _TAIL_WIDENING ** (n_bins - 1),
        min(n_bins, _MAX_TAIL_BINS),
    )
    below, above = low - distances, high + distances
    if lattice:
        below, above = lattice.nearest_edge(below), lattice.nearest_edge(above)
    below = np.unique(np.maximum(np.r_[low, below], bounds[0]))
    above = np.unique(np.minimum(np.r_[high, above], bounds[1]))
    masses = np.r_[
        _TAIL_THINNING ** -np.arange(len(below) - 1.0)[::-1],
        0.0,
        _TAIL_THINNING ** -np.arange(len(above) - 1.0),
    ]
    if len(masses) == 1:
        return None
    offsets = np.array([0, len(masses)], dtype=np.int64)
    return Steps(np.r_[below, above], masses / masses.sum(), offsets)
