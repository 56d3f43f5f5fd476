"""Preparing a series: covariates explain what they can, and then outliers are found."""

import numpy as np
from scipy.special import betaln

from skpro_partition._arrays import Flags, Floats
from skpro_partition._forecasting.effects import SeriesEffects
from skpro_partition._forecasting.outliers import Outliers, large_errors
from skpro_partition._forecasting.series import Observed
from skpro_partition._forecasting.windows import Cleaned

# About 12 standard deviations of Gaussian noise.
_THRESHOLD = 5.0
# A series that is never negative must also jump in proportion: a growing peak does not.
_LOG_THRESHOLD, _LOG_OFFSET = 2.5, 0.03
_LAUNCH_ODDS = 100.0


def launch_row(y: Floats) -> int:
    """The first row that is not zero, if chance cannot explain the zeros before it."""
    rows = np.flatnonzero(np.nan_to_num(y))
    if len(rows) == 0:
        return 0
    before, after = (np.sum(part == 0) for part in np.split(y, rows[:1]))
    # The chance of a zero is unknown, and a launch could have come at any time.
    launched = betaln(len(rows), after + 1) - np.log(before + after + len(rows))
    steady = betaln(len(rows) + 1, before + after + 1)
    return int(rows[0]) if launched - steady > np.log(_LAUNCH_ODDS) else 0


def adjusted(series: Observed, effects: SeriesEffects, number: int) -> Floats:
    """The series as it would have been with its usual covariates."""
    return effects.apply(number, series.y, -effects.of(number, series.X)[0])


def clean(
    series: Observed, values: Floats, periods: list[int], robust: bool
) -> Cleaned:
    """`values` are the adjusted ones. Unless `robust`, all are taken as they are."""
    y, nothing = series.y, np.zeros(len(values))
    launch = launch_row(y) if robust else 0
    outliers = Outliers(nothing, nothing)
    if robust:
        found = _outliers(values[launch:], y[launch:] == 0, periods)
        outliers = Outliers(
            np.r_[nothing[:launch], found.additive],
            np.r_[nothing[:launch], found.level_shifts],
        )
    one_offs = outliers.one_offs()
    known = np.flatnonzero(~np.isnan(y))
    return Cleaned(
        series.start,
        launch,
        y,
        np.interp(np.arange(len(y)), known, (values - outliers.additive)[known]),
        ~np.isnan(y) & (outliers.additive == 0),
        outliers.level_shifts,
        outliers.pending(),
        one_offs.additive,
        one_offs.level_shifts.cumsum(),
        series.X,
    )


def _outliers(values: Floats, zeros: Flags, periods: list[int]) -> Outliers:
    found = Outliers.of(values, periods, _THRESHOLD)
    if not (found.additive.any() or found.level_shifts.any()):
        return found
    means = np.nancumsum(np.abs(values)) / np.arange(1, len(values) + 1)
    logs = np.log(np.abs(values) + _LOG_OFFSET * means + 1e-300)
    signed = np.logical_or.accumulate(values < 0)
    suspect = signed | large_errors(logs, periods, _LOG_THRESHOLD)[1]
    # Where most values are zero, every sale would look outlying.
    suspect &= zeros.cumsum() <= np.arange(len(zeros)) / 2
    return Outliers.of(values, periods, _THRESHOLD, suspect)
