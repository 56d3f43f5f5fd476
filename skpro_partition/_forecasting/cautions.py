"""Warnings for forecasts that the data say nothing about."""

from itertools import compress

import numpy as np

from skpro_partition._arrays import Flags, Integers
from skpro_partition._forecasting.index.timeline import Timeline, listed
from skpro_partition._forecasting.series import History, Observed
from skpro_partition._input.messages import warn

_WEEKS, _LEAST_WEEKS, _LEAST_FILL = 4, 2, 0.9


def warn_of_new_covariates(history: History, unlearned: Flags) -> None:
    if names := list(compress(history.known_covariates, unlearned)):
        warn(
            f"The columns {names} of X were "
            "constant in fit and now take another value, so the forecast leaves out "
            "their effect. Fit on data in which they vary, or pool with series in "
            "which they do."
        )


def warn_of_closed_times(
    timeline: Timeline, series: dict[str, Observed], positions: Integers
) -> None:
    """Name the first series with a target at a time of the week that lacks values."""
    week = round(7 / timeline.step_days()) if timeline.freq else 0
    if week not in timeline.natural_periods():
        return
    for (title, one), targets in zip(series.items(), positions, strict=True):
        n_weeks = min(len(one.y) // week, _WEEKS)
        if n_weeks < _LEAST_WEEKS:
            continue
        seen = ~np.isnan(one.y[-n_weeks * week :].reshape(n_weeks, week))
        is_open = seen.sum(axis=0) > 0
        closed = ~is_open[(targets - one.end - 1) % week] & (targets > one.end)
        if closed.any() and seen[:, is_open].mean() > _LEAST_FILL:
            warn(
                f"fh has {listed(timeline.labels(targets[closed]))}, but {title} has "
                f"had no value at that time of the week for {n_weeks} weeks. It is "
                "forecast as if open. If it is closed, record those times as 0, or "
                "ignore their forecasts."
            )
            return
