"""Fitting the grids and volumes of the outcomes that a forest partitions."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forest.sampling import summable
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._rows.training_set import TrainingSet

_LEAST_LEVEL_ROWS = 0.01


def fit_space(
    sample: TrainingSet, weights: Floats, settings: Settings, averaged: bool
) -> Space:
    """Trees that are `averaged` may measure a continuous outcome by its marginal."""
    outcomes = sample.outcomes
    by_marginal = not outcomes.exact or (
        settings.marginal_measure and averaged and settings.max_bins is not None
    )
    rows = None if settings.relative_weights or (weights % 1).any() else weights
    if sample.repeats is not None:
        rows = (1.0 if rows is None else rows) / sample.repeats
    grids: list[OutcomeGrid | None] = []
    sizes: list[Floats | None] = []
    for j, n_levels in enumerate(sample.n_levels[sample.X.shape[1] :]):
        grid = size = None
        if n_levels == 0:
            grid = outcomes.fit_grid(
                j,
                weights,
                rows,
                max_bins=settings.max_bins,
                bounds=settings.y_bounds[j],
                resolution=settings.resolution[j],
                point_masses=settings.point_masses,
                padding=settings.boundaries_expansion_factor,
                tail_mass=settings.tail_mass,
                by_marginal=by_marginal,
            )
        elif settings.marginal_measure:
            totals = np.bincount(sample.y[:, j].astype(np.int64), weights, n_levels)
            totals = np.maximum(totals, _LEAST_LEVEL_ROWS)
            size = summable(totals / totals.mean())
        grids.append(grid)
        sizes.append(size)
    return Space(sample.n_levels, grids, sizes, by_marginal)
