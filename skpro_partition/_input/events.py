"""What is known of times to an event: when rows were watched, and how they ended."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .column import Column, Kind
from .messages import listed
from .table import as_table
from .times import in_days

MAX_CAUSES = 100
_STATUS = re.compile("status|event|cause", re.IGNORECASE)


def unpack_survival_array(y: Any, C: Any, cause: Any = None) -> tuple[Any, Any, Any]:
    """y, C and cause, of which scikit-survival's structured y holds two or all three.

    Its first field is True for an event, or numbers the causes with 0 for none.
    """
    names = y.dtype.names if isinstance(y, np.ndarray) and y.ndim == 1 else None
    if names is None or len(names) != 2 or y.dtype[1].kind not in "iufm":
        return y, C, cause
    status, kind = y[names[0]], y.dtype[0].kind
    if not (kind == "b" or (kind in "iu" and _STATUS.search(names[0]))):
        return y, C, cause
    if C is not None:
        raise ValueError(
            f"The field {names[0]!r} of y already says which rows are censored, as in "
            f"scikit-survival. Leave C out, or pass y[{names[1]!r}] as y."
        )
    if cause is None and status.max(initial=0) > 1:
        cause = pd.array(status, "Int64")
        cause[status == 0] = pd.NA
    return y[names[1]], status == 0, cause


def read_entry(
    entry: Any, y: np.ndarray, in_durations: bool, index: pd.Index
) -> np.ndarray:
    """The time from which each row was watched, in the unit of the encoded y."""
    if y.shape[1] > 1:
        raise ValueError(
            f"entry is for a single outcome, but y has {y.shape[1]} columns. Fit a "
            "model to each."
        )
    times = read_times(entry, "entry", in_durations)
    if (
        in_durations
        and times.any()
        and _only_column(entry, "entry").kind is Kind.NUMBER
    ):
        raise ValueError(
            "entry holds numbers, but y was given as durations, so their unit is not "
            "known. Convert entry with pd.to_timedelta."
        )
    if len(times) != len(y):
        raise ValueError(f"entry must hold one time for each of the {len(y)} rows.")
    _refuse(
        ~np.isfinite(times),
        index,
        "entry is missing or infinite",
        "Use 0 for a row that was watched from the start.",
    )
    _refuse(
        times >= y[:, 0],
        index,
        "entry is at or after the row's own time y",
        "Both count from one origin, so y is when the row ended, not how long it "
        "was watched. Drop any row that was never at risk.",
    )
    return times


def read_times(times: Any, name: str, in_durations: bool) -> np.ndarray:
    """Numbers as they are, and durations in days if y was given as durations."""
    column = _only_column(times, name)
    if column.kind is Kind.DURATION and in_durations:
        return in_days(column)
    if column.kind is not Kind.NUMBER and not column.is_blank:
        like = "durations" if in_durations else "numbers"
        raise ValueError(
            f"{name} holds {column.kind}, but y was given as {like}. Convert it to "
            f"{like} too, counted from the same origin."
        )
    return column.to_floats()


def _only_column(values: Any, name: str) -> Column:
    table = as_table(values, name, allow_flat=True)
    if len(table.labels) != 1:
        raise ValueError(f"{name} has {len(table.labels)} columns. Pass one.")
    return table.column(0)


def read_causes(
    cause: Any, censored: np.ndarray, index: pd.Index
) -> tuple[pd.Index, np.ndarray]:
    """The sorted labels, and each row's number among them, which is -1 if censored."""
    table = as_table(cause, "cause", allow_flat=True)
    if len(table.labels) != 1 or table.n_rows != len(censored):
        raise ValueError(
            f"cause must hold one label for each of the {len(censored)} rows."
        )
    column, codes = table.column(0).factorized(), np.full(len(censored), -1.0)
    column.write(column.values, codes)
    missing = np.isnan(codes)
    _refuse(
        censored & ~missing,
        index,
        "cause has a label for a censored outcome",
        "Make it missing there, or set C to 0 if the event was seen.",
    )
    _refuse(
        ~censored & missing,
        index,
        "cause is missing for an event",
        "Set C to 1 if the row is censored, or give it a label such as 'unknown'.",
    )
    labels = column.labels
    if len(labels) > MAX_CAUSES:
        raise ValueError(
            f"cause has {len(labels):,} labels, but the limit is {MAX_CAUSES}. "
            "Join the rare ones."
        )
    order = np.argsort(labels.astype(str) if labels.dtype == object else labels)
    numbers = np.argsort(order)[np.where(missing, 0, codes).astype(np.int64)]
    return labels[order], np.where(missing, -1, numbers)


def check_subjects(
    groups: np.ndarray,
    entry: np.ndarray,
    y: np.ndarray,
    censored: np.ndarray,
    index: pd.Index,
) -> None:
    """The rows of a subject follow one another, and only the last has an event."""
    order = np.lexsort([entry, groups])
    earlier, later = order[:-1], order[1:]
    same = groups[earlier] == groups[later]
    # Sums of floats may put the end of one row a hair past the start of the next.
    overlap = same & (y[earlier] - entry[later] > 1e-9 * abs(y[earlier]))
    rows = np.arange(len(y))
    _refuse(
        np.isin(rows, np.r_[earlier[overlap], later[overlap]]),
        index,
        "One subject's times from entry to y overlap",
        "With entry, groups names the subjects, whose rows must follow one another. "
        "Correct the times, or leave groups out.",
    )
    _refuse(
        np.isin(rows, earlier[same & ~censored[earlier]]),
        index,
        "A subject has an event, and yet is at risk later,",
        "Set C to 1 in all but its last row. If events recur, give each wait "
        "its own label in groups.",
    )


def _refuse(bad: np.ndarray, index: pd.Index, fault: str, remedy: str) -> None:
    if bad.any():
        raise ValueError(
            f"{fault} in {bad.sum():,} of {len(bad):,} rows, those with the index "
            f"{listed(index[bad].tolist())}. {remedy}"
        )
