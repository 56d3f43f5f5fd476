"""The grid of a right-censored outcome, which ends where the follow-up does."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.fitting import fit_grid
from skpro_partition._outcome.grid import MeasuredGrid, OutcomeGrid
from skpro_partition._outcome.resolution import Lattice
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.tails import tail_histogram
from skpro_partition._outcome.values import LEAST_LENGTH, Values

# The follow-up ends where fewer rows than this are still at risk.
_LEAST_AT_RISK = 5
# Of n events, the last n to this power set the hazard beyond it.
_LATE_POWER = 2 / 3
# The edges of the exponential tail, in multiples of its mean.
_TAIL_EDGES = np.r_[np.arange(0, 4, 0.125), np.arange(4, 12.5, 0.5)]


@dataclass
class CensoredGrid(MeasuredGrid, saved_as="censored outcome grid"):
    """A grid whose last bin holds all that lies beyond the follow-up.

    Trees learn the probability of that bin. Its shape, `beyond`, is an assumption.
    """

    beyond: Histograms

    def __post_init__(self) -> None:
        super().__post_init__()
        last, n_added = self._box.stop - 1, len(self.beyond.masses) - 1
        edges, masses = self._base.edges, self._base.masses
        masses = np.r_[
            masses[:last], masses[last] * self.beyond.masses, masses[last + 1 :]
        ]
        edges = np.r_[edges[: last + 1], self.beyond.edges[1:], edges[last + 2 :]]
        self._base = Histograms.on_grid(edges, masses[None])
        self._owners = np.pad(self._owners, (0, n_added), "edge")
        self._box = slice(self._box.start, self._box.stop + n_added)

    @property
    def end(self) -> float:
        """The end of the follow-up."""
        return float(self.edges[-2])

    @property
    def unsmoothed(self) -> Flags:
        return np.r_[self.on_points[:-1], True]

    def with_own_tail(self, histograms: Histograms) -> Histograms:
        """Any distributions, with the assumed shape beyond the follow-up."""
        edges, masses = self._base.edges, self._base.masses
        first = self._box.stop - len(self.beyond.masses)
        tail = Histograms.on_grid(
            edges[first:], masses[None, first:] / masses[first:].sum()
        )
        gathered = histograms.gather([self.end, np.inf, self.end, edges[first + 1]])
        rows = np.arange(len(gathered)).repeat(np.diff(gathered.offsets))
        late = gathered.edges[np.arange(len(rows)) + rows] >= self.end
        early = np.where(late, 0, gathered.masses + 1e-300)
        shares = [np.bincount(rows, part) for part in (early, gathered.masses * late)]
        within = Histograms(gathered.edges, early / shares[0][rows], gathered.offsets)
        tails = tail.take(np.zeros(len(within), dtype=np.int64))
        return Histograms.mix([within, tails], np.column_stack(shares))

    def _restore(self, state: dict[str, Any]) -> None:
        require(
            len(state["beyond"]) == 1
            and np.array_equal(state["beyond"].edges[[0, -1]], state["edges"][-2:]),
            "the tail does not begin at the end of the follow-up",
        )
        super()._restore(state)


def least_possible(support: Support, y: Floats, censored: Flags | bool) -> Floats:
    """The outcomes, with each censored one just above the interval that it outlived."""
    return np.where(censored, support.cells(y)[1], y)


def placed(
    grid: OutcomeGrid, y: Floats, censored: Flags | bool = True
) -> tuple[Integers, Floats]:
    """Each row's first possible bin, and the share of it that censoring rules out."""
    start = least_possible(grid.support, y, censored)
    bins = grid.bins(start)
    gone = (start - grid.edges[bins]) / np.diff(grid.edges)[bins]
    return bins, gone.clip(0, 1 - 1e-9) * censored


def at_risk(bins: Integers, gone: Floats, weights: Floats, n_bins: int) -> Floats:
    """By bin: the weight of the rows that reach it, less the part that leaves early."""
    ending = np.bincount(bins, weights, n_bins)
    return ending[::-1].cumsum()[::-1] - np.bincount(bins, weights * (1 - gone), n_bins)


def hazards_of(masses: Floats) -> Floats:
    """The probability of each bin, given that it is reached."""
    return masses / (masses[..., ::-1].cumsum(axis=-1)[..., ::-1] + 1e-300)


