"""Numbering the points of a regular time index, and their calendar."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._persistence.records import Record

MAX_SPAN = 50_000_000
_DAY = pd.Timedelta(days=1)
YEAR_DAYS = 365.25


@dataclass(frozen=True)
class CalendarRules(RuleSet, saved_as="calendar rules"):
    # A day, week or year is a season if it is this near to a whole number of steps.
    period_tolerance: float = 0.03
    # A stamp may be moved by one of so many parts of a step, and by at most these days.
    moved_parts: int = 3
    most_moved_days: int = 7

    def slack(self, step_days: float) -> pd.Timedelta:
        """How far a stamp may lie from its nominal date."""
        days = min(step_days // self.moved_parts, self.most_moved_days)
        return pd.Timedelta(days=days)


@dataclass(eq=False)
class Timeline(Record, saved_as="timeline"):
    """A regular time index, which maps labels to integer positions and back.

    Position 0 is `anchor`, an index of one label. Integers have no `freq`.
    """

    anchor: pd.Index
    freq: Any
    rules: CalendarRules

    def positions(self, times: pd.Index, owner: str) -> Integers:
        """The position of each label; `owner` names their source in messages."""
        self._check_kind(times, owner)
        if self.freq is None:
            return times.to_numpy(np.int64) - self.anchor[0]
        if isinstance(times, pd.PeriodIndex):
            found, stray = np.divmod(times.asi8 - self.anchor.asi8[0], self.freq.n)
        else:
            found, stray = self._search(times, owner)
        if stray.any():
            raise ValueError(
                f"{owner} has {listed(times[stray != 0])}, which is no "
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

    def local(self) -> "Timeline":
        """The timeline on which seasons repeat: that of the local clock."""
        if getattr(self.anchor, "tz", None) is None or self.step_days() > 1 / 24:
            return self
        return Timeline(self.anchor.tz_localize(None), self.freq, self.rules)

    def clock(self, positions: Integers) -> Integers:
        """The positions on `local`, which skip or repeat when the clocks change."""
        if (local := self.local()) is self:
            return positions
        elapsed = self.labels(positions.ravel()).tz_localize(None) - local.anchor[0]
        steps = np.rint(elapsed / _DAY / self.step_days()).to_numpy(np.int64)
        return steps.reshape(positions.shape)

    def nominal(self, times: pd.Index) -> pd.Index:
        """The labels that these times stand for."""
        return times

    def including(self, times: pd.Index) -> Self:
        """The timeline whose labels are these, where it has a choice."""
        return self

    def in_steps(self, period: int) -> int:
        """A period that may count closed times, in steps."""
        return period

    def natural_periods(self) -> list[int]:
        """The steps in a day, a week and a year, as far as they make seasons."""
        if self.freq is None:
            return []
        days = self.step_days()
        week = 5 if isinstance(self.freq, pd.offsets.BusinessDay) else 7
        if days < 1:
            cycles = [1 / days, 7 / days]
        else:
            cycles = [week / days, YEAR_DAYS * week / 7 / days]
        most = self.rules.period_tolerance
        return [
            round(c) for c in cycles if round(c) > 1 and abs(c / round(c) - 1) < most
        ]

    def calendar_fields(self, n_steps: int) -> list[str]:
        """The fields whose cycle comes round at least twice in so many steps."""
        if self.freq is None:
            return []
        days = self.step_days()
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

    def step_days(self) -> float:
        times = self.labels(np.arange(5))
        if isinstance(times, pd.PeriodIndex):
            # Unlike timestamps, these have no limit on the year.
            if self.freq.name[0] in "YQM":
                months = np.diff(times.asfreq("M").asi8)[0]
                return float(months * YEAR_DAYS / 12)
            return float(np.diff(times.asfreq("us").asi8).min() / 86_400e6)
        return float((times[1:] - times[:-1]).median() / _DAY)

    def _check_kind(self, times: pd.Index, owner: str) -> None:
        if _kind(times) != _kind(self.anchor):
            raise ValueError(
                f"The times of {owner} are {_kind(times)}, but the forecaster was "
                f"given {_kind(self.anchor)}. Convert them."
            )

    def _range(self, **limits: Any) -> pd.DatetimeIndex:
        return pd.date_range(**limits, freq=self.freq, unit=self.anchor.unit)

    def _search(self, times: pd.Index, owner: str) -> tuple[Integers, np.ndarray]:
        if times.tz is not None:
            times = times.tz_convert(self.anchor.tz)
        anchor = self.anchor[0]
        reach = [anchor - min(times.min(), anchor), max(times.max(), anchor) - anchor]
        step = pd.Timedelta(days=self.step_days())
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


def listed(times: pd.Index) -> str:
    """The first few times, for a message."""
    times = times.unique()
    more = f" and {len(times) - 3:,} more" if len(times) > 3 else ""
    return ", ".join(map(str, times[:3])) + more


def _kind(times: pd.Index) -> str:
    if isinstance(times, pd.PeriodIndex):
        return f"periods of {times.freqstr}"
    if isinstance(times, pd.DatetimeIndex):
        return f"datetimes {'without' if times.tz is None else 'with'} a time zone"
    return "integers" if times.dtype.kind in "iu" else f"of type {times.dtype}"
