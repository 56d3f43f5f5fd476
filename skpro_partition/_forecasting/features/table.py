"""The features of a window at each step, for the members and the regressor."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.features.breaks import (
    BreakRules,
    discontinued,
    other_level,
)
from skpro_partition._forecasting.features.demand import DemandRules, demand
from skpro_partition._forecasting.rowwise import mean_where
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.smoothing.decomposition import SeasonRules
from skpro_partition._forecasting.smoothing.ensemble import (
    Smoothed,
    SmoothingRules,
)
from skpro_partition._forecasting.smoothing.shifts import ShiftRules
from skpro_partition._forecasting.smoothing.volatility import (
    VolatilityRules,
    volatility,
)
from skpro_partition._forecasting.windows import Windows


@dataclass(frozen=True)
class FeatureRules(RuleSet, saved_as="feature rules"):
    """All that turns a cleaned window into its features."""

    seasons: SeasonRules = field(default_factory=SeasonRules)
    smoothing: SmoothingRules = field(default_factory=SmoothingRules)
    volatility: VolatilityRules = field(default_factory=VolatilityRules)
    shifts: ShiftRules = field(default_factory=ShiftRules)
    breaks: BreakRules = field(default_factory=BreakRules)
    demand: DemandRules = field(default_factory=DemandRules)
    # A window holds at least so many steps, and so many of each season.
    least_length: int = 400
    least_cycles: int = 5
    # A window whose seen values are positive can have compound growth on multiplicative
    # seasons, unless cleaning has put in a value below this.
    least_replacement: float = -1e300
    # In scales of the error: the greatest term, and the greatest level that is told.
    largest_term: float = 5.0
    largest_level: float = 100
    # Beyond this age, or two seasons, a window's age would only tell the date.
    young_age: int = 10
    # Rounding keeps the trees from splitting values that differ only in error.
    decimals: int = 6

    def window_length(self, periods: list[int], lags: list[int]) -> int:
        return max(self.least_length, *(self.least_cycles * p for p in periods), *lags)


@dataclass
class Baseline:
    """Arrays have a row for each pair of a window and a step, window by window."""

    origins: Integers
    steps: Integers
    forecast: Floats
    stages: Floats  # see `Smoothed`
    one_step: Floats  # the scale of an error one step ahead
    scale: Floats
    varied: Flags  # whether the scale rests on any error
    shifted: Flags  # whether the window's own test found a shift of its level
    terms: Floats  # for the direct model, in units of `scale`
    columns: Floats  # for the density regressor
    gains: Floats
    demand: Floats  # see `demand`
    # How far away another level lies, its chance, and the chance of having stopped.
    breaks: Floats

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        return cls(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls))
        )


def describe(
    windows: Windows,
    smoothed: Smoothed,
    origins: Integers,
    steps: Integers,
    periods: list[int],
    lags: list[int],
    rules: FeatureRules,
) -> Baseline:
    forecast, largest = smoothed.forecast, rules.largest_term
    risk = volatility(windows, smoothed, steps, periods, rules.volatility)

    def back(values: Floats, lag: Integers | int, otherwise: Floats | float) -> Floats:
        lags = np.zeros((len(values), 1), np.int64) + lag
        found = np.take_along_axis(values, np.maximum(values.shape[1] - 1 - lags, 0), 1)
        return np.where(lags < windows.ages[:, None], found, otherwise)

    # Earlier values are moved to today's level.
    shifted = windows.level_shifts.cumsum(axis=1)
    values = windows.values - shifted + shifted[:, -1:]
    seen = windows.seen
    departures = smoothed.departures
    terms = [variant - forecast for variant in smoothed.variants]
    terms += [back(departures, lag - 1, 0.0) for lag in lags]
    # The way back from today's level to the window's mean.
    terms.append(
        mean_where(values, seen)
        - mean_where(
            values - departures, seen & (windows.lags < max([1, *periods[:1]]))
        )
    )
    for period in periods:
        ago = -steps % period
        last_cycle = back(values, ago, forecast)
        terms += [
            last_cycle - forecast,
            back(values, ago + period, last_cycle) - forecast,
        ]
        change = values[:, -1:] - back(values, period, values[:, -1:])
        terms += [change, last_cycle - back(values, ago + period, last_cycle)]
        terms.append(back(smoothed.errors, ago, 0.0))
    terms = [(term / risk.scale).clip(-largest, largest) for term in terms]
    columns = [
        *terms,
        *risk.columns,
        smoothed.gains[:, :1],
        np.minimum(
            windows.ages[:, None], max([rules.young_age, *(2 * p for p in periods)])
        ),
        np.minimum(np.abs(forecast) / risk.scale, rules.largest_level),
        (forecast - values[:, -1:]) / risk.scale,
    ]

    def flat(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, steps.shape).ravel()

    def table(arrays: list[Floats]) -> Floats:
        return np.column_stack([flat(array) for array in arrays])

    return Baseline(
        flat(origins[:, None]),
        steps.ravel(),
        forecast.ravel(),
        table(smoothed.stages),
        risk.one_step.ravel(),
        risk.scale.ravel(),
        flat(risk.varied),
        np.zeros(steps.size, bool),
        table(terms),
        table(columns).round(rules.decimals),
        smoothed.gains.repeat(steps.shape[1], axis=0),
        table(demand(windows, rules.demand)),
        table(
            [
                *other_level(windows, steps, rules.breaks),
                discontinued(windows, steps, rules.breaks),
            ]
        ),
    )
