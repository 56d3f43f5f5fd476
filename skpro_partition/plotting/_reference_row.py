"""The reference row: values for the coordinates that a picture does not show."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._inspection.coordinates import find_coordinate
from skpro_partition.plotting._canvas import encode_values


def reference_row(
    estimator: Any, table: Floats, chosen: Any, is_outcome: bool
) -> Floats:
    """The table's typical row, with the chosen values in their places."""
    argument = "given" if is_outcome else "at"
    if len(table) == 0:
        raise ValueError("X has no rows, so there is nothing to draw. Pass some.")
    if isinstance(chosen, pd.DataFrame) and len(chosen) == 1:
        chosen = {label: column.iloc[0] for label, column in chosen.items()}
    if not isinstance(chosen, Mapping | pd.Series | None):
        raise ValueError(
            f"{argument} must be a dict of values by column, a Series or a data frame "
            f"of one row; got a {type(chosen).__name__}."
        )
    schema = estimator._outcomes if is_outcome else estimator._covariates
    row = np.array(list(map(_typical, table.T, schema.n_levels > 0)))
    for label, value in () if chosen is None else chosen.items():
        coordinate = find_coordinate(estimator, label, is_outcome)
        try:
            (row[coordinate.position],) = encode_values(coordinate, [value])
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{argument} cannot hold {label!r} at {value!r}. Give one finite "
                "value of the kind that the column had in fit."
            ) from error
    if is_outcome and (np.isnan(row) | ((schema.n_levels > 0) & (row < 0))).any():
        raise ValueError(
            "An outcome is held at a missing value or an unseen label, which no "
            "cell holds. Set it in given to a value that fit has seen."
        )
    return row


def _typical(values: Floats, categorical: bool) -> float:
    """The commonest label, or the lower median, which is a value that occurs."""
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return np.nan
    if categorical:
        codes, counts = np.unique(values, return_counts=True)
        return codes[counts.argmax()]
    return float(np.quantile(values, 0.5, method="lower"))
