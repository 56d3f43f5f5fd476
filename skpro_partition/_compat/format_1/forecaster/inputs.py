"""What the lag model asks of the objects that a forecaster hands it."""

from typing import Any, Protocol

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers

Key = tuple[Any, ...]


class Observed(Protocol):
    """A series from its first value to its last, with a row for each position."""

    start: int
    y: Floats
    X: Floats


class Targets(Protocol):
    """The times to forecast, by series and step."""

    positions: Integers
    steps: Integers  # from each series' cutoff
    X: Floats


class Timeline(Protocol):
    freq: Any

    def labels(self, positions: Integers) -> pd.Index: ...

    def step_days(self) -> float: ...


def calendar(
    timeline: Timeline, positions: Integers, fields: list[str]
) -> list[Floats]:
    """Each field, in local time, in the shape of `positions`."""
    if not fields:
        return []
    times = timeline.labels(positions.ravel())
    values = [np.asarray(getattr(times, field), float) for field in fields]
    if "hour" in fields:
        values[fields.index("hour")] += np.asarray(times.minute) / 60
    return [column.reshape(positions.shape) for column in values]


def calendar_periods(timeline: Timeline) -> list[int]:
    """The steps in a day, a week and a year, as far as they make seasons."""
    days = timeline.step_days()
    week = 5 if isinstance(timeline.freq, pd.offsets.BusinessDay) else 7
    cycles = np.array([1, 7] if days < 1 else [week, 365.25 * week / 7]) / days
    return [round(c) for c in cycles if c > 1.5 and abs(c / round(c) - 1) < 0.03]
