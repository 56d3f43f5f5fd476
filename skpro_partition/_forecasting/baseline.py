"""What each window alone says of its future, and the features of later stages.

Nothing here reads a value after a window's origin.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.borrowing import SharedSeasons
from skpro_partition._forecasting.breaks import discontinued, other_level
from skpro_partition._forecasting.decomposition import decompose
from skpro_partition._forecasting.shifts import level_shifts
from skpro_partition._forecasting.smoothing import Smoothed, smooth
from skpro_partition._forecasting.volatility import volatility
from skpro_partition._forecasting.windows import (
    Stack,
    Windows,
    every,
    mean_where,
    ratio,
)

_LEAST_LENGTH, _CYCLES = 400, 5
_VALUES_AT_ONCE = 150_000
_ZEROS_MEMORY = 100
_YOUNG = 10
LARGEST_TERM = 5.0


@dataclass
class Baseline:
    """Arrays have a row for each cell: a window and a step, window by window."""

    origins: Integers
    steps: Integers
    forecast: Floats
    one_step: Floats  # the scale of an error one step ahead
    scale: Floats
    varied: Flags  # whether the scale rests on any error
    terms: Floats  # for the linear correction, in units of `scale`
    columns: Floats  # for the density regressor
    gains: Floats
    # The share of zeros, and the mean and squared relative spread of the other values.
    demand: Floats
    # How far away another level lies, its chance, and the chance of having stopped.
    breaks: Floats

    def take(self, cells: Integers | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[cells] for f in fields(self)))

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        return cls(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls))
        )


def window_length(periods: list[int], lags: list[int]) -> int:
    return max(_LEAST_LENGTH, *(_CYCLES * period for period in periods), *lags)


def baseline(
    stack: Stack,
    origins: Integers,
    steps: Integers,
    periods: list[int],
    lags: list[int],
    shared: SharedSeasons | None,
    codes: Integers,
) -> Baseline:
    """`steps` has a row for each origin; `codes` numbers the series for `shared`."""
    longest = window_length(periods, lags)
    # Windows of like age go together, so that little is padding.
    order = np.argsort(stack.ages[origins], kind="stable")
    sizes = np.minimum(stack.ages[origins[order]], longest) + 4 * steps.shape[1] + 100
    batches = np.split(
        order, np.flatnonzero(np.diff(sizes.cumsum() // _VALUES_AT_ONCE)) + 1
    )

    def smoothed(windows: Windows, batch: Integers) -> Smoothed:
        owners = codes[stack.series[origins[batch]]]
        forms = [False, True][: 1 + bool(periods and windows.positive.any())]
        seasons = []
        for form in forms:
            lent = shared.lend(windows, owners, form) if shared else None
            seasons.append(decompose(windows, periods, form, lent))
        return smooth(windows, seasons, steps[batch], periods)

    parts, places = [], []
    for batch in batches:
        windows = stack.windows(origins[batch], longest)
        fit = smoothed(windows, batch)
        parts.append(
            _describe(windows, fit, origins[batch], steps[batch], periods, lags)
        )
        places.append(batch)
        shifts = level_shifts(fit)
        if (shifted := np.count_nonzero(shifts, axis=1) > 0).any():
            batch, windows = (
                batch[shifted],
                windows.with_shifts(shifted, shifts[shifted]),
            )
            fit = smoothed(windows, batch)
            parts.append(
                _describe(windows, fit, origins[batch], steps[batch], periods, lags)
            )
            places.append(batch)
    # Of two fits to one window, the later counts.
    latest = np.zeros(len(origins), int)
    np.maximum.at(latest, np.concatenate(places), np.arange(sum(map(len, places))))
    cells = latest[:, None] * steps.shape[1] + np.arange(steps.shape[1])
    return Baseline.concatenate(parts).take(cells.ravel())


def _describe(
    windows: Windows,
    smoothed: Smoothed,
    origins: Integers,
    steps: Integers,
    periods: list[int],
    lags: list[int],
) -> Baseline:
    forecast, risk = smoothed.forecast, volatility(windows, smoothed, steps, periods)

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
    terms = [(term / risk.scale).clip(-LARGEST_TERM, LARGEST_TERM) for term in terms]
    columns = [
        *terms,
        *risk.columns,
        smoothed.gains[:, :1],
        # Beyond a young age this would only tell the date.
        np.minimum(windows.ages[:, None], max([_YOUNG, *(2 * p for p in periods)])),
        np.minimum(np.abs(forecast) / risk.scale, 100),
        (forecast - values[:, -1:]) / risk.scale,
    ]

    def cells(array: np.ndarray) -> np.ndarray:
        return np.broadcast_to(array, steps.shape).ravel()

    def table(arrays: list[Floats]) -> Floats:
        return np.column_stack([cells(array) for array in arrays])

    return Baseline(
        cells(origins[:, None]),
        steps.ravel(),
        forecast.ravel(),
        risk.one_step.ravel(),
        risk.scale.ravel(),
        cells(risk.varied),
        table(terms),
        # Rounding keeps the trees from splitting values that differ only in error.
        table(columns).round(6),
        smoothed.gains.repeat(steps.shape[1], axis=0),
        table(_demand(windows)),
        table([*other_level(windows, steps), discontinued(windows, steps)]),
    )


def _demand(windows: Windows) -> list[Floats]:
    recorded = np.nan_to_num(windows.recorded)
    weights = ~np.isnan(windows.recorded) * np.exp(-windows.lags / _ZEROS_MEMORY)
    zeros = mean_where(recorded == 0, weights) * every(recorded >= 0)
    weights *= recorded > 0
    size = mean_where(recorded, weights)
    spread = mean_where((ratio(recorded, size) - 1) ** 2, weights)
    # Until there are a few, they are taken to vary by about 70%.
    count = (recorded > 0).sum(axis=1, keepdims=True)
    return [zeros, size, (count * spread + 1) / (count + 1)]
