"""The observed history of each series, on a regular time index."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.index.digits import refuse_digits_of_dates
from skpro_partition._forecasting.index.frequency import find_timeline
from skpro_partition._forecasting.index.matching import find_rows, rows_of
from skpro_partition._forecasting.index.timeline import Timeline, check_span, listed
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

    def observed(self, column: int, is_past: Flags) -> "Observed":
        n_rows = max(self.cutoff - self.start + 1, 0)
        rows = np.flatnonzero(~np.isnan(self.y[:n_rows, column]))
        first, stop = (int(rows[0]), rows[-1] + 1) if len(rows) else (0, 0)
        known = self.X[:, ~is_past] if is_past.any() else self.X
        return Observed(
            self.start + first,
            self.y[first:stop, column],
            known[first:stop],
            self.X[first:stop, is_past],
            known[stop:n_rows],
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
    past: Floats  # the covariates that are not known ahead, which X leaves out
    later: Floats  # the rows of X after the last value, up to the cutoff

    @property
    def end(self) -> int:
        return self.start + len(self.y) - 1

    def since(self, row: int) -> "Observed":
        y, X, past = self.y[row:], self.X[row:], self.past[row:]
        return Observed(self.start + row, y, X, past, self.later)

    def moved(self, positions: Integers) -> "Observed":
        """The rows at other positions. Of two values in one place, the later stays."""
        rows = np.flatnonzero(~np.isnan(self.y))[::-1]
        places, latest = np.unique(positions[rows], return_index=True)

        def placed(values: Floats) -> Floats:
            moved = np.full((places[-1] - places[0] + 1, *values.shape[1:]), np.nan)
            moved[places - places[0]] = values[rows[latest]]
            return moved

        y, X, past = map(placed, (self.y, self.X, self.past))
        return Observed(int(places[0]), y, X, past, self.later)


@dataclass(eq=False)
class History(Record, saved_as="history"):
    """All the series that a forecaster has seen, with their covariates and labels.

    It is never changed in place, so that a failed update leaves no trace.
    """

    timeline: Timeline
    level_names: list[Any]
    columns: pd.Index
    exogenous: Schema | None
    past_covariates: list[Any]  # the columns of X that are known only up to a cutoff
    series: dict[Key, SeriesHistory]

    @classmethod
    def of(
        cls,
        y: pd.DataFrame,
        X: pd.DataFrame | None,
        categorical: Any,
        past_covariates: list[Any],
    ) -> Self:
        if y.empty:
            raise ValueError("y has no rows or no columns. Check how it was selected.")
        times = y.index.get_level_values(-1)
        timeline, schema = find_timeline(times), None
        if X is not None and X.shape[1]:
            rows = rows_of(X, y.index, timeline, "of y")
            schema, _ = read_covariates(rows, categorical)
        if timeline.freq is None:
            refuse_digits_of_dates(np.unique(times), "y")
            _check_unit_steps(y.index)
        columns = [] if schema is None else list(schema.columns)
        if absent := [name for name in past_covariates if name not in columns]:
            raise ValueError(
                f"past_covariates has {absent}, but the columns of X are {columns}. "
                "Pass X with those columns to fit, or correct the names."
            )
        names = list(y.index.names)
        empty = cls(timeline, names, y.columns, schema, past_covariates, {})
        history = empty.updated(y, X)
        n_steps = sum(len(one.y) for one in history.series.values())
        if len(y) <= _LEAST_FILL * n_steps:
            distinct = times.unique().sort_values()
            gaps = np.diff(timeline.positions(distinct, "y"))
            near, far = (distinct[k : k + 2] for k in (gaps.argmin(), gaps.argmax()))
            raise ValueError(
                f"y has rows for only {len(y):,} of its {n_steps:,} time steps: it "
                f"goes from {near[0]} to {near[1]}, but also from {far[0]} to {far[1]}."
                " Resample it to a regular frequency, number an integer index in steps "
                "of 1, or add the absent times with NaN."
            )
        return history

    @property
    def cutoff(self) -> int:
        return max(one.cutoff for one in self.series.values())

    @property
    def cutoffs(self) -> Integers:
        """Those of the series, as a column."""
        return np.array([[one.cutoff] for one in self.series.values()])

    @property
    def units(self) -> list[Key]:
        """Each column of each series: its key, with the column's number at the end."""
        return [(*key, j) for key in self.series for j in range(len(self.columns))]

    @property
    def n_levels(self) -> Integers:
        """For each column of X: its number of categories, or 0."""
        return np.zeros(0, int) if self.exogenous is None else self.exogenous.n_levels

    @property
    def is_past(self) -> Flags:
        """For each column of X: whether it is known only up to the cutoff."""
        columns = [] if self.exogenous is None else self.exogenous.columns
        return np.array([name in self.past_covariates for name in columns], bool)

    @property
    def known_covariates(self) -> list[Any]:
        """The names of the other columns."""
        columns = [] if self.exogenous is None else self.exogenous.columns
        return [name for name in columns if name not in self.past_covariates]

    def updated(self, y: pd.DataFrame, X: pd.DataFrame | None) -> Self:
        values = self._read_values(y)
        times = y.index.get_level_values(-1)
        positions = self.timeline.positions(times, "y")
        covariates = self.encode(X, y.index, "of y")
        series = dict(self.series)
        for key, rows in _rows_by_series(y.index).items():
            if (shared := pd.Index(positions[rows]).duplicated(keep=False)).any():
                raise ValueError(
                    f"y has {listed(times[rows[shared]])} within one step of "
                    f"{self.timeline.freq.freqstr}. Keep one row, or aggregate them."
                )
            build = series[key].revised if key in series else SeriesHistory.of
            series[key] = build(positions[rows], values[rows], covariates[rows])
        history = replace(self, timeline=self.timeline.including(times), series=series)
        history.check_not_dates(positions, "y")
        return history

    def check_not_dates(self, positions: Integers, owner: str) -> None:
        """Refuse integer times which, with those of y so far, are dates in digits."""
        if self.timeline.freq is not None:
            return
        seen = [
            one.start + np.flatnonzero(~np.isnan(one.y).all(axis=1))
            for one in self.series.values()
        ]
        distinct = np.sort(pd.unique(np.concatenate([positions.ravel(), *seen])))
        refuse_digits_of_dates(self.timeline.labels(distinct).to_numpy(), owner)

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
            raise _needs_X(list(self.exogenous.columns), index, which)
        rows = rows_of(X, index, self.timeline, which)
        return self.exogenous.encode(rows, owner=_OWNER)

    def covariates(
        self, X: pd.DataFrame | None, positions: Integers, index: pd.Index
    ) -> Floats:
        """By series, position and known covariate.

        Up to the cutoff, X need not repeat them.
        """
        known = ~self.is_past
        rows = np.full((*positions.shape, known.sum()), np.nan)
        if not known.any():
            return rows
        wanted = np.ones(positions.shape, bool)
        for k, one in enumerate(self.series.values()):
            wanted[k] = positions[k] > one.cutoff
            held = ~wanted[k] & (positions[k] >= one.start)
            rows[k, held] = one.X[positions[k, held] - one.start][:, known]
        if X is not None:
            wanted |= (find_rows(X, index, self.timeline) >= 0).reshape(positions.shape)
        if wanted.any():
            rows[wanted] = self._encode_known(X, index[wanted.ravel()])
        return rows

    def ahead(self, X: pd.DataFrame | None, n_steps: int) -> Floats:
        """By series, step from its cutoff and known covariate; NaN if X lacks it."""
        positions = self.cutoffs + np.arange(1, n_steps + 1)
        rows = np.full((*positions.shape, len(self.known_covariates)), np.nan)
        if X is not None and rows.size:
            series = np.arange(len(positions)).repeat(n_steps)
            index = self.labels(series, positions.ravel())
            if (given := find_rows(X, index, self.timeline) >= 0).any():
                rows[given.reshape(positions.shape)] = self._encode_known(
                    X, index[given]
                )
        return rows

    def index(self, series: Integers, times: pd.Index) -> pd.Index:
        """The labels of these times, each in the series of that number."""
        if len(self.level_names) == 1:
            return times.rename(self.level_names[0])
        keys = pd.MultiIndex.from_tuples(self.series)[series]
        levels = [keys.get_level_values(j) for j in range(keys.nlevels)]
        return pd.MultiIndex.from_arrays([*levels, times], names=self.level_names)

    def labels(self, series: Integers, positions: Integers) -> pd.Index:
        times = (
            self.timeline.labels(positions) if len(series) else self.timeline.anchor[:0]
        )
        return self.index(series, times)

    def frame(self) -> pd.DataFrame:
        """The rows of y that have a value, up to each series' cutoff."""
        parts = [
            one.y[: max(one.cutoff - one.start + 1, 0)] for one in self.series.values()
        ]
        starts = [one.start for one in self.series.values()]
        positions = [
            start + np.arange(len(y)) for start, y in zip(starts, parts, strict=True)
        ]
        series = np.arange(len(parts)).repeat([len(y) for y in parts])
        index = self.labels(series, np.concatenate(positions))
        return pd.DataFrame(np.concatenate(parts), index, self.columns).dropna(
            how="all"
        )

    def title(self, key: Key, column: int) -> str:
        """How messages name one column of one series."""
        name = (
            "y" if len(self.columns) == 1 else f"column {self.columns[column]!r} of y"
        )
        return f"series {key[0] if len(key) == 1 else key} of {name}" if key else name

    def _encode_known(self, X: pd.DataFrame | None, index: pd.Index) -> Floats:
        if X is None:
            raise _needs_X(self.known_covariates, index, "in the horizon")
        if self.past_covariates and self.exogenous is not None:
            # Whatever is given for them is ignored.
            X = X.drop(columns=self.past_covariates, errors="ignore")
            X = X.reindex(columns=[*X.columns, *self.past_covariates])
            if set(X.columns) == set(self.exogenous.columns):
                X = X[self.exogenous.columns]
        return self.encode(X, index, "in the horizon")[:, ~self.is_past]

    def _read_values(self, y: pd.DataFrame) -> Floats:
        if y.index.nlevels != len(self.level_names):
            raise ValueError(
                f"y has {y.index.nlevels} index levels, not {len(self.level_names)} "
                "as in fit. Pass it in the same form."
            )
        if y.index.has_duplicates:
            raise ValueError(
                f"y has several rows for {y.index[y.index.duplicated()][0]}. Keep one, "
                "or aggregate them. If the clocks went back, set a time zone."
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


def _needs_X(columns: list[Any], index: pd.Index, which: str) -> ValueError:
    return ValueError(
        f"The forecaster was fitted with X, so it needs X with the columns {columns} "
        f"for every time {which}, from {index[0]} to {index[-1]}."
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
