"""A tree's leaves as a table."""

from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._inspection.coordinates import Coordinate
from skpro_partition._inspection.regions import Regions


def cell_table(regions: Regions, coordinates: list[Coordinate]) -> pd.DataFrame:
    columns = {}
    for coordinate in coordinates:
        describe = _bounds if coordinate.levels is None else _level_sets
        for part, values in describe(regions, coordinate).items():
            columns[f"{coordinate.name}_{part}"] = values
    leaves = regions.leaves
    columns["n_XY"] = regions.tree.n_xy[leaves]
    columns["n_X"] = regions.tree.n_x[leaves]
    columns["volume"] = regions.volume[leaves]
    columns["density"] = regions.density[leaves]
    return pd.DataFrame(columns, index=pd.Index(leaves, name="leaf"))


def _bounds(regions: Regions, coordinate: Coordinate) -> dict[str, Any]:
    low, high = (end[regions.leaves] for end in regions.interval(coordinate.number))
    parts = {"low": coordinate.decode(low), "high": coordinate.decode(high)}
    if not coordinate.is_outcome:
        blank = np.full(len(regions.space.n_levels), np.nan)
        missing = regions.holding(blank, [coordinate.number])[regions.leaves]
        parts["missing"] = _missing_column(missing, low >= high)
    return parts


def _level_sets(regions: Regions, coordinate: Coordinate) -> dict[str, Any]:
    assert coordinate.levels is not None
    labels = coordinate.levels.astype(object).to_numpy()
    sets, which = regions.level_sets(coordinate.number)
    used, of_leaf = np.unique(which[regions.leaves], return_inverse=True)
    sets = [sets[k] for k in used]
    named = (tuple(labels[s[(s >= 0) & (s < len(labels))]]) for s in sets)
    parts = {"levels": np.fromiter(named, object, len(sets))}
    if not coordinate.is_outcome:
        code = regions.space.n_levels[coordinate.number]
        missing = np.array([code in codes for codes in sets])
        alone = np.array([len(codes) == 1 for codes in sets])
        parts["missing"] = _missing_column(missing, alone)
        parts["unseen"] = np.array([-1 in codes for codes in sets])
    return {part: values[of_leaf] for part, values in parts.items()}


def _missing_column(missing: np.ndarray, nothing_else: np.ndarray) -> Any:
    return pd.Categorical.from_codes(
        missing * (1 + nothing_else), pd.Index(["no", "also", "only"])
    )
