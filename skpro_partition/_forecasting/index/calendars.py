"""Timelines that are not evenly spaced: opening hours, holidays and moved stamps."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.index.timeline import YEAR_DAYS, Timeline, listed


@dataclass(eq=False)
class OpeningTimeline(Timeline, saved_as="opening timeline"):
    """The steps of the local clock that are open, in a pattern that repeats.

    `open` has a flag for each step of `freq` in a day or a week, from the anchor on.
    """

    open: Flags

    def positions(self, times: pd.Index, owner: str) -> Integers:
        self._check_kind(times, owner)
        if getattr(times, "tz", None):
            times = times.tz_convert(self.anchor.tz)
        cycles, slots = np.divmod(
            self._all.positions(naive(times), owner), len(self.open)
        )
        if not self.open[slots].all():
            raise ValueError(
                f"{owner} has {listed(times[~self.open[slots]])}, but y had no row at "
                "that time of any week in fit, so it counts as closed. Leave it out, "
                "or fit again with a row for every time, and NaN or 0 where closed."
            )
        return cycles * self.open.sum() + self.open.cumsum()[slots] - 1

    def labels(self, positions: Integers) -> pd.Index:
        cycles, ranks = np.divmod(positions, self.open.sum())
        times = self._all.labels(
            cycles * len(self.open) + np.flatnonzero(self.open)[ranks]
        )
        if zone := getattr(self.anchor, "tz", None):
            times = times.tz_localize(zone, np.ones(len(times), bool), "shift_forward")
        return times

    def natural_periods(self) -> list[int]:
        return sorted({*self._periods().values()} - {1})

    def in_steps(self, period: int) -> int:
        periods = self._periods()
        return period if period in periods.values() else periods.get(period, period)

    def local(self) -> Timeline:
        return self

    def step_days(self) -> float:
        return self._all.step_days() / self.open.mean()

    @property
    def _all(self) -> Timeline:
        return Timeline(naive(self.anchor), self.freq, self.rules)

    def _periods(self) -> dict[int, int]:
        """The open steps in a day, week and year, by the number of all steps."""
        periods = {p: round(p * self.open.mean()) for p in self._all.natural_periods()}
        if (day := round(1 / self._all.step_days())) > 1:
            weekdays = self._all.labels(
                np.flatnonzero(np.resize(self.open, 7 * day))
            ).dayofweek
            counts = np.unique(np.unique(weekdays, return_counts=True)[1])
            # Days of unequal length only repeat with the week.
            periods[day] = int(counts[0]) if len(counts) == 1 else periods[7 * day]
        return periods

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(bool(self.open[0]), "its first time is closed")


@dataclass(eq=False)
class BusinessTimeline(Timeline, saved_as="business timeline"):
    """pandas' business days or hours. Seasons keep in step across a day's holiday."""

    def natural_periods(self) -> list[int]:
        days = sum(self._weekdays)
        if not isinstance(self.freq, pd.offsets.BusinessHour):
            return [p for p in (days, round(days * YEAR_DAYS / 7)) if p > 1]
        hours = int(self.labels(np.arange(100)).normalize().value_counts().max())
        return [p for p in (hours, days * hours) if p > 1]

    def local(self) -> Timeline:
        if not (
            isinstance(self.freq, pd.offsets.CustomBusinessDay) and self.freq.holidays
        ):
            return self
        return BusinessTimeline(
            self.anchor, pd.offsets.CDay(weekmask=self.freq.weekmask), self.rules
        )

    def clock(self, positions: Integers) -> Integers:
        if (local := self.local()) is self:
            return positions
        return local.positions(self.labels(positions.ravel()), "y").reshape(
            positions.shape
        )

    @property
    def _weekdays(self) -> list[bool]:
        mask = getattr(self.freq, "weekmask", None) or "1111100"
        return np.busdaycalendar(mask).weekmask.tolist()


@dataclass(eq=False)
class NominalTimeline(Timeline, saved_as="nominal timeline"):
    """Weeks or months whose stamps may lie a few days from their nominal date."""

    moved: pd.Index  # the stamps seen that do

    def positions(self, times: pd.Index, owner: str) -> Integers:
        self._check_kind(times, owner)
        nominal = self.nominal(times)
        return self._regular.positions(nominal, owner)

    def labels(self, positions: Integers) -> pd.Index:
        times = self._regular.labels(positions)
        found = self.nominal(self.moved).get_indexer(times)
        return (
            times.where(found < 0, self.moved[found]) if (found >= 0).any() else times
        )

    def nominal(self, times: pd.Index) -> pd.Index:
        if not isinstance(times, pd.DatetimeIndex) or len(times) == 0:
            return times
        if (times.tz is None) != (self.anchor.tz is None):
            return times
        times = times.tz_convert(self.anchor.tz) if times.tz else times
        days = self.step_days()
        reach = [
            (time - self.anchor[0]).days / days for time in (times.min(), times.max())
        ]
        spare = 2 + int(0.1 * np.abs(reach).max())
        grid = self._regular.labels(
            np.arange(int(reach[0]) - spare, int(reach[1]) + spare)
        )
        found = grid.get_indexer(times, "nearest", tolerance=self.rules.slack(days))
        return times.where(found < 0, grid[found])

    def including(self, times: pd.Index) -> Self:
        times = times.unique()
        times = times.tz_convert(self.anchor.tz) if times.tz else times
        moved = self.moved.append(times[times != self.nominal(times)])
        return replace(self, moved=moved[~self.nominal(moved).duplicated(keep="last")])

    def step_days(self) -> float:
        return self._regular.step_days()

    def natural_periods(self) -> list[int]:
        # Business months vary in length by more than plain ones.
        first, last = self._regular.labels(np.array([0, 12]))
        days = (last - first).days / 12
        return [p for p in [round(YEAR_DAYS / days)] if p > 1]

    @property
    def _regular(self) -> Timeline:
        return Timeline(self.anchor, self.freq, self.rules)


def naive(times: pd.Index) -> pd.Index:
    """The times as the local clock shows them."""
    return times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
