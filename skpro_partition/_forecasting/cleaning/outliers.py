"""Detecting additive outliers and level shifts.

Either would pass for a trend or a season in every window that held it. Each value is
judged by those before it alone, so a shift is known only from its third value on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats
from skpro_partition._forecasting.rule_set import RuleSet

# This many outliers or shifts in a series may be one-offs; more are taken to recur.
_ONE_OFFS = 2


@dataclass(frozen=True)
class OutlierRules(RuleSet, saved_as="outlier rules"):
    # An outlier's error exceeds this multiple of that quantile of the earlier errors,
    # which is about 12 standard deviations of Gaussian noise.
    threshold: float = 5.0
    usual_quantile: float = 0.9
    # That quantile takes so many errors, from at least so many of the latest steps.
    least_errors: int = 12
    least_width: int = 100
    # A series that is never negative must also jump in logs: a growing peak does not.
    log_threshold: float = 2.5
    log_offset: float = 0.03  # of the mean size
    # An error that came a season ago, at this share of its size, belongs to the season.
    echo_share: float = 0.5
    # Where more values than this are zero, every sale would look outlying.
    most_zeros: float = 0.5
    shift_run: int = 3  # outlying values in a row that make a level shift
    launch_odds: float = 100.0


@dataclass
class Outliers:
    """The size of the additive outlier and of the level shift at each row, or 0.

    A series is its cleaned values, plus `additive`, plus the sum of `level_shifts`.
    """

    additive: Floats
    level_shifts: Floats

    @classmethod
    def of(
        cls, y: Floats, zeros: Flags, periods: list[int], rules: OutlierRules
    ) -> Self:
        """y may have effects taken out, so `zeros` says where it was recorded as 0."""
        errors, outlying = _large_errors(y, periods, rules.threshold, rules)
        if outlying.any():
            outlying &= _suspect(y, zeros, periods, rules)
        # A peak in the first season cannot be told from an outlier.
        outlying[: min(periods, default=1) + rules.shift_run] = False
        for period in periods:
            outlying &= ~(
                _lagged(errors, period) / np.where(outlying, errors, 1.0)
                > rules.echo_share
            )
        signs, rows = np.where(outlying, np.sign(errors), 0.0), np.arange(len(y))
        starts = np.maximum.accumulate(np.where(signs != _lagged(signs, 1), rows, 0))
        run = rows - starts + 1
        jumps = np.median([_lagged(errors, k) for k in range(rules.shift_run)], axis=0)
        return cls(
            np.where(outlying & (run < rules.shift_run), errors, 0.0),
            np.where(outlying & (run == rules.shift_run), jumps, 0.0),
        )

    def pending(self, rules: OutlierRules) -> Floats:
        """The size of the shift that one more outlying value would confirm, or 0."""
        run = np.array([_lagged(self.additive, k) for k in range(rules.shift_run - 1)])
        return np.where((run * self.additive > 0).all(axis=0), run.mean(axis=0), 0.0)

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


def _suspect(y: Floats, zeros: Flags, periods: list[int], rules: OutlierRules) -> Flags:
    """The values that a large error makes outliers of."""
    means = np.nancumsum(np.abs(y)) / np.arange(1, len(y) + 1)
    logs = np.log(np.abs(y) + rules.log_offset * means + 1e-300)
    signed = np.logical_or.accumulate(y < 0)
    jumps = signed | _large_errors(logs, periods, rules.log_threshold, rules)[1]
    return jumps & (zeros.cumsum() <= np.arange(len(zeros)) * rules.most_zeros)


def _large_errors(
    y: Floats, periods: list[int], threshold: float, rules: OutlierRules
) -> tuple[Floats, Flags]:
    """The errors of a robust one-step forecast, and which of them are outlying."""
    # The median of this many forecasts follows a shift just after it is confirmed.
    back, season = range(1, 2 * rules.shift_run), min(periods, default=1)
    # In a cycle this long, no two forecasts share a value.
    cycle = season * (len(back) // season + 1)
    width = max(rules.least_width, 2 * cycle)
    # Forecast k is the value k steps ago, plus those steps' change k cycles ago.
    forecasts = [_lagged(y, k) + _lagged(y - _lagged(y, k), k * cycle) for k in back]
    found = _one_step_errors(y, forecasts, width, rules)
    # Until there are cycles enough for that, the latest values must do.
    lacking = np.flatnonzero(np.isnan(found).any(axis=0))
    early = y[: lacking[-1] + 1]
    plain = _one_step_errors(early, [_lagged(early, k) for k in back], width, rules)
    found[:, lacking] = plain[:, lacking]
    errors, usual = found
    # Where nearly every forecast is exact, any change would look outlying.
    outlying = (np.abs(errors) > threshold * usual) & (usual > 1e-12 * np.abs(y))
    return errors, outlying


def _one_step_errors(
    y: Floats, forecasts: list[Floats], width: int, rules: OutlierRules
) -> Floats:
    """The median forecast's errors, and the usual size of the earlier ones."""
    ranked = np.sort(forecasts, axis=0)
    count, rows = (~np.isnan(ranked)).sum(axis=0), np.arange(len(y))
    median = (ranked[(count - 1) // 2, rows] + ranked[count // 2, rows]) / 2
    errors = np.where(count >= rules.shift_run, y - median, np.nan)
    recent = pd.Series(np.abs(errors)).rolling(width, rules.least_errors)
    usual = recent.quantile(rules.usual_quantile).to_numpy()
    return np.array([errors, _lagged(usual, 1)])


def _lagged(values: Floats, steps: int) -> Floats:
    lagged = np.full(len(values), np.nan)
    lagged[steps:] = values[: max(len(values) - steps, 0)]
    return lagged
