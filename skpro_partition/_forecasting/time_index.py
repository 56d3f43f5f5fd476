"""Numbering the points of a regular time index, and their calendar."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from skpro_partition._arrays import Floats, Integers
from skpro_partition._persistence.records import Record

MAX_SPAN = 50_000_000
_DAY = pd.Timedelta(days=1)
_YEAR_DAYS = 365.25


@dataclass(eq=False)
class Timeline(Record, saved_as="timeline"):
    """A regular time index, which maps labels to integer positions and back.

    Position 0 is `anchor`, an index of one label. Integers have no `freq`.
    """

    anchor: pd.Index
    freq: Any

    @classmethod
    def of(cls, times: pd.Index) -> Self:
        """The timeline of some labels, which may repeat and leave gaps."""
        if times.hasnans:
            raise ValueError("The time index of y has missing labels. Drop those rows.")
        distinct = times.unique().sort_values()
        if isinstance(times, pd.PeriodIndex):
            return cls(distinct[:1], times.freq)
        if isinstance(times, pd.DatetimeIndex):
            return cls(distinct[:1], times.freq or _frequency(distinct))
        if times.dtype.kind not in "iu":
            raise TypeError(
                f"The time index of y has type {times.dtype}. Use integers, periods "
                "or datetimes."
            )
        return cls(distinct[:1].astype(np.int64), None)

    def positions(self, times: pd.Index, owner: str) -> Integers:
        """The position of each label; `owner` names their source in messages."""
        if _kind(times) != _kind(self.anchor):
            raise ValueError(
                f"The times of {owner} are {_kind(times)}, but the forecaster was "
                f"given {_kind(self.anchor)}. Convert them."
            )
        if self.freq is None:
            return times.to_numpy(np.int64) - self.anchor[0]
        if isinstance(times, pd.PeriodIndex):
            found, stray = np.divmod(times.asi8 - self.anchor.asi8[0], self.freq.n)
        else:
            found, stray = self._search(times, owner)
        if stray.any():
            raise ValueError(
                f"{owner} has the time {times[np.flatnonzero(stray)[0]]}, which is no "
                f"whole number of steps of {self.freq.freqstr} from {self.anchor[0]}. "
                "Resample it to a regular frequency."
            )
        return found

    def labels(self, positions: Integers) -> pd.Index:
        if self.freq is None:
            return pd.Index(positions + self.anchor[0])
        if isinstance(self.anchor, pd.PeriodIndex):
            return self.anchor.repeat(len(positions)) + positions
        before, after = -min(positions.min(), 0), max(positions.max(), 0)
        grid = self._range(start=self.anchor[0], periods=after + 1)
        if before:
            grid = self._range(end=self.anchor[0], periods=before + 1)[:-1].append(grid)
        if (np.diff(positions) == 1).all():
            # A slice keeps the frequency.
            return grid[positions[0] + before : positions[-1] + before + 1]
        return grid[positions + before]

    def natural_periods(self) -> list[int]:
        """The steps in a day, a week and a year, as far as they make seasons."""
        if self.freq is None:
            return []
        days = self._step_days()
        week = 5 if isinstance(self.freq, pd.offsets.BusinessDay) else 7
        if days < 1:
            cycles = [1 / days, 7 / days]
        else:
            cycles = [week / days, _YEAR_DAYS * week / 7 / days]
        return [round(c) for c in cycles if c > 1.5 and abs(c / round(c) - 1) < 0.03]

    def calendar_fields(self, n_steps: int) -> list[str]:
        """The fields whose cycle comes round at least twice in so many steps."""
        if self.freq is None:
            return []
        days = self._step_days()
        cycles = {"hour": 1, "dayofweek": 7, "day": 30, "dayofyear": 365}
        # A month is a weak cycle, and with few of them its days only date the rows.
        least = {"day": 12}
        return [
            field
            for field, cycle in cycles.items()
            if days < 0.75 * cycle and n_steps * days >= least.get(field, 2) * cycle
        ]

    def calendar(self, positions: Integers, fields: list[str]) -> list[Floats]:
        """Each field, in local time, in the shape of `positions`."""
        if not fields:
            return []
        distinct, which = np.unique(positions, return_inverse=True)
        times = self.labels(distinct)
        values = {field: np.asarray(getattr(times, field), float) for field in fields}
        if "hour" in values:
            values["hour"] = values["hour"] + np.asarray(times.minute) / 60
        return [column[which].reshape(positions.shape) for column in values.values()]

    def _step_days(self) -> float:
        times = self.labels(np.arange(5))
        if isinstance(times, pd.PeriodIndex):
            # Unlike timestamps, these have no limit on the year.
            if self.freq.name[0] in "YQM":
                months = np.diff(times.asfreq("M").asi8)[0]
                return float(months * _YEAR_DAYS / 12)
            return float(np.diff(times.asfreq("us").asi8).min() / 86_400e6)
        return float((times[1:] - times[:-1]).median() / _DAY)

    def _range(self, **limits: Any) -> pd.DatetimeIndex:
        return pd.date_range(**limits, freq=self.freq, unit=self.anchor.unit)

    def _search(self, times: pd.Index, owner: str) -> tuple[Integers, np.ndarray]:
        if times.tz is not None:
            times = times.tz_convert(self.anchor.tz)
        anchor = self.anchor[0]
        reach = [anchor - min(times.min(), anchor), max(times.max(), anchor) - anchor]
        step = pd.Timedelta(days=self._step_days())
        check_span(sum(side / step for side in reach), owner)
        before = len(self._range(start=anchor - reach[0], end=anchor)) - 1
        grid = self._range(start=anchor, end=anchor + reach[1])
        if before:
            grid = self._range(end=anchor, periods=before + 1)[:-1].append(grid)
        found = grid.get_indexer(times)
        return found - before, found < 0


def check_span(n_steps: float, owner: str) -> None:
    if n_steps > MAX_SPAN:
        raise ValueError(
            f"{owner} spans {n_steps:,.0f} time steps, gaps included, and the limit is "
            f"{MAX_SPAN:,}. Resample it to a regular, coarser frequency."
        )


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"periods of {times.freqstr}"
    if isinstance(times, pd.DatetimeIndex):
        return f"datetimes {'without' if times.tz is None else 'with'} a time zone"
    return "integers" if times.dtype.kind in "iu" else f"of type {times.dtype}"


def _frequency(times: pd.DatetimeIndex) -> Any:
    """The frequency of sorted, distinct times, some of which may be absent."""
    if len(times) < 3:
        raise ValueError(
            f"y has {len(times)} times, too few to tell their frequency or to learn "
            "from. Pass a longer series."
        )
    if inferred := pd.infer_freq(times):
        return to_offset(inferred)
    local = times.tz_localize(None)
    gap = (local[1:] - local[:-1]).min()
    if gap < _DAY or gap % _DAY:
        return to_offset((times[1:] - times[:-1]).min())
    offsets = pd.offsets
    candidates = []
    if gap.days >= 28:
        months = round(gap.days * 12 / _YEAR_DAYS)
        candidates = [
            offsets.MonthBegin(months),
            offsets.MonthEnd(months),
            offsets.BusinessMonthBegin(months),
            offsets.BusinessMonthEnd(months),
            pd.DateOffset(months=months),
        ]
    elif gap == _DAY and len(times) > 10:
        candidates = [offsets.BusinessDay()]
    for freq in candidates:
        if local.isin(pd.date_range(local[0], local[-1], freq=freq)).all():
            return freq
    return offsets.Day(gap.days)
