"""Fitting the grid of a continuous outcome to its training values."""

import numpy as np

from skpro_partition._outcome.edges import grid_edges, outcome_box, stray_edges
from skpro_partition._outcome.grid import MeasuredGrid, OutcomeGrid
from skpro_partition._outcome.marginal import Marginal
from skpro_partition._outcome.resolution import Lattice
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.tails import tail_histogram
from skpro_partition._outcome.values import LEAST_LENGTH, Values

# Of a box that is measured by length, in scales of the marginal's tails.
_PADDING = 2
# Spread evenly over the box, so that no value in it is impossible.
_SPARE_ROWS = 0.01


def fit_grid(
    values: Values,
    *,
    max_bins: int | None,
    bounds: tuple[float, float],
    resolution: Lattice | float | str | None,
    point_masses: bool,
    padding: float | str,
    tail_mass: float,
    by_marginal: bool,
    keep_outliers: bool = False,
) -> OutcomeGrid:
    """The grid of an outcome, measured by its marginal distribution or by length.

    For the exact search it has no inner edges, unless the outcome is rounded or has
    values too close to cut between.
    """
    full_range, automatic = float(np.ptp(values.distinct)), isinstance(padding, str)
    values = values.inliers() if automatic and not keep_outliers else values
    support = Support.fit(values, bounds, resolution, guess_floor=automatic)
    if point_masses and max_bins is not None:
        support = support.with_point_masses(values, max_bins)
    values = values.moved_to(support.snap(values.distinct).clip(*support.limits))
    distinct, marginal = values.distinct, Marginal.fit(values, support)
    exact = max_bins is None and support.lattice is None
    if not isinstance(padding, str) and len(distinct) > 1:
        room = padding * (distinct[-1] - distinct[0])
        reach = distinct[0] - room, distinct[-1] + room
    elif by_marginal:
        reach = marginal.knots[0], marginal.knots[-1]
    else:
        below, above = marginal.scales
        reach = distinct[0] - _PADDING * below, distinct[-1] + _PADDING * above
    box = outcome_box(distinct, reach, support)
    edges = np.array(box)
    # The exact search would cut between such values, and leave a cell no volume.
    crowded = exact and np.any(np.diff(distinct) < LEAST_LENGTH * (box[1] - box[0]))
    if crowded or not exact:
        edges = grid_edges(distinct, marginal, support, box, max_bins)
    tails = None
    if tail_mass > 0:
        tails, share = tail_histogram((edges[0], edges[-1]), full_range, support)
        tail_mass *= share
    grid = OutcomeGrid(edges, support, tail_mass, tails)
    if not (by_marginal or crowded or len(support.point_masses)):
        return grid
    ends = edges
    if support.lattice is not None:
        # The rows that spread over a step are its own point's, not a stray's.
        within = np.isin(edges, stray_edges(support))
        ends = np.where(within, support.lattice.nearest_edge(edges), edges)
    measure = np.diff(marginal.cdf(ends)) + _SPARE_ROWS * grid.shares
    if not (by_marginal or len(support.points)):
        measure = measure.sum() * grid.shares
    measure[grid.bins(support.points)] += marginal.on_points
    # Positions must stay apart in floats.
    measure = np.maximum(measure / measure.sum(), 1e-13)
    return MeasuredGrid(edges, support, tail_mass, tails, measure / measure.sum())
