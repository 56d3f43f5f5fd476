"""Migrating the plain state of format 3 to format 4.

Format 4 added the statistics of levels, the spread of residuals, and `effort`.
"""

from typing import Any

from skpro_partition._persistence.records import KIND, with_records_updated

State = dict[str, Any]


def migrate(state: State) -> State:
    state = with_records_updated(state, _update)
    if "_warm_start" in state:
        state["_warm_start"]["level_statistics"] = False
    if "location" in state:
        state["effort"] = "default"
    return state


def _update(record: State) -> None:
    if record.get(KIND) == "space":
        record["statistics"] = None
    elif record.get(KIND) == "forest":
        record["new_levels"] = None
    elif record.get(KIND) in ("mixture", "censored mixture"):
        record["spread"] = {KIND: "spread", "power": 0.0, "low": 1.0, "high": 1.0}
