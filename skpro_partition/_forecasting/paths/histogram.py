"""Histograms of totals, from their draws and from what their terms say exactly."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.paths.sampler import PathRules
from skpro_partition._kernels.tilting import tilt_to_means

FARTHEST = 1e-12  # of the quantile levels


@dataclass
class Known:
    """Arrays have a row for each total."""

    means: Floats
    spreads: Floats  # were the terms independent
    limits: Floats  # the least and the greatest value
    discrete: Flags  # whether the usual values of some term are point masses


def from_draws(
    draws: Floats,
    known: Known,
    lattice_steps: list[float],
    rules: PathRules,
    rng: np.random.Generator,
) -> Histograms:
    """Point masses on the limits, and between them bins of nearly equal log odds."""
    draws, steps = np.sort(draws), _lattice_steps(draws, lattice_steps)
    n_paths, (lowest, highest) = draws.shape[1], np.hsplit(known.limits, 2)
    slack = 1e-12 * np.abs(draws)
    at_least = draws <= lowest + slack
    at_most = (draws >= highest - slack) & ~at_least
    first, n_between = at_least.sum(axis=1), (~at_least & ~at_most).sum(axis=1)
    spreads = np.where(np.ptp(draws, axis=1) > 0, draws.std(axis=1), known.spreads)
    # A rounded draw stands for the step around it.
    spread_out = np.sort(draws + steps[:, None] * (rng.random(draws.shape) - 0.5))
    edges, masses = _quantiles(spread_out, first, n_between, spreads, rules)
    edges = edges.clip(lowest, highest)
    body = Histograms.from_quantiles(edges, masses)
    usual = np.ptp(np.quantile(draws, rules.usual_levels, axis=1), axis=0)
    counted = known.discrete & (usual < rules.most_counts * steps)
    body = _on_lattice(body, steps * counted, draws[:, n_paths // 2], rules.most_counts)
    ends = (
        Histograms.from_quantiles(_rounded(end.repeat(2, axis=1), steps), np.ones(1))
        for end in (lowest, highest)
    )
    # Where no draw lies between the limits, half of one is imagined.
    counts = [np.maximum(n_between, 0.5), first, n_paths - first - n_between]
    totals = Histograms.mix([body, *ends], np.column_stack(counts))
    return _with_means(totals, known.means, rules.farthest_tilt)


def _lattice_steps(draws: Floats, candidates: list[float]) -> Floats:
    """By total: the longest of which every draw is a multiple, or 0."""
    steps = np.zeros(len(draws))
    for step in sorted(candidates, reverse=True):
        rows = np.flatnonzero(steps == 0)
        misses = np.abs((draws[rows] / step + 0.5) % 1 - 0.5).max(axis=1, initial=0)
        steps[rows[misses < 1e-6]] = step
    # Zero is a multiple of any.
    return steps * draws.any(axis=1)


def _quantiles(
    draws: Floats, first: Integers, count: Integers, spreads: Floats, rules: PathRules
) -> tuple[Floats, Floats]:
    """Edges for so many sorted draws from the first, and masses that serve all."""
    n_paths, freedom = draws.shape[1], rules.tail_freedom
    seen = logit(1 - rules.tail_draws / (n_paths + 2 * rules.tail_draws))
    inner = expit(np.linspace(-seen, seen, 2 * int(seen / rules.log_odds_step) + 2))
    last = np.maximum(count[:, None] - 1, 0)
    ranks = first[:, None] + (inner * (count[:, None] + 1) - 1).clip(0, last)
    below, above = (
        np.take_along_axis(draws, np.minimum(whole(ranks), n_paths - 1).astype(int), 1)
        for whole in (np.floor, np.ceil)
    )
    middle = np.maximum.accumulate(below + (above - below) * (ranks % 1), axis=1)
    far = expit(-np.arange(seen + 1, -logit(FARTHEST)))
    beyond = stdtrit(freedom, inner[0]) - stdtrit(freedom, far)
    beyond = beyond * spreads[:, None] * np.sqrt(1 - 2 / freedom)
    edges = [middle[:, :1] - beyond[:, ::-1], middle, middle[:, -1:] + beyond]
    tail = -np.diff(np.r_[inner[0], far[:-1], 0])
    return np.hstack(edges), np.r_[tail[::-1], np.diff(inner), tail]


def _on_lattice(
    totals: Histograms, steps: Floats, centres: Floats, reach: int
) -> Histograms:
    """Those with a step get point masses, within so many steps of their centre."""
    chosen, others = np.flatnonzero(steps), np.flatnonzero(steps == 0)
    if len(chosen) == 0:
        return totals
    steps = steps[chosen]
    origins, counts = np.round(centres[chosen] / steps), np.arange(-reach, reach + 1)
    moves = counts[:, None] + np.r_[-0.5, 0.5, 0, 0]
    counted = totals.take(chosen).affine(-origins, 1 / steps).gather(moves)
    edges, masses, offsets = counted.affine(origins).arrays
    steps = steps.repeat(np.diff(offsets) + 1)
    counted = Histograms(_multiples(edges, steps), masses, offsets)
    both = Histograms.concatenate([counted, totals.take(others)])
    return both.take(np.argsort(np.r_[chosen, others]))


def _rounded(values: Floats, steps: Floats) -> Floats:
    """Values by total, cleared of the error of adding up multiples of its step."""
    units = np.where(steps > 0, steps, 1.0)[:, None]
    nearest = _multiples(np.round(values / units), units)
    return np.where(np.abs(nearest - values) < 1e-6 * steps[:, None], nearest, values)


def _multiples(counts: Floats, steps: Floats) -> Floats:
    """3 / 10 is the float that a user means by 0.3, and 3 * 0.1 is not."""
    return np.where(steps < 1, counts / (1 / steps).round(9), counts * steps)


def _with_means(totals: Histograms, means: Floats, farthest: float) -> Histograms:
    """Tilted to the sums of the terms' means, which thus agree for any draws."""
    edges, masses, offsets = totals.arrays
    entries = np.arange(len(totals)).repeat(np.diff(offsets))
    first = np.arange(len(masses)) + entries
    # Scores stay level in the far tails, or those would take the whole tilt.
    levels = masses.cumsum() - entries - masses / 2
    least = 1 / np.diff(offsets).max() ** 2
    scores = ndtri(levels.clip(least, 1 - least))
    middles = edges[first] / 2 + edges[first + 1] / 2
    masses = tilt_to_means(masses, middles, scores, offsets, means, farthest)
    return Histograms(edges, masses, offsets)
