"""Preparing a series: covariates explain what they can, and then outliers are found."""

import numpy as np
from scipy.special import betaln

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.cleaning.outliers import OutlierRules, Outliers
from skpro_partition._forecasting.covariates.effects import SeriesEffects
from skpro_partition._forecasting.series import Observed
from skpro_partition._forecasting.windows import Cleaned


def launch_row(y: Floats, rules: OutlierRules) -> int:
    """The first row that is not zero, if chance cannot explain the zeros before it."""
    rows = np.flatnonzero(np.nan_to_num(y))
    if len(rows) == 0:
        return 0
    before, after = (np.sum(part == 0) for part in np.split(y, rows[:1]))
    # The chance of a zero is unknown, and a launch could have come at any time.
    launched = betaln(len(rows), after + 1) - np.log(before + after + len(rows))
    steady = betaln(len(rows) + 1, before + after + 1)
    return int(rows[0]) if launched - steady > np.log(rules.launch_odds) else 0


def adjusted(series: Observed, effects: SeriesEffects, number: int) -> Floats:
    """The series as it would have been with its usual covariates."""
    return effects.apply(number, series.y, -effects.of(number, series.X)[0])


def clean(
    series: Observed, values: Floats, periods: list[int], rules: OutlierRules | None
) -> Cleaned:
    """`values` are the adjusted ones. Without `rules`, all are taken as they are."""
    y, nothing = series.y, np.zeros(len(values))
    launch, outliers, pending = 0, Outliers(nothing, nothing), nothing
    if rules is not None:
        launch = launch_row(y, rules)
        found = Outliers.of(values[launch:], y[launch:] == 0, periods, rules)
        outliers = Outliers(
            np.r_[nothing[:launch], found.additive],
            np.r_[nothing[:launch], found.level_shifts],
        )
        pending = outliers.pending(rules)
    known = np.flatnonzero(~np.isnan(y))
    return Cleaned(
        series.start,
        launch,
        y,
        np.interp(np.arange(len(y)), known, (values - outliers.additive)[known]),
        ~np.isnan(y) & (outliers.additive == 0),
        outliers.level_shifts,
        pending,
        outliers.additive,
        nothing,
        series.X,
        series.past,
    )
