"""Checks of the arguments that shape a listing or a picture."""

from numbers import Integral
from typing import Any


def check_count(name: str, value: Any, least: int, optional: bool = True) -> None:
    if optional and value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        other = ", or None" if optional else ""
        raise ValueError(
            f"{name} must be an integer, {least} or more{other}; got {value!r}."
        )
