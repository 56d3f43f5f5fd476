"""Telling the calendar of a time index from its labels."""

from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets
from pandas.tseries.frequencies import to_offset

from skpro_partition._forecasting.index.calendars import (
    BusinessTimeline,
    NominalTimeline,
    OpeningTimeline,
    naive,
)
from skpro_partition._forecasting.index.timeline import (
    YEAR_DAYS,
    CalendarRules,
    Timeline,
    listed,
)
from skpro_partition._input.messages import warn

_DAY = pd.Timedelta(days=1)
_BUSINESS_ENDS = (
    *(offsets.BMonthBegin, offsets.BQuarterBegin, offsets.BYearBegin),
    *(offsets.BMonthEnd, offsets.BQuarterEnd, offsets.BYearEnd),
)
_MOST_SLOTS = 7 * 24 * 60
# Times count as closed if random gaps would leave one empty with less than this chance,
# and the open times lack no more than this share of their rows.
_FALSE_CLOSURE, _MOST_ABSENT = 0.01, 0.3
# A time that has a row in this share of the weeks is neither open nor closed.
_RARE = 0.2
# If this share of the times keep to a frequency, the others are at fault.
_MAJORITY = 0.8
_RULES = CalendarRules()


def find_timeline(times: pd.Index) -> Timeline:
    """The timeline of some labels, which may repeat and leave gaps."""
    if times.hasnans:
        raise ValueError("The time index of y has missing labels. Drop those rows.")
    distinct = times.unique().sort_values()
    anchor = distinct[:1]
    if isinstance(times, pd.PeriodIndex):
        return _opening(distinct, times.freq) or Timeline(anchor, times.freq, _RULES)
    if not isinstance(times, pd.DatetimeIndex):
        if times.dtype.kind not in "iu":
            raise TypeError(
                f"The time index of y has type {times.dtype}. Use integers, periods "
                "or datetimes."
            )
        return Timeline(anchor.astype(np.int64), None, _RULES)
    if times.freq is None and len(distinct) < 3:
        raise ValueError(
            f"y has {len(distinct)} times, too few to tell their frequency. Pass a "
            "longer series, or an index that has a freq."
        )
    freq = times.freq or _inferred(distinct) or _days_or_months(distinct)
    if isinstance(freq, _BUSINESS_ENDS):
        return NominalTimeline(anchor, freq, _RULES, anchor[:0])
    if (
        isinstance(freq, offsets.CustomBusinessDay | offsets.BusinessHour)
        and freq.n == 1
    ):
        return BusinessTimeline(anchor, freq, _RULES)
    return Timeline(anchor, freq, _RULES) if freq else _with_gaps(distinct)


def _inferred(times: pd.DatetimeIndex) -> Any:
    """pandas' guess, which is checked: it takes last Fridays for fourth Fridays."""
    freq = to_offset(pd.infer_freq(times))
    if isinstance(freq, offsets.WeekOfMonth) and not all(map(freq.is_on_offset, times)):
        return offsets.LastWeekOfMonth(weekday=freq.weekday)
    return freq


def _days_or_months(times: pd.DatetimeIndex) -> Any:
    """The frequency of months, or of all five working days, that holds every time."""
    local = naive(times)
    gap = (local[1:] - local[:-1]).min()
    candidates = _monthly(gap) if gap.days >= 28 else []
    if 13 <= gap.days <= 16:
        candidates = [offsets.SemiMonthBegin(), offsets.SemiMonthEnd()]
    if gap == _DAY and len(times) > 10 and local.dayofweek.nunique() == 5:
        candidates = [offsets.BusinessDay()]
    for freq in candidates:
        if local.isin(pd.date_range(local[0], local[-1], freq=freq)).all():
            return freq
    return None


def _monthly(gap: pd.Timedelta) -> list[Any]:
    months = round(gap.days * 12 / YEAR_DAYS)
    kinds = offsets.MonthBegin, offsets.MonthEnd, offsets.BMonthBegin, offsets.BMonthEnd
    return [*(kind(months) for kind in kinds), pd.DateOffset(months=months)]


