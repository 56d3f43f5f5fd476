"""From format 1 to format 7.

Records whose way of predicting has changed get the kinds of this package's classes.
Format 7 holds those kinds too, if a model of format 1 was loaded and saved again.
"""

import numpy as np

from skpro_partition._compat.format_1.pickles import as_plain_data
from skpro_partition._compat.plain_data import State, Updates, with_records_updated
from skpro_partition._persistence.records import KIND


def migrate(state: State) -> State:
    state = with_records_updated(as_plain_data(state), _UPDATES)
    if "_warm_start" in state:
        state["_warm_start"].update(merged=False, level_statistics=False)
    if "location" in state:
        state["effort"] = "default"
    if "pooling" in state:
        state["clean_outliers"] = True
    if "_panel" in state:
        state["_fitted_with_fh"] = True
    return state


def _sharpened(record: State) -> None:
    record["sharpening"] = {KIND: "cubic sharpening", "strength": record["sharpening"]}


def _grid(record: State) -> None:
    record["support"] = {
        KIND: "outcome support",
        "bounds": (-np.inf, np.inf),
        "non_negative": False,
        "lattice": record.pop("lattice"),
        "points": np.zeros(0),
        "counts": np.zeros(0),
    }


def _mixture(record: State) -> None:
    _sharpened(record)
    record.update({KIND: "censored mixture", "limits": record.pop("support")})


_UPDATES: Updates = {
    "calibration": _sharpened,
    "outcome grid": _grid,
    "mixture": _mixture,
    "space": lambda record: record.update(
        level_sizes=None, by_marginal=False, statistics=None
    ),
    "forest": lambda record: record.update(unseen=None, copula=None, new_levels=None),
    "stacked model": lambda record: record.update(
        unseen=None, hidden=np.zeros(0, dtype=np.int64), importance_rows=None
    ),
    "forecast model": lambda record: record.update({KIND: "censored forecast model"}),
}
