"""Giving point predictions back in the kind of container that y came in."""

from typing import Any

import pandas as pd

from skpro_partition._input.table import as_table


def form_of(y: Any) -> str:
    if isinstance(y, pd.DataFrame):
        return "frame"
    if isinstance(y, pd.Series):
        return "unnamed series" if y.name is None else "series"
    if type(y).__module__.partition(".")[0] == "polars":
        return "polars frame" if len(y.shape) == 2 else "polars series"
    return "vector" if as_table(y, "y", allow_flat=True).flat else "matrix"


def in_form(frame: pd.DataFrame, form: str) -> Any:
    if form == "frame":
        return frame
    if form in ("series", "unnamed series"):
        return frame.iloc[:, 0].rename(frame.columns[0] if form == "series" else None)
    values = frame.to_numpy(copy=True)
    if form.startswith("polars"):
        import polars

        table = polars.from_numpy(values, list(map(str, frame.columns)), orient="row")
        return table if form == "polars frame" else table.to_series()
    return values[:, 0] if form == "vector" else values