def _with_gaps(times: pd.DatetimeIndex) -> Timeline:
    local = naive(times).unique()
    step, elapsed = _divisor(local), _divisor(times)
    weeks = (local[1:] - local[:-1]).median() >= 6 * _DAY
    if not weeks and (opening := _opening(times, _offset(step))):
        return opening
    if elapsed < step < _DAY:
        # Every few hours by the local clock, which a change of the clocks interrupts.
        return OpeningTimeline(times[:1], _offset(step), _RULES, np.ones(1, bool))
    if step < _DAY:
        step, local = elapsed, times
    gaps = pd.Series(local[1:] - local[:-1])
    usual = gaps.mode().iloc[0]
    uneven = weeks and step < usual
    if uneven and (nominal := _nominal(times, gaps.quantile(0.5, "lower"))):
        return nominal
    phases = pd.Series((local - local[0]) % usual)
    stray = (phases != phases.mode().iloc[0]).to_numpy()
    if 0 < stray.mean() <= 1 - _MAJORITY:
        raise _ambiguous(times[stray], f"{usual}")
    return Timeline(times[:1], _offset(gaps.min()), _RULES)


def _opening(times: pd.Index, freq: Any) -> OpeningTimeline | None:
    """The timeline that skips the times of the week, or day, that never have a row."""
    regular = Timeline(naive(times[:1]), freq, _RULES)
    per_day = 1 / regular.step_days()
    if not (1 <= round(per_day, 6) == round(per_day) <= _MOST_SLOTS / 7):
        return None
    if not naive(times).is_unique:
        return None
    positions = regular.positions(naive(times), "y")
    span = positions[-1] + 1
    for n_slots in (7 * round(per_day), round(per_day)):
        counts = np.bincount(positions % n_slots, minlength=n_slots)
        is_open = counts > _RARE * np.median(counts[counts > 0])
        expected = span // n_slots * is_open.sum() + is_open[: span % n_slots].sum()
        absent = (expected - counts[is_open].sum() + 1) / (expected + 2)
        if (
            absent > _MOST_ABSENT
            or n_slots * absent ** (span // n_slots) > _FALSE_CLOSURE
        ):
            continue
        if (unusual := ~is_open[positions % n_slots]).any():
            warn(
                f"y has rows for {listed(times[unusual])}, but seldom at those times "
                "of the week. Such times count as steps, and are forecast too. If they "
                "are usually closed, drop those rows; if not, add the others with NaN."
            )
            return None
        return (
            None if is_open.all() else OpeningTimeline(times[:1], freq, _RULES, is_open)
        )
    return None


def _nominal(times: pd.DatetimeIndex, gap: pd.Timedelta) -> NominalTimeline | None:
    """The weeks or months that the times lie closest to, if they all lie close."""
    local, slack = naive(times), _RULES.slack(gap.days)
    first = local[0].normalize() + pd.Series(local - local.normalize()).mode().iloc[0]
    weeks = offsets.Day(7 * round(gap.days / 7))
    weekday = int(pd.Series(local.dayofweek).mode().iloc[0])
    starts = [(first + _DAY * ((weekday - first.dayofweek + 3) % 7 - 3), weeks)]
    if gap.days >= 28:
        *anchored, plain = _monthly(gap)
        starts += [(freq.rollforward(first - slack), freq) for freq in anchored]
        starts.append((first.replace(day=min(int(np.median(local.day)), 28)), plain))

    def distances(start: pd.Timestamp, freq: Any) -> pd.TimedeltaIndex:
        grid = pd.date_range(start, max(local[-1], start) + slack, freq=freq)
        return abs(local - grid[grid.get_indexer(local, "nearest")])

    start, freq = min(starts, key=lambda candidate: distances(*candidate).mean())
    stray = distances(start, freq) > slack
    if stray.mean() > 1 - _MAJORITY:
        return None
    if stray.any():
        raise _ambiguous(times[stray], f"about {gap.days} days")
    anchor = pd.DatetimeIndex([start]).as_unit(times.unit).tz_localize(times.tz)
    return NominalTimeline(anchor, freq, _RULES, anchor[:0])


def _ambiguous(stray: pd.Index, frequency: str) -> ValueError:
    return ValueError(
        f"Most times of y keep to steps of {frequency}, but not {listed(stray)}. Move "
        "or drop those rows, or resample y to a regular frequency."
    )


def _divisor(times: pd.DatetimeIndex) -> pd.Timedelta:
    """The longest step of which every gap is a multiple."""
    return pd.Timedelta(int(np.gcd.reduce(np.diff(times.asi8))), unit=times.unit)


def _offset(step: pd.Timedelta) -> Any:
    return to_offset(step) if step % _DAY else offsets.Day(step.days)
