"""Times as the columns of a linear model: waves, and days that stand out."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.index.calendars import naive
from skpro_partition._forecasting.index.timeline import Timeline
from skpro_partition._persistence.records import Record

# A season's waves come in groups, which end at these harmonics.
_HARMONICS = (3, 12, 26)
_NESTED_HARMONICS = 5  # of a day, for each day of the week
_MOST_NESTED = 14
_MONTH_HARMONICS = 3
_MOST_DAYS = 40
_LEAST_SCORE = 3.0
_MAD_TO_SD = 1.48
_TIMES_AT_ONCE = 20_000


@dataclass(eq=False)
class Calendar(Record, saved_as="member calendar"):
    """The columns that a time alone decides."""

    timeline: Timeline
    # By wave: its period, or 0 for the month; its harmonic; and the one of so many
    # successive cycles in which it is not zero.
    waves: Integers
    wave_groups: Integers
    days: Integers  # by kind of day: a column of `date_keys`, and its value

    @classmethod
    def of(cls, timeline: Timeline, periods: list[int], n_steps: int) -> Self:
        groups = [
            [(period, k, 0, 1) for k in range(low + 1, min(high, period // 2) + 1)]
            for period in periods
            for low, high in zip((0, *_HARMONICS), _HARMONICS, strict=False)
            if period == periods[0] or low < _HARMONICS[1] or period % periods[0]
        ]
        for period in periods[1:]:
            count, rest = divmod(period, periods[0])
            if rest == 0 and count <= _MOST_NESTED:
                harmonics = range(min(_NESTED_HARMONICS, periods[0] // 2) + 1)
                groups.append(
                    [(periods[0], k, j, count) for k in harmonics for j in range(count)]
                )
        if "day" in timeline.calendar_fields(n_steps):
            groups.append([(0, k + 1, 0, 1) for k in range(_MONTH_HARMONICS)])
        waves = np.array([wave for group in groups for wave in group], np.int64)
        numbers = np.arange(len(groups)).repeat([len(group) for group in groups])
        return cls(timeline, waves.reshape(-1, 4), numbers, np.zeros((0, 2), np.int64))

    @property
    def groups(self) -> Integers:
        """Of the columns, for their penalties."""
        after = self.wave_groups.max(initial=-1) + 1
        return np.r_[self.wave_groups, self.wave_groups, np.full(len(self.days), after)]

    def within(self, longest: float) -> Self:
        """Without the waves of longer periods than this."""
        period, _, _, n_cycles = self.waves.T
        kept = period * n_cycles <= longest
        return replace(self, waves=self.waves[kept], wave_groups=self.wave_groups[kept])

    def columns(self, times: Integers) -> Floats:
        times, which = np.unique(times, return_inverse=True)
        period, harmonic, cycle, n_cycles = self.waves.T
        cycles, phases = np.divmod(times[:, None], np.maximum(period, 1))
        shares = phases / np.maximum(period, 1)
        if not period.all():
            dates = self._dates(times)
            month = (dates.day - 1) / dates.days_in_month
            shares[:, period == 0] = month.to_numpy()[:, None]
        angles, on = 2 * np.pi * harmonic * shares, cycles % n_cycles == cycle
        waves = [np.cos(angles) * on, np.sin(angles) * on]
        return np.hstack([*waves, self.marked(times, self.days)])[which]

    def effects(self, times: Integers, coefficients: Floats) -> Floats:
        """For times of any shape, with a last axis by row of the coefficients."""
        distinct, which = np.unique(times, return_inverse=True)
        blocks = np.array_split(distinct, len(distinct) // _TIMES_AT_ONCE + 1)
        effects = np.vstack([self.columns(block) @ coefficients.T for block in blocks])
        return effects[which.reshape(times.shape)]

    def marked(self, times: Integers, days: Integers) -> Floats:
        """Indicators of these kinds of day."""
        if len(days) == 0:
            return np.zeros((len(times), 0))
        return 1.0 * (date_keys(self._dates(times))[:, days[:, 0]] == days[:, 1])

    def counts_of_days(self, times: Integers) -> Floats:
        """By kind of day: on how many dates of these times it fell."""
        if len(self.days) == 0 or len(times) == 0:
            return np.zeros(len(self.days))
        keys = date_keys(self._dates(times).normalize().unique())
        return (keys[:, self.days[:, 0]] == self.days[:, 1]).sum(axis=0)

    def unusual_days(self, times: Integers, residuals: Floats) -> tuple[Integers, int]:
        """The kinds of day on most of which the residuals lie far to one side.

        Also how many kinds were tried.
        """
        span = int(np.ptp(times))
        if self.timeline.freq is None or "dayofweek" not in (
            self.timeline.calendar_fields(span)
        ):
            return self.days, 0
        # Series and hours share the shocks of a date, so each date counts once.
        by_date = pd.Series(residuals).groupby(self._dates(times).normalize()).mean()
        by_date -= by_date.median()
        spread = _MAD_TO_SD * by_date.abs().median() + 1e-3 * by_date.std() + 1e-12
        scores = {}
        for kind, keys in enumerate(date_keys(by_date.index).T):
            alike = by_date.groupby(keys)
            lower, upper = (alike.quantile(0.5, side) for side in ("lower", "higher"))
            counts = alike.size()
            scores[kind] = np.maximum(lower, -upper) * np.sqrt(counts) * (counts > 1)
        tried = pd.concat(scores) / spread
        best = tried[tried > _LEAST_SCORE].nlargest(_MOST_DAYS)
        return np.array([*best.index], np.int64).reshape(-1, 2), len(tried)

    def _dates(self, times: Integers) -> pd.DatetimeIndex:
        distinct, which = np.unique(times, return_inverse=True)
        labels = self.timeline.labels(distinct)
        if isinstance(labels, pd.PeriodIndex):
            labels = labels.to_timestamp()
        return naive(labels)[which]


def date_keys(dates: pd.DatetimeIndex) -> Integers:
    """The ways in which holidays, pay days and billing days are fixed, a column each.

    They are the day of the month, from either end and in calendar or working days; the
    date; and the week of a month in which a weekday falls, from either end.
    """
    day, month, weekday = (
        np.asarray(part, np.int64) for part in (dates.day, dates.month, dates.dayofweek)
    )
    left = np.asarray(dates.days_in_month) - day
    days = dates.to_numpy().astype("datetime64[D]")
    working = np.is_busday(days)
    in_month = month * 7 + weekday
    return np.column_stack(
        [
            day,
            left,
            np.busday_count(days - day + 1, days + 1) * working,
            np.busday_count(days, days + left + 1) * working,
            month * 100 + day,
            in_month * 100 + (day - 1) // 7,
            in_month * 100 + left // 7,
            weekday * 100 + (day - 1) // 7,
            weekday * 100 + left // 7,
        ]
    )
