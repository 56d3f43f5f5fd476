"""What a model looks like in the plane of one covariate and one outcome."""

from itertools import product
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._inspection.coordinates import Coordinate
from skpro_partition._inspection.regions import Regions
from skpro_partition.plotting._canvas import is_labelled, view_of

View = tuple[float, float]

_GRID = 200
_HIDDEN_TAIL = 0.005


def rectangles(
    regions: Regions, point: Floats, shown: list[Coordinate], views: list[View]
) -> tuple[Floats, Floats]:
    """The corners and densities of the cells that the plane through `point` cuts."""
    held = sorted(set(range(len(point))) - {c.number for c in shown})
    leaves = regions.leaves[regions.holding(point, held)[regions.leaves]]
    across, up = (
        _stretches(regions, leaves, *pair) for pair in zip(shown, views, strict=True)
    )
    corners, densities = [], []
    for leaf, widths, heights in zip(leaves, across, up, strict=True):
        for (left, right), (bottom, top) in product(widths, heights):
            corners.append([(left, bottom), (right, bottom), (right, top), (left, top)])
            densities.append(regions.density[leaf])
    return np.reshape(corners, (-1, 4, 2)), np.array(densities)


def _stretches(
    regions: Regions, leaves: Integers, coordinate: Coordinate, view: View
) -> list[list[View]]:
    """By leaf, the stretches of the axis that it covers."""
    if coordinate.levels is None:
        low, high = (end[leaves] for end in regions.interval(coordinate.number))
        if is_labelled(coordinate):
            low, high = np.floor(low) + 0.5, np.floor(high) + 0.5
        ends = zip(np.clip(low, *view), np.clip(high, *view), strict=True)
        return [[(start, end)] if start < end else [] for start, end in ends]
    sets, which = regions.level_sets(coordinate.number)
    runs = {k: _runs(sets[k], len(coordinate.levels)) for k in np.unique(which[leaves])}
    return [runs[k] for k in which[leaves]]


def _runs(codes: Integers, n_levels: int) -> list[View]:
    member = np.isin(np.arange(n_levels), codes)
    changes = np.flatnonzero(np.diff(member, prepend=False, append=False)) - 0.5
    return list(zip(changes[::2], changes[1::2], strict=True))


def density_mesh(
    model: Any, row: Floats, covariate: Coordinate, view: View, outcome: Coordinate
) -> tuple[Floats, Floats, Floats]:
    """Edges across, edges up, and the mean density in each square between them."""
    n_columns = round(view[1] - view[0]) if is_labelled(covariate) else _GRID
    across = np.linspace(*view, n_columns + 1)
    X = np.tile(row, (n_columns, 1))
    X[:, covariate.position] = (
        np.arange(n_columns)
        if is_labelled(covariate)
        else (across[:-1] + across[1:]) / 2
    )
    if outcome.levels is not None:
        masses = model.masses(X, outcome.position)
        return across, np.arange(masses.shape[1] + 1) - 0.5, masses.T
    histograms = model.marginal(X, outcome.position)
    ends = histograms.quantiles([_HIDDEN_TAIL, 1 - _HIDDEN_TAIL])
    up = np.unique(np.linspace(*view_of(outcome, ends), _GRID + 1))
    lattice = model.space.grids[outcome.position].support.lattice
    if lattice is not None and lattice.step > up[1] - up[0]:
        up = np.unique([lattice.edge_below(up), lattice.edge_above(up)])
    masses = np.diff(histograms.cdf(np.tile(up, (n_columns, 1))), axis=1)
    return across, up, (np.maximum(masses, 0) / np.diff(up)).T
