"""What each window alone says of its future: its baseline.

Nothing here reads a value after a window's origin.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.features.table import Baseline, FeatureRules, describe
from skpro_partition._forecasting.rowwise import every, ratio
from skpro_partition._forecasting.smoothing.borrowing import SharedSeasons
from skpro_partition._forecasting.smoothing.decomposition import decompose
from skpro_partition._forecasting.smoothing.ensemble import Smoothed, smooth
from skpro_partition._forecasting.smoothing.shifts import level_shifts
from skpro_partition._forecasting.windows import Stack, Windows

_VALUES_AT_ONCE = 150_000


@dataclass
class Smoothing:
    """The smoothing model, on windows of some series."""

    stack: Stack
    periods: list[int]
    lags: list[int]
    shared: SharedSeasons | None
    codes: Integers  # of the series, for `shared`
    rules: FeatureRules

    def baseline(self, origins: Integers, steps: Integers) -> Baseline:
        """`steps` has a row for each origin."""
        rules, parts, places = self.rules, [], []

        def add(windows: Windows, batch: Integers) -> Smoothed:
            at = origins[batch], steps[batch]
            fit = self._smoothed(windows, *at)
            parts.append(describe(windows, fit, *at, self.periods, self.lags, rules))
            places.append(batch)
            return fit

        for batch, windows in self._windows(origins, steps.shape[1]):
            fit = add(windows, batch)
            shifts = level_shifts(fit, rules.smoothing.smoothers, rules.shifts)
            if (shifted := np.count_nonzero(shifts, axis=1) > 0).any():
                add(windows.with_shifts(shifted, shifts[shifted]), batch[shifted])
                parts[-1].shifted[:] = True
        # Of two fits to one window, the later counts.
        latest, fitted = np.zeros(len(origins), int), np.concatenate(places)
        np.maximum.at(latest, fitted, np.arange(len(fitted)))
        rows = latest[:, None] * steps.shape[1] + np.arange(steps.shape[1])
        return Baseline.concatenate(parts).take(rows.ravel())

    def latest_errors(self) -> Floats:
        """By series: the one-step errors of its last window, at the end of NaNs."""
        ends = self.stack.ends
        errors = np.full((len(ends), self._lengths(ends).max()), np.nan)
        for batch, windows in self._windows(ends, 1):
            steps = np.ones((len(batch), 1), np.int64)
            fit = self._smoothed(windows, ends[batch], steps)
            # Rounding keeps the errors of an exact forecast from passing for a signal.
            relative = ratio(fit.errors, windows.size).round(14)
            known = np.where(fit.error_weights > 0, relative, np.nan)
            errors[batch, -known.shape[1] :] = known
        return errors

    def _lengths(self, origins: Integers) -> Integers:
        longest = self.rules.window_length(self.periods, self.lags)
        return np.minimum(self.stack.ages[origins], longest)

    def _windows(
        self, origins: Integers, n_steps: int
    ) -> Iterator[tuple[Integers, Windows]]:
        lengths = self._lengths(origins)
        for batch in _blocks(lengths, n_steps):
            yield batch, self.stack.windows(origins[batch], lengths.max())

    def _smoothed(
        self, windows: Windows, origins: Integers, steps: Integers
    ) -> Smoothed:
        periods, rules = self.periods, self.rules
        owners = self.codes[self.stack.series[origins]]
        replaced = ~windows.seen & (windows.values >= rules.least_replacement)
        positive = windows.positive | every((windows.values > 0) | replaced)
        seasons = []
        for form in [False, True][: 1 + bool(periods and positive.any())]:
            lent = self.shared.lend(windows, owners, form) if self.shared else None
            seasons.append(decompose(windows, periods, form, rules.seasons, lent))
        return smooth(windows, seasons, steps, periods, rules.smoothing)


def _blocks(lengths: Integers, n_steps: int) -> list[Integers]:
    """Windows of like length go together, so that little is padding."""
    order = np.argsort(lengths, kind="stable")
    work = (lengths[order] + 4 * n_steps + 100).cumsum() // _VALUES_AT_ONCE
    return np.split(order, np.flatnonzero(np.diff(work)) + 1)
