"""Detecting additive outliers and level shifts.

Either would pass for a trend or a season in every window that held it. Each value is
judged by those before it alone, so a shift is known only from its third value on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats

# Outlying values in a row that make a level shift.
_RUN = 3
# The median of this many forecasts follows a shift just after it is confirmed.
_FORECASTS = 2 * _RUN - 1
_LEAST_ERRORS = 12
_LEAST_WIDTH = 100
# This many outliers or shifts in a series may be one-offs; more are taken to recur.
_ONE_OFFS = 2


@dataclass
class Outliers:
    """The size of the additive outlier and of the level shift at each row, or 0.

    A series is its cleaned values, plus `additive`, plus the sum of `level_shifts`.
    """

    additive: Floats
    level_shifts: Floats

    @classmethod
    def of(
        cls,
        y: Floats,
        periods: list[int],
        threshold: float,
        suspect: Flags | bool = True,
    ) -> Self:
        """An outlier's error exceeds `threshold` times that of nine values in ten.

        Only values that are `suspect` can be outliers.
        """
        errors, outlying = large_errors(y, periods, threshold)
        outlying &= suspect
        # A peak in the first season cannot be told from an outlier.
        outlying[: min(periods, default=1) + _RUN] = False
        for period in periods:
            # What also came a season ago belongs to the season.
            outlying &= ~(
                _lagged(errors, period) / np.where(outlying, errors, 1.0) > 0.5
            )
        signs, rows = np.where(outlying, np.sign(errors), 0.0), np.arange(len(y))
        starts = np.maximum.accumulate(np.where(signs != _lagged(signs, 1), rows, 0))
        run = rows - starts + 1
        jumps = np.median([_lagged(errors, k) for k in range(_RUN)], axis=0)
        return cls(
            np.where(outlying & (run < _RUN), errors, 0.0),
            np.where(outlying & (run == _RUN), jumps, 0.0),
        )

    def pending(self) -> Floats:
        """The size of the shift that one more outlying value would confirm, or 0."""
        before = _lagged(self.additive, 1)
        return np.where(before * self.additive > 0, (before + self.additive) / 2, 0.0)

    def one_offs(self) -> Self:
        """The excess of the largest few over all the others. This uses hindsight."""
        sizes = np.abs(self.additive + self.level_shifts)
        # A run of outlying values is one event.
        runs = np.cumsum((sizes > 0) & ~(_lagged(sizes, 1) > 0))
        largest = np.zeros(runs[-1] + _ONE_OFFS + 1)
        np.maximum.at(largest, runs, sizes)
        cap = np.sort(largest)[-_ONE_OFFS - 1]
        return type(self)(
            *(v - v.clip(-cap, cap) for v in (self.additive, self.level_shifts))
        )


def large_errors(
    y: Floats, periods: list[int], threshold: float
) -> tuple[Floats, Flags]:
    """The errors of a robust one-step forecast, and which of them are outlying."""
    season = min(periods, default=1)
    # In a cycle this long, no two forecasts share a value.
    cycle = season * (_FORECASTS // season + 1)
    width, back = max(_LEAST_WIDTH, 2 * cycle), range(1, _FORECASTS + 1)
    # Forecast k is the value k steps ago, plus those steps' change k cycles ago.
    forecasts = [_lagged(y, k) + _lagged(y - _lagged(y, k), k * cycle) for k in back]
    seasonal = _one_step_errors(y, forecasts, width)
    # Until there are cycles enough for that, the latest values must do.
    plain = _one_step_errors(y, [_lagged(y, k) for k in back], width)
    errors, usual = np.where(np.isnan(seasonal).any(axis=0), plain, seasonal)
    # Where nearly every forecast is exact, any change would look outlying.
    outlying = (np.abs(errors) > threshold * usual) & (usual > 1e-12 * np.abs(y))
    return errors, outlying


def _one_step_errors(y: Floats, forecasts: list[Floats], width: int) -> Floats:
    """The median forecast's errors, and the 90th percentile of earlier ones' sizes."""
    ranked = np.sort(forecasts, axis=0)
    count, rows = (~np.isnan(ranked)).sum(axis=0), np.arange(len(y))
    median = (ranked[(count - 1) // 2, rows] + ranked[count // 2, rows]) / 2
    errors = np.where(count >= _RUN, y - median, np.nan)
    recent = pd.Series(np.abs(errors)).rolling(width, _LEAST_ERRORS)
    return np.array([errors, _lagged(recent.quantile(0.9).to_numpy(), 1)])


def _lagged(values: Floats, steps: int) -> Floats:
    return np.r_[np.full(min(steps, len(values)), np.nan), values][: len(values)]
