"""Windows: the part of a series that ends at a forecast origin."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.rowwise import every, mean_where


@dataclass
class Cleaned:
    """One series, with the effects of covariates taken out."""

    start: int
    launch: int  # the rows before this one are zeros that say nothing of later ones
    recorded: Floats  # as given, and NaN in gaps
    values: Floats  # with gaps interpolated and outliers replaced
    seen: Flags  # whether a value is neither of those
    level_shifts: Floats  # the size of the shift that each value confirms, or 0
    pending: Floats  # the size of a shift that one more value would confirm, or 0
    outliers: Floats  # the size of the additive outlier at each row, or 0
    episode: Floats  # what was taken out of each `recorded` value as part of one
    X: Floats
    past: Floats  # see `Observed`


@dataclass
class Windows:
    """Arrays have a row for each window, which ends in the last column.

    A window that is younger than the others is padded with its first value.
    """

    times: Integers  # of the origins
    ages: Integers  # the columns that are not padding
    values: Floats
    seen: Flags
    level_shifts: Floats
    recorded: Floats  # NaN in gaps and padding
    pending: Floats  # at the origins; see `Cleaned`

    def with_shifts(self, rows: Flags, shifts: Floats) -> "Windows":
        """Some of the windows, with further level shifts."""
        chosen = Windows(*(getattr(self, field.name)[rows] for field in fields(self)))
        return replace(chosen, level_shifts=chosen.level_shifts + shifts)

    @cached_property
    def size(self) -> Floats:
        """The mean absolute value, as a column."""
        return mean_where(np.abs(self.values), self.seen)

    @cached_property
    def positive(self) -> Flags:
        """Which windows can have a multiplicative season, as a column."""
        return every(self.values >= 0) & (self.size > 0)

    @cached_property
    def lags(self) -> Integers:
        """How many steps each column lies before the origin."""
        return np.arange(self.values.shape[1])[::-1]


class Stack:
    """Several cleaned series, stored end to end. An origin is one of its rows."""

    def __init__(self, series: list[Cleaned]) -> None:
        def joined(name: str) -> np.ndarray:
            return np.concatenate([getattr(one, name) for one in series])

        lengths = np.array([len(one.values) for one in series])
        self.ends = lengths.cumsum() - 1
        self.starts = np.array([one.start for one in series])
        self.series = np.repeat(np.arange(len(series)), lengths)
        self.firsts = self.ends - lengths + 1
        rows = np.arange(lengths.sum()) - self.firsts[self.series]
        self.times = self.starts[self.series] + rows
        launch = np.array([one.launch for one in series])[self.series]
        self.launched = rows >= launch
        self.ages = rows + 1 - launch * self.launched
        self.recorded, self.values = joined("recorded"), joined("values")
        self.seen, self.X = joined("seen"), joined("X")
        self.level_shifts, self.pending = joined("level_shifts"), joined("pending")
        self.outliers, self.past = joined("outliers"), joined("past")
        self.episode = joined("episode")

    def windows(self, origins: Integers, longest: int) -> Windows:
        ages = np.minimum(self.ages[origins], longest)
        lags = np.arange(ages.max())[::-1]
        inside = lags < ages[:, None]
        rows = origins[:, None] - np.minimum(lags, ages[:, None] - 1)
        return Windows(
            self.times[origins],
            ages,
            self.values[rows],
            self.seen[rows] & inside,
            self.level_shifts[rows] * inside,
            np.where(inside, self.recorded[rows], np.nan),
            self.pending[origins],
        )

    def origins_before(self, positions: Integers) -> Integers:
        """The last row recorded before each position, given with a row by series.

        Where there is none, it is the series' first.
        """
        rows = np.arange(len(self.series))
        latest = np.maximum.accumulate(np.where(np.isnan(self.recorded), 0, rows))
        firsts = self.firsts[:, None]
        before = firsts + positions - self.starts[:, None] - 1
        return latest[before.clip(firsts, self.ends[:, None])]
