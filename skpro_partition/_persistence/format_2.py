"""Migrating the plain state of format 2 to format 3.

Format 3 changed how distributions are made. Records that did so in the old way are
pointed at the classes in `_legacy`, so that they predict what they did.
"""

from typing import Any

import numpy as np

from skpro_partition._persistence.records import KIND, with_records_updated

State = dict[str, Any]


def migrate(state: State) -> State:
    state = with_records_updated(state, _update)
    if "_warm_start" in state:
        state["_warm_start"]["merged"] = False
    return state


def _update(record: State) -> None:
    if record.get(KIND) in ("calibration", "mixture"):
        strength = record["sharpening"]
        record["sharpening"] = {KIND: "cubic sharpening", "strength": strength}
    match record.get(KIND):
        case "outcome grid":
            record["support"] = {
                KIND: "outcome support",
                "bounds": (-np.inf, np.inf),
                "non_negative": False,
                "lattice": record.pop("lattice"),
                "points": np.zeros(0),
                "counts": np.zeros(0),
            }
        case "space":
            record.update(level_sizes=None, by_marginal=False)
        case "forest":
            record.update(unseen=None, copula=None)
        case "stacked model":
            record.update(unseen=None, hidden=np.zeros(0, dtype=np.int64))
        case "mixture":
            record.update({KIND: "censored mixture", "limits": record.pop("support")})
            record["reach"] = (-np.inf, np.inf, 1.0)
        case "forecast model":
            record[KIND] = "censored forecast model"
