"""Classical seasonal decomposition of many windows, additive or multiplicative.

Each value's seasonal effect is estimated from the other cycles alone. How well that
predicts it decides how far a profile is smoothed and shrunk, and how fast it forgets.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.rowwise import (
    likelihood_weights,
    mean_where,
    ratio,
    row_dot,
)
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.windows import Windows

_DECAYS = (0.95, 0.6)


@dataclass(frozen=True)
class SeasonRules(RuleSet, saved_as="season rules"):
    # What may be left of a cycle's weight one cycle later.
    decays: tuple[float, ...] = _DECAYS
    # Profiles are also tried as means over one of this many parts of the period.
    smoothing_parts: float = 12
    tempering: float = 0.25  # of the likelihood, as neighbouring values are dependent
    # A value whose seasonal factor is below this says nothing of the level.
    closed_factor: float = 0.1
    least_factor: float = 1e-3
    # A window of fewer cycles than this starts from the profile of the other series.
    young_cycles: float = 3
    # The borrowed profile is taken to fit with this variance of its amplitude.
    amplitude_variance: float = 0.25


@dataclass
class Decomposition:
    """Windows without their seasons, and the seasons to put back."""

    multiplicative: bool
    adjusted: Floats
    factors: Floats  # 1 if additive
    # By period: each window's effects 1, 2, ... steps after its origin. They are
    # added, or are relative changes.
    profiles: list[Floats]

    def ahead(self, steps: Integers) -> list[Floats]:
        """The effect of each period at these steps, which have a row by window."""
        return [
            np.take_along_axis(profile, (steps - 1) % profile.shape[1], 1)
            for profile in self.profiles
        ]

    def reseason(self, adjusted: Floats, effects: list[Floats]) -> Floats:
        for effect in effects:
            adjusted = adjusted + effect * (adjusted if self.multiplicative else 1)
        return adjusted


def decompose(
    windows: Windows,
    periods: list[int],
    multiplicative: bool,
    rules: SeasonRules,
    borrowed: list[Floats] | None = None,
) -> Decomposition:
    """Take out the periods in turn, the shortest first.

    `borrowed` has, by period, the other series' profile in the layout of `profiles`,
    as a share of the level.
    """
    values, seen = windows.values, windows.seen
    factors, profiles = np.ones(values.shape), []
    shifted = windows.level_shifts.cumsum(axis=1)

    def remove(effects: Floats) -> None:
        nonlocal values, factors
        if multiplicative:
            factor = np.maximum(1 + effects, rules.least_factor)
            values, factors = values / factor, factors * factor
        else:
            values = values - effects

    for k, period in enumerate(periods):
        prior = np.zeros((len(values), period))
        young = windows.ages[:, None] < rules.young_cycles * period
        if borrowed is not None and young.any():
            phases = (-windows.lags - 1) % period
            prior = borrowed[k] * young
            # The mean of a part of a cycle holds that part's season.
            season = mean_where(prior[:, phases], seen) * windows.positive
            level = windows.size / np.maximum(1 + season, rules.closed_factor)
            prior *= _amplitude(values, prior[:, phases] * level, seen, rules)
            prior *= 1.0 if multiplicative else level
            remove(prior[:, phases])
        usable = seen & (factors > rules.closed_factor)
        profile = np.zeros(prior.shape)
        if values.shape[1] > period:
            filled = values if k == 0 and not prior.any() else _carried(values, usable)
            trend = _moving_average(filled - shifted, windows.ages, period) + shifted
            usable = usable & (windows.ages[:, None] > period)
            base = np.maximum(trend, 0) if multiplicative else np.ones(trend.shape)
            effects, profile = _profile(
                (values - trend) * usable, base * usable, period, rules
            )
            remove(effects)
        both = prior + profile + multiplicative * prior * profile
        profiles.append(np.maximum(both, -1) if multiplicative else both)
    return Decomposition(multiplicative, values, factors, profiles)


def _amplitude(
    values: Floats, pattern: Floats, seen: Flags, rules: SeasonRules
) -> Floats:
    """The multiple of a pattern that best fits the changes, shrunk towards 1."""
    both = seen[:, 1:] & seen[:, :-1]
    expected = np.diff(pattern) * both
    misses = np.diff(values) * both - expected
    penalty = mean_where(misses**2, both) / rules.amplitude_variance
    excess = ratio(row_dot(misses, expected), row_dot(expected, expected) + penalty)
    return 1 + excess.clip(-1, 0)


def _carried(values: Floats, usable: Flags) -> Floats:
    """The values, with the last usable one in the place of each other."""
    columns = np.where(usable, np.arange(usable.shape[1]), usable.argmax(1)[:, None])
    return np.take_along_axis(values, np.maximum.accumulate(columns, axis=1), 1)


def _moving_average(values: Floats, ages: Integers, period: int) -> Floats:
    """The centred mean of one cycle, continued to both ends with its mean slope."""
    length, half = values.shape[1], period // 2
    last = values[:, -1:]
    means = uniform_filter1d(values - last, period, axis=1, mode="nearest")
    if period % 2 == 0:
        means[:, :-1] = (means[:, :-1] + means[:, 1:]) / 2
    stop = length - 1 - half
    start = np.minimum(length - ages[:, None] + half, stop)
    columns = np.arange(length)
    whole = columns.clip(start, stop)
    means = np.take_along_axis(means, whole, 1)
    slope = (means[:, -1:] - means[:, :1]) / np.maximum(stop - start, half)
    return last + means + slope * (columns - whole)


def _profile(
    deviations: Floats, base: Floats, period: int, rules: SeasonRules
) -> tuple[Floats, Floats]:
    """Each value's effect in units of `base`, and those of the next cycle."""
    n, length = deviations.shape
    n_cycles = -(-length // period) + 1
    padding = [(0, 0), ((n_cycles - 1) * period - length, period)]
    deviations, base = np.pad(deviations, padding), np.pad(base, padding)
    apart = np.abs(np.arange(n_cycles)[:, None] - np.arange(n_cycles))
    widths = {1, 2 * int(period / rules.smoothing_parts / 2) + 1}
    counts = (base > 0).sum(axis=1, keepdims=True)
    total = row_dot(deviations, deviations)
    candidates, losses = [], []
    for width in sorted(widths):
        sums = np.stack([deviations, base]).reshape(2, n, n_cycles, period)
        if width > 1:
            sums = uniform_filter1d(sums, width, mode="wrap")
        for decay in rules.decays:
            above, below = (decay**apart * (apart > 0) @ sums).reshape(2, n, -1)
            effects = ratio(above, below - 1e-12 * below.max(axis=1, keepdims=True))
            predicted = effects * base
            agreed = row_dot(predicted, deviations)
            squares = row_dot(predicted, predicted)
            noise = ratio(total - ratio(agreed**2, squares), counts)
            share = ratio(agreed, squares + noise).clip(0, 1)
            losses.append(total * (1 + 1e-12) - share * (2 * agreed - share * squares))
            candidates.append((share, effects))
    weights = likelihood_weights(np.array(losses), rules.tempering * counts / 2, axis=0)
    effects = np.zeros(deviations.shape)
    for weight, (share, candidate) in zip(weights, candidates, strict=True):
        effects += weight * share * candidate
    return effects[:, -period - length : -period], effects[:, -period:]
