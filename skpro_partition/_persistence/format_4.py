"""Migrating the plain state of format 4 to format 5.

Format 5 gave the forecaster a new model, `clean_outliers`, and an optional horizon.
"""

from typing import Any


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    if "pooling" in state:
        state["clean_outliers"] = True
        if "_panel" in state:
            state["_fitted_with_fh"] = True
    return state
