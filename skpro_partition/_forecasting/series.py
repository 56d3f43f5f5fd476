"""The observed history of each series, on a regular time index."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.time_index import Timeline, check_span
from skpro_partition._input import Schema, read_covariates
from skpro_partition._persistence.records import Record

Key = tuple[Any, ...]

_OWNER = "PartitionForecaster"
_LARGEST_VALUE = 1e100
_LEAST_FILL = 0.2


@dataclass(eq=False)
class SeriesHistory(Record, saved_as="series history"):
    """One series, with a row for each position from `start` on; gaps are NaN.

    Rows after `cutoff` exist once an update has gone back in time.
    """

    start: int
    cutoff: int
    y: Floats
    X: Floats

    @classmethod
    def of(cls, positions: Integers, y: Floats, X: Floats) -> Self:
        start, cutoff = int(positions.min()), int(positions.max())
        check_span(cutoff - start, "y")
        rows = np.full((cutoff - start + 1, y.shape[1] + X.shape[1]), np.nan)
        rows[positions - start] = np.hstack([y, X])
        return cls(start, cutoff, rows[:, : y.shape[1]], rows[:, y.shape[1] :])

    def revised(self, positions: Integers, y: Floats, X: Floats) -> Self:
        """A copy with new rows, whose values replace known ones unless they are NaN."""
        known = self.start + np.arange(len(self.y))
        old = pd.DataFrame(np.hstack([self.y, self.X]), known)
        merged = pd.DataFrame(np.hstack([y, X]), positions).combine_first(old)
        y, X = np.hsplit(merged.to_numpy(), [y.shape[1]])
        one = self.of(merged.index.to_numpy(), y, X)
        return replace(one, cutoff=int(positions.max()))

    def observed(self, column: int) -> "Observed":
        seen = ~np.isnan(self.y[: max(self.cutoff - self.start + 1, 0), column])
        rows = np.flatnonzero(seen)
        first, stop = (int(rows[0]), rows[-1] + 1) if len(rows) else (0, 0)
        return Observed(
            self.start + first, self.y[first:stop, column], self.X[first:stop]
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.y.ndim == self.X.ndim == 2
            and len(self.y) == len(self.X) > self.cutoff - self.start,
            "a series does not reach its cutoff",
        )


@dataclass
class Observed:
    """One column of a series, from its first value to its last before the cutoff."""

    start: int
    y: Floats
    X: Floats

    @property
    def end(self) -> int:
        return self.start + len(self.y) - 1


@dataclass(eq=False)
class History(Record, saved_as="history"):
    """All the series that a forecaster has seen, with their covariates and labels.

    It is never changed in place, so that a failed update leaves no trace.
    """

    timeline: Timeline
    level_names: list[Any]
    columns: pd.Index
    exogenous: Schema | None
    series: dict[Key, SeriesHistory]

    @classmethod
    def of(cls, y: pd.DataFrame, X: pd.DataFrame | None, categorical: Any) -> Self:
        schema = None
        if X is not None and X.shape[1]:
            schema, _ = read_covariates(_rows_of(X, y.index, "of y"), categorical)
        timeline = Timeline.of(y.index.get_level_values(-1))
        if timeline.freq is None:
            _check_unit_steps(y.index)
        empty = cls(timeline, list(y.index.names), y.columns, schema, {})
        history = empty.updated(y, X)
        n_steps = sum(len(one.y) for one in history.series.values())
        if len(y) <= _LEAST_FILL * n_steps:
            raise ValueError(
                f"y has rows for only {len(y):,} of its {n_steps:,} time steps. "
                "Resample it to a regular frequency, number an integer index in steps "
                "of 1, or add the absent times with NaN."
            )
        return history

    @property
    def cutoff(self) -> int:
        return max(one.cutoff for one in self.series.values())

    @property
    def n_levels(self) -> Integers:
        """For each column of X: its number of categories, or 0."""
        return np.zeros(0, int) if self.exogenous is None else self.exogenous.n_levels

    def updated(self, y: pd.DataFrame, X: pd.DataFrame | None) -> Self:
        values = self._read_values(y)
        positions = self.timeline.positions(y.index.get_level_values(-1), "y")
        covariates = self.encode(X, y.index, "of y")
        series = dict(self.series)
        for key, rows in _rows_by_series(y.index).items():
            build = series[key].revised if key in series else SeriesHistory.of
            series[key] = build(positions[rows], values[rows], covariates[rows])
        return replace(self, series=series)

    def until(self, cutoff: int) -> Self:
        series = {
            key: replace(one, cutoff=min(one.cutoff, cutoff))
            for key, one in self.series.items()
        }
        return replace(self, series=series)

    def encode(self, X: pd.DataFrame | None, index: pd.Index, which: str) -> Floats:
        """The rows of X that have these labels, as numbers."""
        if self.exogenous is None:
            return np.empty((len(index), 0))
        if X is None:
            raise ValueError(
                f"The forecaster was fitted with X, so it needs X with the columns "
                f"{list(self.exogenous.columns)} for every time {which}, from "
                f"{index[0]} to {index[-1]}."
            )
        return self.exogenous.encode(_rows_of(X, index, which), owner=_OWNER)

    def index(self, positions: Integers) -> pd.Index:
        """The labels of positions that have a row for each series."""
        times = self.timeline.labels(positions.ravel())
        if len(self.level_names) == 1:
            return times.rename(self.level_names[0])
        keys = pd.MultiIndex.from_tuples(self.series).repeat(positions.shape[1])
        levels = [keys.get_level_values(j) for j in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, times], names=self.level_names)

    def title(self, key: Key, column: int) -> str:
        """How messages name one column of one series."""
        name = (
            "y" if len(self.columns) == 1 else f"column {self.columns[column]!r} of y"
        )
        return f"series {key[0] if len(key) == 1 else key} of {name}" if key else name

    def _read_values(self, y: pd.DataFrame) -> Floats:
        if y.index.nlevels != len(self.level_names):
            raise ValueError(
                f"y has {y.index.nlevels} index levels, not {len(self.level_names)} "
                "as in fit. Pass it in the same form."
            )
        if y.index.has_duplicates:
            raise ValueError(
                f"y has several rows for {y.index[y.index.duplicated()][0]}. Keep one, "
                "or aggregate them."
            )
        if set(y.columns) != set(self.columns):
            raise ValueError(
                f"y has the columns {list(y.columns)}, but had {list(self.columns)} in "
                "fit. Rename them."
            )
        for name, dtype in y.dtypes.items():
            if dtype.kind not in "biuf":
                raise TypeError(
                    f"Column {name!r} of y has type {dtype}. Convert it to numbers."
                )
        values = y.loc[:, self.columns].to_numpy(float, na_value=np.nan)
        too_large = (np.abs(values) > _LARGEST_VALUE).any(axis=1)
        if too_large.any():
            raise ValueError(
                f"y is infinite or beyond 1e100 at {y.index[too_large][0]}. Rescale "
                "it, or mark a gap with NaN."
            )
        return values

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        widths = {(t.y.shape[1], t.X.shape[1]) for t in self.series.values()}
        require(
            widths == {(len(self.columns), len(self.n_levels))},
            "its series do not match its columns",
        )


def _rows_by_series(index: pd.Index) -> dict[Key, Integers]:
    if index.nlevels == 1:
        return {(): np.arange(len(index))}
    if any((codes < 0).any() for codes in index.codes):
        raise ValueError("The index of y has missing labels. Drop or name those rows.")
    codes, keys = index.droplevel(-1).factorize()
    groups = np.split(
        np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]
    )
    return dict(zip(keys if index.nlevels > 2 else zip(keys), groups, strict=True))


def _check_unit_steps(index: pd.Index) -> None:
    times = index.get_level_values(-1).to_numpy(np.int64)
    steps = [np.diff(times[rows]) for rows in _rows_by_series(index).values()]
    divisor = np.gcd.reduce(np.concatenate(steps))
    if divisor > 1:
        raise ValueError(
            f"The integer index of y moves in multiples of {divisor}, but fh, lags and "
            "sp count in ones. Number it in steps of 1."
        )


def _rows_of(X: pd.DataFrame, index: pd.Index, which: str) -> pd.DataFrame:
    if X.index.has_duplicates:
        raise ValueError(
            f"X has several rows for {X.index[X.index.duplicated()][0]}. Keep one."
        )
    rows = np.full(len(index), -1)
    if X.index.nlevels == index.nlevels:
        rows = X.index.get_indexer(index)
    if (rows < 0).any():
        absent = index[rows < 0]
        raise ValueError(
            f"X needs a row for every time {which}, but lacks {len(absent)} of "
            f"{len(index)}, from {absent[0]} to {absent[-1]}. Add them, with NaN for "
            "values that are unknown."
        )
    return X.iloc[rows]
