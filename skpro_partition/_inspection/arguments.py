"""Checks of the arguments that shape a listing, a picture or a summary."""

from numbers import Integral, Real
from typing import Any


def check_count(name: str, value: Any, least: int, optional: bool = True) -> None:
    if optional and value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        other = ", or None" if optional else ""
        raise ValueError(
            f"{name} must be an integer, {least} or more{other}; got {value!r}."
        )


def number_between(name: str, value: Any, low: float, high: float) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and low < value < high):
        raise ValueError(
            f"{name} must be one number strictly between {low} and {high}; "
            f"got {value!r}."
        )
    return float(value)
