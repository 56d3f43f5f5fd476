"""Wording and warnings shared by the readers."""

import inspect
import warnings
from collections.abc import Sequence
from typing import Any

_PACKAGE = __name__.partition(".")[0]
_MOST_LISTED = 5


def listed(labels: Sequence[Any]) -> str:
    """The first few labels, and how many more there are."""
    shown = ", ".join(map(repr, labels[:_MOST_LISTED]))
    more = len(labels) - _MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
