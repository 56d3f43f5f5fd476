"""Migrating the plain state of format 6 to format 7.

Format 7 keeps some rows in a stacked model, on which its importances are measured.
"""

from typing import Any

from skpro_partition._persistence.records import KIND, with_records_updated


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    return with_records_updated(state, _update)


def _update(record: dict[str, Any]) -> None:
    if record.get(KIND) == "stacked model":
        record["importance_rows"] = None
