"""Gain-based importance of the covariates."""

from collections.abc import Sequence

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forest.forest import Forest
from skpro_partition._kernels.layout import lay_out


def covariate_importances(forests: Sequence[Forest], n_covariates: int) -> Floats:
    """The mean over all trees of each covariate's share of their gain."""
    importances = np.zeros(n_covariates)
    for forest in forests:
        space = forest.space
        for tree in forest.trees:
            gains = np.maximum(lay_out(tree, space, 0.0)[-1], 0.0)
            splits = (tree.coordinate >= 0) & (tree.coordinate < space.n_covariates)
            columns = space.source_columns[tree.coordinate[splits]]
            totals = np.bincount(columns, gains[splits], n_covariates)
            importances += shares_of(totals)
    return shares_of(importances)


def shares_of(values: np.ndarray) -> Floats:
    return values / (values.sum() or 1.0)
