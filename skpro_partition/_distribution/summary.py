"""A distribution in plain numbers, as a table and as a notebook shows it."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._distribution.arguments import as_levels
from skpro_partition._distribution.labelled import LabelledHistograms

PERCENTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_ROWS_SHOWN = 5


def describe(table: LabelledHistograms, percentiles: Any) -> pd.DataFrame | pd.Series:
    """The mean, the standard deviation and some quantiles, in flat columns."""
    given = PERCENTILES if percentiles is None else percentiles
    levels, histograms = np.unique(as_levels(given, "percentiles")), table.histograms
    quantiles = histograms.quantiles(levels)
    values = np.column_stack([histograms.mean(), np.sqrt(histograms.var()), quantiles])
    names = ["mean", "std", *(f"{100 * level:.14g}%" for level in levels)]
    if table.is_scalar:
        return pd.Series(values[0], names)
    if len(table.columns) != 1:
        names = [f"{outcome}_{name}" for outcome in table.columns for name in names]
    return pd.DataFrame(
        values.reshape(len(table.index), len(names)), table.index, names
    )


def preview(table: LabelledHistograms, title: str) -> dict[str, str]:
    """The first rows of `describe` under a title, by MIME type."""
    n_rows, n_columns = table.shape
    if n_rows > _ROWS_SHOWN:
        table = table.marginals().take(np.arange(_ROWS_SHOWN), np.arange(n_columns))
        title += f", first {_ROWS_SHOWN} rows"
    rows = describe(table, None)
    rows = rows.to_frame("").T if table.is_scalar else rows
    return {
        "text/plain": f"{title}\n{rows}",
        "text/html": f"<code>{escape(title)}</code>\n{rows.to_html(border=0)}",
    }


def outline(table: LabelledHistograms) -> str:
    """The shape, the numbers of bins, and whether the columns are dependent."""
    counts = np.diff(table.histograms.offsets)
    fewest, most = (counts.min(), counts.max()) if len(counts) else (0, 0)
    bins = most if fewest == most else f"{fewest} to {most}"
    joint = "" if table.joint is None else ", dependent columns"
    return f"shape={() if table.is_scalar else table.shape}, bins={bins}{joint}"
