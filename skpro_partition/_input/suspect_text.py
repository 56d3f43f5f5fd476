"""Warnings about text columns that are probably not meant as categories."""

import re

import numpy as np

from .column import Column
from .messages import listed, warn

_UNIT = r"(?:[%\u2030$\u00a2-\u00a5\u20a0-\u20bf]|R\$|USD|EUR|GBP|CHF)"
_SIGN = r"[-+\u2212\u2013]"
_NUMBER = re.compile(
    rf"""['(<>=~"]{{0,2}} \s? {_SIGN}? {_UNIT}? \s? {_SIGN}?
    [.,]? \d+ (?:[.,'\u2019_\s]\d+)* [.,]? (?:e{_SIGN}?\d+)?
    \s? {_UNIT}? [-)"]?""",
    re.VERBOSE | re.IGNORECASE,
)
_DATE = re.compile(
    r"""(?: \d{4}[-/.]\d\d?[-/.]\d\d?
    | \d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)
    | \d\d?[-\s][a-z]{3,9}[-\s](?:\d{4}|\d\d)
    | [a-z]{3,9}\.?\s\d\d?,\s\d{4} ) (?:[T\s].*)?""",
    re.VERBOSE | re.IGNORECASE,
)
_NO_VALUE = re.compile(r"|[-?.\u2013\u2014]+|#?n[/.]?a\.?|nan|null|none|missing", re.I)
_MOST_INSPECTED = 1000
_FEWEST_ROWS_FOR_IDS = 20
_SHARE_OF_IDS = 0.9


def warn_if_suspect(column: Column, title: str, parameter: str) -> None:
    """Warn if a text column looks like numbers, dates or identifiers."""
    counts = np.bincount(column.values, minlength=len(column.labels))
    commonest = np.argsort(-counts, kind="stable")[:_MOST_INSPECTED]
    texts = [str(label).strip() for label in column.labels.take(commonest)]
    weights = counts[commonest]
    meaningful = ~_matches(_NO_VALUE, texts)
    keep = f"If these are categories, name the column in {parameter}."

    for pattern, what, remedy in (
        (_DATE, "dates", "pd.to_datetime"),
        (_NUMBER, "numbers", "pd.to_numeric, or read_csv's decimal and thousands"),
    ):
        found = _matches(pattern, texts)
        most_labels = 2 * found.sum() > meaningful.sum()
        if most_labels or 2 * weights[found].sum() > weights[meaningful].sum():
            examples = [texts[i] for i in np.flatnonzero(found)[:3]]
            others = [texts[i] for i in np.flatnonzero(~found)]
            beside = f", beside {listed(others)}" if others else ""
            warn(
                f"{title} is text that looks like {what} ({listed(examples)}{beside}),"
                " and is treated as categories with no order. "
                f"Convert it with {remedy}. {keep}"
            )
            return

    n_rows, n_labels = len(column.values), len(column.labels)
    if n_rows >= _FEWEST_ROWS_FOR_IDS and n_labels >= _SHARE_OF_IDS * n_rows:
        warn(
            f"{title} has a new value in nearly every row ({n_labels:,} in "
            f"{n_rows:,}), like an identifier or free text, which says nothing "
            f"about new rows. Drop it. {keep}"
        )


def _matches(pattern: re.Pattern[str], texts: list[str]) -> np.ndarray:
    return np.fromiter(map(bool, map(pattern.fullmatch, texts)), bool, len(texts))
