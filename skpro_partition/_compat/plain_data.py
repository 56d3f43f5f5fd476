"""Changing the records in saved plain data."""

from collections.abc import Callable, Mapping
from typing import Any

from skpro_partition._persistence.records import KIND

State = dict[str, Any]
# By kind of record: a function that changes its dict in place.
Updates = Mapping[str, Callable[[State], None]]


def with_records_updated(value: Any, updates: Updates) -> Any:
    """A copy of plain data, with each record updated once, innermost first."""
    done: dict[int, State] = {}

    def copied(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(copied, value))
        if type(value) is not dict:
            return value
        if id(value) not in done:
            done[id(value)] = record = {k: copied(part) for k, part in value.items()}
            if record.get(KIND) in updates:
                updates[record[KIND]](record)
        return done[id(value)]

    return copied(value)
