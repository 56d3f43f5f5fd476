"""The grid of a right-censored outcome, which ends where the follow-up does."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.at_risk import Spells, first_possible, masses_of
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
_FULL_RISK_SET, _NEAREST_EVENTS = 20, 10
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


def fit_censored_grid(
    y: Floats,
    censored: Flags,
    entry: Floats,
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
    last, end = _follow_up(y, entry, weights, support)
    # Nothing is known of the time before the first entry, so that is where it begins.
    start = max(
        bounds[0], min(first_possible(support, entry.min(keepdims=True))[0], y.min())
    )
    # On a lattice, noise may put a row of the last time just above it.
    seen = ~censored & (support.cells(y)[0] <= last)
    # An imagined event at the end keeps the time since the last real one possible.
    events = Values.of(np.r_[y[seen], last], np.r_[weights[seen], 0.5])
    inner = fit_grid(
        events,
        max_bins=len(y) + 16 if max_bins is None else max(max_bins - 1, 1),
        bounds=(start if np.isfinite(entry.min()) else bounds[0], end),
        resolution=support.lattice,
        point_masses=point_masses,
        padding=padding,
        tail_mass=0.0,
        by_marginal=True,
        keep_outliers=True,
    )
    assert isinstance(inner, MeasuredGrid)
    floor = inner.support.non_negative or (
        support.non_negative and np.isfinite(entry.min())
    )
    support = replace(inner.support, bounds=bounds, non_negative=floor)
    edges, counts = inner.edges, inner.measure * events.weights.sum()
    beyond = None
    if edges[-1] < bounds[1]:
        # The few rows beyond the follow-up could be anywhere, so they count up to it.
        mean = _late_mean(np.minimum(y, last), seen, entry, weights)
        beyond = _exponential(edges[-1], mean, support)
        edges, counts = np.r_[edges, beyond.edges[-1]], np.r_[counts, 0]
    tails = None
    if tail_mass > 0:
        tails, share = tail_histogram((edges[0], edges[-1]), np.ptp(y), support)
        tail_mass *= share
    spells = Spells.of(OutcomeGrid(edges, support, 0.0, None), y, censored, entry)
    hazards = _hazards(counts, *spells.totals(weights, len(counts)), np.diff(edges))
    measure = np.maximum(masses_of(hazards), 1e-13)
    parts = edges, support, tail_mass, tails, measure / measure.sum()
    return MeasuredGrid(*parts) if beyond is None else CensoredGrid(*parts, beyond)


def _hazards(
    events: Floats, at_risk: Floats, waiting: Floats, widths: Floats
) -> Floats:
    """Before many have entered, one event must not take a large share of all rows.

    Imagined rows then fill the risk set, with the rate of the nearest events.
    """
    passed, watched = np.r_[0, events.cumsum()], np.r_[0, (at_risk * widths).cumsum()]
    ends = (passed[1:] + np.c_[[-_NEAREST_EVENTS, _NEAREST_EVENTS]]).clip(0, passed[-1])
    times = np.diff(np.interp(ends, passed[:-1], watched[:-1]), axis=0)[0]
    usual = -np.expm1(-np.diff(ends, axis=0)[0] * widths / (times + 1e-9 * widths))
    imagined = np.minimum(waiting, _FULL_RISK_SET - at_risk).clip(0)
    # Half a row outlives each bin, so that this is never impossible.
    return (events + imagined * usual) / (np.maximum(at_risk, events) + imagined + 0.5)


def _follow_up(
    y: Floats, entry: Floats, weights: Floats, support: Support
) -> tuple[float, float]:
    """The last time with enough rows at risk, and the edge just above it."""
    values = Values.of(y, weights)
    times, left = values.distinct, values.weights[::-1].cumsum()[::-1]
    order = np.argsort(entry)
    waiting = np.r_[weights[order][::-1].cumsum()[::-1], 0]
    left = left - waiting[np.searchsorted(entry[order], times)]
    n_followed = (
        np.flatnonzero(left >= min(_LEAST_AT_RISK, left.max() / 2) - 1e-9)[-1] + 1
    )
    # One time alone would leave the bins no width.
    last = times[: max(n_followed, 2)][-1:]
    # The next float after 0 is too near to divide by.
    end = np.maximum(support.cells(last)[1], last + LEAST_LENGTH)
    return float(last[0]), min(float(end[0]), support.bounds[1])


def _late_mean(y: Floats, seen: Flags, entry: Floats, weights: Floats) -> float:
    """The time at risk for each event, among the last of the events."""
    events = Values.of(y[seen], weights[seen])
    total = events.weights.sum()
    later = total - events.weights.cumsum()
    starts = events.distinct[later >= total**_LATE_POWER] if total else y[:0]
    start = starts[-1] if len(starts) else y.min()
    exposure = weights @ np.maximum(y - np.maximum(entry, start), 0)
    mean = exposure / max(weights[seen & (y > start)].sum(), 1)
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
