"""What each window alone says of its future: its baseline.

Nothing here reads a value after a window's origin.
"""

import numpy as np

from skpro_partition._arrays import Integers
from skpro_partition._forecasting.features.table import Baseline, FeatureRules, describe
from skpro_partition._forecasting.rowwise import every
from skpro_partition._forecasting.smoothing.borrowing import SharedSeasons
from skpro_partition._forecasting.smoothing.decomposition import decompose
from skpro_partition._forecasting.smoothing.ensemble import Smoothed, smooth
from skpro_partition._forecasting.smoothing.shifts import level_shifts
from skpro_partition._forecasting.windows import Stack, Windows

_VALUES_AT_ONCE = 150_000


def baseline(
    stack: Stack,
    origins: Integers,
    steps: Integers,
    periods: list[int],
    lags: list[int],
    shared: SharedSeasons | None,
    codes: Integers,
    rules: FeatureRules,
) -> Baseline:
    """`steps` has a row for each origin; `codes` numbers the series for `shared`."""
    longest = rules.window_length(periods, lags)

    def smoothed(windows: Windows, batch: Integers) -> Smoothed:
        owners = codes[stack.series[origins[batch]]]
        replaced = ~windows.seen & (windows.values >= rules.least_replacement)
        positive = windows.positive | every((windows.values > 0) | replaced)
        forms = [False, True][: 1 + bool(periods and positive.any())]
        seasons = []
        for form in forms:
            lent = shared.lend(windows, owners, form) if shared else None
            seasons.append(decompose(windows, periods, form, rules.seasons, lent))
        return smooth(windows, seasons, steps[batch], periods, rules.smoothing)

    parts, places = [], []

    def add(windows: Windows, batch: Integers) -> Smoothed:
        fit = smoothed(windows, batch)
        parts.append(
            describe(windows, fit, origins[batch], steps[batch], periods, lags, rules)
        )
        places.append(batch)
        return fit

    for batch in _blocks(np.minimum(stack.ages[origins], longest), steps.shape[1]):
        windows = stack.windows(origins[batch], longest)
        fit = add(windows, batch)
        shifts = level_shifts(fit, rules.smoothing.smoothers, rules.shifts)
        if (shifted := np.count_nonzero(shifts, axis=1) > 0).any():
            add(windows.with_shifts(shifted, shifts[shifted]), batch[shifted])
            parts[-1].shifted[:] = True
    # Of two fits to one window, the later counts.
    latest = np.zeros(len(origins), int)
    np.maximum.at(latest, np.concatenate(places), np.arange(sum(map(len, places))))
    rows = latest[:, None] * steps.shape[1] + np.arange(steps.shape[1])
    return Baseline.concatenate(parts).take(rows.ravel())


def _blocks(lengths: Integers, n_steps: int) -> list[Integers]:
    """Windows of like length go together, so that little is padding."""
    order = np.argsort(lengths, kind="stable")
    work = (lengths[order] + 4 * n_steps + 100).cumsum() // _VALUES_AT_ONCE
    return np.split(order, np.flatnonzero(np.diff(work)) + 1)
