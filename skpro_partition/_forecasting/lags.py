"""Choosing a model's lags, seasonal periods and calendar features."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.seasons import infer_periods
from skpro_partition._forecasting.series import Observed
from skpro_partition._forecasting.time_index import Timeline
from skpro_partition._persistence.records import Record

# A series with this share of zeros is intermittent.
ZERO_SHARE = 0.1
_LEAST_WINDOWS = 3
_MOST_INFERRED_LAGS = 8
_MOST_INDICATORS = 12


@dataclass(eq=False)
class LagSpec(Record, saved_as="lag specification"):
    """The lags, seasonal periods and other inputs from which features are built."""

    horizon: int
    periods: list[int]
    lags: list[int]
    base: int  # the period of the naive forecast that the rest corrects; 1 for none
    needed: int  # values that a series must span to be forecast
    calendar: list[str]
    intermittent: bool
    n_levels: Integers  # of each column of X

    @classmethod
    def choose(
        cls,
        series: dict[str, Observed],
        timeline: Timeline,
        n_levels: Integers,
        horizon: int,
        periods: list[int] | None,
        lags: list[int] | None,
    ) -> Self:
        """The specification for some series, with periods and lags inferred if None.

        `series` is keyed by the name that messages give each one.
        """
        needed = max([1, *(periods or []), *(lags or [])])
        check_lengths(series, needed)
        title, longest = max(series.items(), key=lambda item: len(item[1].y))
        least = max(needed, 2) + horizon + _LEAST_WINDOWS - 1
        if len(longest.y) < least:
            raise ValueError(
                f"Too short to learn from: {title} spans {len(longest.y)} steps, but "
                f"looking {needed} back (lags and sp) and {horizon} ahead (fh) needs "
                f"at least {least}. Pass more data, or lower lags, sp or fh."
            )
        values = [one.y for one in series.values()]
        length = int(np.median([len(y) for y in values]))
        room = length - horizon - _LEAST_WINDOWS
        if periods is None:
            natural = timeline.natural_periods()
            periods = infer_periods(values, natural, min(length // 2, room))
        if lags is None:
            lags = list(range(1, int(np.clip(room // 12, 1, _MOST_INFERRED_LAGS)) + 1))
        periods = [period for period in periods if period > 1]
        base = min([1, *periods], key=lambda p: _naive_error(values, p, horizon))
        intermittent = any(np.mean(y[~np.isnan(y)] == 0) >= ZERO_SHARE for y in values)
        calendar = timeline.calendar_fields(length)
        return cls(
            horizon, periods, lags, base, needed, calendar, intermittent, n_levels
        )

    @property
    def window_length(self) -> int:
        """The window length that the lags, the seasons and a drift need."""
        return max([self.base + 1, *self.periods, *self.lags])

    def indicators(self, X: Floats) -> Floats:
        """X for a linear model: numbers, and a column for each of a few categories."""
        columns = [np.empty((*X.shape[:-1], 0))]
        for j, n_levels in enumerate(self.n_levels):
            x = X[..., j, None]
            if n_levels == 0:
                columns.append(np.where(np.abs(x) < 1e100, x, np.nan))
            elif n_levels <= _MOST_INDICATORS:
                codes = np.arange(n_levels == 2, n_levels)
                columns.append(np.where(x >= 0, x == codes, np.nan))
        return np.concatenate(columns, axis=-1)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            min(self.horizon, self.base, *self.periods, *self.lags) >= 1,
            "a lag or period is below 1",
        )


def check_lengths(series: dict[str, Observed], needed: int) -> None:
    """Refuse any series that spans fewer than `needed` steps."""
    for title, one in series.items():
        if len(one.y) == 0:
            raise ValueError(
                f"Too short to forecast: {title} has no value up to the cutoff. Pass "
                "some, or leave it out."
            )
        if len(one.y) < needed:
            raise ValueError(
                f"Too short for its lags: {title} spans {len(one.y)} steps, but lags "
                f"and sp need at least {needed}. Pass more data, lower them, or leave "
                "them as None to have them inferred."
            )


def _naive_error(series: list[Floats], period: int, horizon: int) -> float:
    """The mean log error of the seasonal naive forecast with drift."""
    steps = np.unique(np.linspace(1, horizon, 6).astype(int))
    logs = []
    for y in series[:: -(-len(series) // 50)]:
        errors = []
        for lag in -(-steps // period) * period:
            changes = y[lag:] - y[:-lag]
            changes = changes[~np.isnan(changes)]
            if len(changes) > _LEAST_WINDOWS:
                errors.append(np.abs(changes - changes.mean()).mean())
        if errors and (spread := np.nanstd(y)) > 0:
            logs.append(np.log(np.mean(errors) / spread + 1e-9))
    return round(float(np.mean(logs)), 3) if logs else np.inf