def masses_of(hazards: Floats) -> Floats:
    """The inverse of `hazards_of`. The last bin takes whatever is left."""
    left = np.cumprod(1 - hazards[..., :-1], axis=-1)
    masses = np.concatenate([np.ones_like(hazards[..., :1]), left], axis=-1)
    masses[..., :-1] *= hazards[..., :-1]
    return masses.astype(float, copy=False)


def fit_censored_grid(
    y: Floats,
    censored: Flags,
    weights: Floats,
    *,
    max_bins: int | None,
    bounds: tuple[float, float],
    resolution: Lattice | float | str | None,
    point_masses: bool,
    padding: float | str,
    tail_mass: float,
) -> MeasuredGrid:
    """A grid measured by a smoothed Kaplan-Meier estimate; weights are in rows."""
    support = Support.fit(Values.of(y, weights), bounds, resolution)
    last, end = _follow_up(y, weights, support)
    # On a lattice, noise may put a row of the last time just above it.
    seen = ~censored & (support.cells(y)[0] <= last)
    # An imagined event at the end keeps the time since the last real one possible.
    events = Values.of(np.r_[y[seen], last], np.r_[weights[seen], 0.5])
    inner = fit_grid(
        events,
        max_bins=len(y) + 16 if max_bins is None else max(max_bins - 1, 1),
        bounds=(bounds[0], end),
        resolution=support.lattice,
        point_masses=point_masses,
        padding=padding,
        tail_mass=0.0,
        by_marginal=True,
        keep_outliers=True,
    )
    assert isinstance(inner, MeasuredGrid)
    support = replace(inner.support, bounds=bounds)
    edges, counts = inner.edges, inner.measure * events.weights.sum()
    beyond = None
    if edges[-1] < bounds[1]:
        beyond = _exponential(edges[-1], _late_mean(y, censored, weights), support)
        # An imagined row outlives the follow-up, so that this is never impossible.
        outlived = 0.5 + weights[~censored & (y >= edges[-1])].sum()
        edges, counts = np.r_[edges, beyond.edges[-1]], np.r_[counts, outlived]
    tails = None
    if tail_mass > 0:
        tails, share = tail_histogram((edges[0], edges[-1]), np.ptp(y), support)
        tail_mass *= share
    left = placed(OutcomeGrid(edges, support, 0.0, None), y[censored])
    exposed = counts[::-1].cumsum()[::-1] + at_risk(
        *left, weights[censored], len(counts)
    )
    measure = np.maximum(masses_of(counts / exposed), 1e-13)
    parts = edges, support, tail_mass, tails, measure / measure.sum()
    return MeasuredGrid(*parts) if beyond is None else CensoredGrid(*parts, beyond)


def _follow_up(y: Floats, weights: Floats, support: Support) -> tuple[float, float]:
    """The last time with enough rows at risk, and the edge just above it."""
    values = Values.of(y, weights)
    times, left = values.distinct, values.weights[::-1].cumsum()[::-1]
    n_followed = np.count_nonzero(left >= min(_LEAST_AT_RISK, left[0] / 2))
    # One time alone would leave the bins no width.
    last = times[: max(n_followed, 2)][-1:]
    # The next float after 0 is too near to divide by.
    end = np.maximum(support.cells(last)[1], last + LEAST_LENGTH)
    return float(last[0]), min(float(end[0]), support.bounds[1])


def _late_mean(y: Floats, censored: Flags, weights: Floats) -> float:
    """The time at risk for each event, among the last of the events."""
    events = Values.of(y[~censored], weights[~censored])
    total = events.weights.sum()
    later = total - events.weights.cumsum()
    starts = events.distinct[later >= total**_LATE_POWER] if total else y[:0]
    start = starts[-1] if len(starts) else y.min()
    exposure = weights @ np.maximum(y - start, 0)
    mean = exposure / max(weights[~censored & (y > start)].sum(), 1)
    return float(mean or abs(start) or 1)


def _exponential(start: float, mean: float, support: Support) -> Histograms:
    """A constant hazard from `start`, as far as the upper bound allows."""
    mean = max(mean, 64 * np.spacing(abs(start)))
    edges = start + mean * _TAIL_EDGES[1:]
    if support.lattice is not None:
        edges = support.lattice.nearest_edge(edges.clip(start + support.lattice.step))
    edges = np.unique(np.r_[start, edges.clip(max=support.bounds[1])])
    masses = np.maximum(np.diff(-np.expm1((start - edges) / mean)), 1e-300)
    return Histograms.on_grid(edges, masses[None] / masses.sum())
