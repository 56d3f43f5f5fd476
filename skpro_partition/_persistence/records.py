"""Turning fitted state into plain data, and back.

Plain data is arrays, numbers, strings, lists, tuples and dicts. Anything else of
ours or of pandas becomes a dict whose `KIND` entry says what it was, so that a saved
model names no private class. Objects that a user passed in stay as they are.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from skpro_partition._checks import require
from skpro_partition._persistence import pandas_values

KIND = "__kind__"

_SCALARS = {type(None), bool, int, float, str, bytes}
_CLASSES: dict[str, type["Record"]] = {}
_NAMES: dict[type, str] = {}


class Record:
    """A private part of a model, saved as a dict under the name `saved_as`.

    The class is free to move or be renamed. Changing `saved_as` or the saved fields
    takes a new format version; see `versions`.
    """

    def __init_subclass__(cls, saved_as: str | None = None, **more: Any) -> None:
        super().__init_subclass__(**more)
        if saved_as is not None:
            _CLASSES[saved_as], _NAMES[cls] = cls, saved_as

    def _saved_state(self) -> dict[str, Any]:
        """The fields to save: override to leave out what `_restore` can derive."""
        if is_dataclass(self):
            return {field.name: getattr(self, field.name) for field in fields(self)}
        return dict(vars(self))

    def _restore(self, state: dict[str, Any]) -> None:
        """Take on saved fields: override to check them before a kernel sees them."""
        if is_dataclass(self):
            require(
                state.keys() == {field.name for field in fields(self)},
                f"its {_NAMES.get(type(self), 'record')} has other fields",
            )
        vars(self).update(state)

    def __getstate__(self) -> dict[str, Any]:
        return self._saved_state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._restore(state)


def to_plain(value: Any) -> Any:
    """The value as plain data. A record that occurs twice becomes one dict."""
    done: dict[int, tuple[Any, dict[str, Any]]] = {}

    def tagged(kind: str, parts: dict[str, Any]) -> dict[str, Any]:
        return {KIND: kind, **{name: plain(part) for name, part in parts.items()}}

    def plain(value: Any) -> Any:
        cls = type(value)
        if cls in _SCALARS:
            return value
        if cls in (list, tuple):
            return cls(map(plain, value))
        if cls is dict:
            if KIND not in value and set(map(type, value)) <= {str}:
                return {name: plain(part) for name, part in value.items()}
            return tagged("dict", {"keys": [*value], "values": [*value.values()]})
        if isinstance(value, np.ndarray):
            if value.dtype != object or set(map(type, value.flat)) <= _SCALARS:
                return value
            return tagged("objects", {"items": [*value.flat], "shape": value.shape})
        if cls in _NAMES:
            if id(value) not in done:
                done[id(value)] = value, tagged(_NAMES[cls], value._saved_state())
            return done[id(value)][1]
        described = pandas_values.describe(value)
        return value if described is None else tagged(*described)

    return plain(value)


def from_plain(value: Any) -> Any:
    """The inverse of `to_plain`. Every record checks its own fields."""
    done: dict[int, Any] = {}

    def rebuilt(value: Any) -> Any:
        cls = type(value)
        if cls in (list, tuple):
            return cls(map(rebuilt, value))
        if cls is not dict:
            return value
        if id(value) not in done:
            parts = {name: rebuilt(part) for name, part in value.items()}
            done[id(value)] = _build(parts.pop(KIND), parts) if KIND in parts else parts
        return done[id(value)]

    return rebuilt(value)


def _build(kind: str, parts: dict[str, Any]) -> Any:
    if kind == "dict":
        return dict(zip(parts["keys"], parts["values"], strict=True))
    if kind == "objects":
        return np.fromiter(parts["items"], object).reshape(parts["shape"])
    if kind in _CLASSES:
        record = object.__new__(_CLASSES[kind])
        record._restore(parts)
        return record
    return pandas_values.BUILDERS[kind](**parts)
