"""Frames as they come from a file: put in order, or refused with a short remedy."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_list_like, is_numeric_dtype

from skpro_partition._forecasting.index.digits import kind_of_dates
from skpro_partition._input.messages import warn

_LONGEST_MESSAGE = 400
_DATES = {"date", "datetime", "datetime64", "period"}
_DATE_TEXT = r"\d{4}-?[-/.QW]\d|\d+[-/. ]\w+[-/. ]\d\d|[A-Za-z]{3,}[-. ]+\d\d"
_SAMPLE = 100


def refuse_if_unreadable(name: str, data: Any) -> None:
    """`name` is "y" or "X"."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return
    if len(data) == 0:
        raise ValueError(f"{name} has no rows. Check the filter that selected them.")
    frame = pd.DataFrame(data)
    if frame.columns.has_duplicates:
        raise ValueError(
            f"{name} has several columns named "
            f"{frame.columns[frame.columns.duplicated()][0]!r}. Rename or drop them."
        )
    _check_times(name, data.index)
    if name == "y":
        _check_values(frame)


def warn_of_misplaced_dates(y: pd.DataFrame) -> None:
    """If integers serve as the time, while dates stand elsewhere."""
    if y.index.get_level_values(-1).dtype.kind not in "iu":
        return
    if any(map(_holds_dates, getattr(y.index, "levels", [])[:-1])):
        warn(
            "The last level of the index of y is taken as the time, but an earlier "
            "level holds dates. If those are the time, pass y.swaplevel().sort_index()."
        )
    for label, column in y.items():
        values = column.to_numpy()
        if (
            values.dtype.kind in "iu"
            and y.shape[1] > 1
            and (kind := kind_of_dates(np.unique(values)))
        ):
            warn(
                f"Column {label!r} of y looks like {kind} written as digits, and is "
                "forecast too. If it is the time, make it dates, and use set_index."
            )


def in_time_order(data: Any) -> Any:
    """A copy with each series' rows from oldest to newest, if they are not so."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return data
    index = data.index
    times = pd.factorize(index.get_level_values(-1), sort=True)[0]
    series = index.droplevel(-1).factorize()[0] if index.nlevels > 1 else 0 * times
    order = np.lexsort([times, series])
    return data if (np.diff(order) == 1).all() else data.iloc[order]


def shortened(refusal: Exception, y: Any, X: Any) -> Exception:
    """sktime's refusal of the data, or a short one in its place."""
    levels = [getattr(getattr(d, "index", None), "nlevels", None) for d in (y, X)]
    if None not in levels and levels[0] != levels[1]:
        return TypeError(
            f"The index of y has {levels[0]} levels, and that of X has {levels[1]}. "
            "Index both alike, as with X.reindex(y.index, level=-1)."
        )
    if len(str(refusal)) <= _LONGEST_MESSAGE:
        return type(refusal)(*refusal.args)
    given = [
        f"{n} ({type(d).__name__})" for n, d in (("y", y), ("X", X)) if d is not None
    ]
    return TypeError(
        f"sktime cannot read {' or '.join(given)} as a type of series. Pass a pandas "
        "Series or DataFrame that is indexed by time, or by ids and then time, such as "
        "pd.Series(values, index=dates)."
    )


def refuse_percentages(name: str, levels: Any) -> None:
    for level in levels if is_list_like(levels) else [levels]:
        if isinstance(level, Real) and 1 < float(level) < 100:
            raise ValueError(
                f"{name} must lie between 0 and 1; got {level}. For {level}%, pass "
                f"{float(level) / 100:g}."
            )


def _check_times(name: str, index: pd.Index) -> None:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    times = levels[-1]
    if times.hasnans:
        labels = f"{name}.index" + ".get_level_values(-1)" * (len(levels) > 1)
        raise ValueError(
            f"The time is missing in {times.isna().sum():,} of the rows of {name}, as "
            f"in an empty last line of a file. Drop them: {name}[{labels}.notna()]."
        )
    if times.dtype.kind not in "iuM" and not isinstance(times, pd.PeriodIndex):
        if any(map(_holds_dates, levels[:-1])) and not _holds_dates(times):
            raise TypeError(
                f"Time must be the last level of the index of {name}. Reorder the "
                f"levels, as with {name}.swaplevel()."
            )
        convert = "{}.astype(int)" if times.dtype.kind == "f" else "pd.to_datetime({})"
        if infer_dtype(times) == "string" and times.str.isdigit().all():
            # Without a format, pandas would read 201103 as a day in 2003.
            convert = "pd.to_datetime({}, format=...), such as '%Y%m'"
        remedy = f"{name}.index = {convert.format(f'{name}.index')}"
        if len(levels) > 1:
            remedy = f"{convert.format('column')}, before set_index"
        raise TypeError(
            f"The times of {name} are of type {times.dtype}, such as {times[0]!r}. "
            f"Make them dates or whole numbers: {remedy}."
        )


def _check_values(y: pd.DataFrame) -> None:
    others = [label for label in y if not is_numeric_dtype(y[label])]
    dates = [label for label in others if _holds_dates(y[label])]
    if dates and y.shape[1] > 1 and y.index.dtype.kind in "iu":
        ids = [k for k in others if k not in dates and not _holds_numbers(y[k])]
        text = infer_dtype(y[dates[0]]) == "string"
        raise TypeError(
            f"y has its dates in the column {dates[0]!r}. Make them the index: "
            f"y.set_index({[*ids, dates[0]] if ids else dates[0]!r})"
            f"{', after pd.to_datetime on that column' * text}."
        )
    for label in others:
        values = y[label].dropna()
        unread = values[pd.to_numeric(values.astype(str), errors="coerce").isna()]
        example = [*unread[:1], *values[:1], None][0]
        remedy = "pd.to_numeric"
        if len(unread) and _holds_numbers(values):
            remedy = (
                "pd.to_numeric, or read the file with pd.read_csv's thousands=',', "
                "decimal or na_values"
            )
        elif y.shape[1] > 1:
            remedy += (
                ". If it names the series, put it in the index before the time, with "
                "set_index; if it is a covariate, move it to X"
            )
        raise TypeError(
            f"{f'Column {label!r} of y' if y.shape[1] > 1 else 'y'} must hold numbers, "
            f"but is categorical or text, as in {example!r}. Convert it with "
            f"{remedy}."
        )


def _holds_dates(values: pd.Series | pd.Index) -> bool:
    sample = pd.Series(values[:_SAMPLE]).dropna()
    if infer_dtype(sample) == "string":
        return bool(sample.str.match(_DATE_TEXT).all())
    return infer_dtype(sample) in _DATES


def _holds_numbers(values: pd.Series) -> bool:
    """Whether most of some text is numbers, with any separators and currency signs."""
    return bool(values.dropna().astype(str).str.fullmatch(r"\W*\d[\d\W]*").mean() > 0.5)
