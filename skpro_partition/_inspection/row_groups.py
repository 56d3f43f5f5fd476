"""Dividing rows into a few labelled groups along one column."""

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._inspection.coordinates import Coordinate

_MOST_GROUPS = 8
_ROWS_PER_GROUP = 60


def group_rows(values: Floats, coordinate: Coordinate | None) -> pd.Categorical:
    """Each row's group, from a coordinate's codes or else from plain numbers."""
    present = ~np.isnan(values)
    if coordinate is not None and coordinate.levels is not None:
        groups, labels = _by_level(values[present], coordinate)
    else:
        groups, labels = _by_size(values[present], coordinate)
    codes = np.full(len(values), len(labels))
    codes[present] = groups
    distinct: list[str] = []
    for label in [*labels, "(missing)"]:
        while label in distinct:
            label += "'"
        distinct.append(label)
    return pd.Categorical.from_codes(codes, distinct).remove_unused_categories()


def _by_level(codes: Floats, coordinate: Coordinate) -> tuple[np.ndarray, list[str]]:
    """The commonest levels, then the rest, then those that fit did not see."""
    levels, counts = np.unique(codes[codes >= 0], return_counts=True)
    common = np.sort(levels[np.argsort(-counts, kind="stable")[:_MOST_GROUPS]])
    groups = np.where(np.isin(codes, common), common.searchsorted(codes), len(common))
    labels = [*map(str, coordinate.decode(common)), "(other)", "(unseen)"]
    return groups + (codes < 0), labels


def _by_size(
    values: Floats, coordinate: Coordinate | None
) -> tuple[np.ndarray, list[str]]:
    """Groups of about equal size, in which equal values stay together."""
    distinct, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    groups = np.arange(len(distinct))
    if len(distinct) > _MOST_GROUPS:
        n_groups = np.clip(len(values) // _ROWS_PER_GROUP, 2, _MOST_GROUPS)
        ranks = (counts.cumsum() - counts / 2) / len(values)
        groups = np.unique((ranks * n_groups).astype(int), return_inverse=True)[1]
    ends = pd.Series(distinct).groupby(groups).agg(["min", "max"]).to_numpy()
    texts = _texts(ends.ravel(), coordinate)
    lows, highs = texts[::2], texts[1::2]
    labels = [a if a == b else f"{a} to {b}" for a, b in zip(lows, highs, strict=True)]
    return groups[which], labels


def _texts(values: Floats, coordinate: Coordinate | None) -> list[str]:
    if coordinate is not None and not coordinate.is_plain_number:
        return [str(v).removesuffix(" 00:00:00") for v in coordinate.decode(values)]
    # Whole numbers are shown whole, and others with enough digits to stay apart.
    for digits in range(3, 16):
        rounded = [v if v.is_integer() else float(f"{v:.{digits}g}") for v in values]
        if len(set(rounded)) == len(set(values)):
            break
    return [f"{value:.15g}" for value in rounded]
