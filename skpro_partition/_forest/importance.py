"""Gain-based importance of the covariates."""

from collections.abc import Sequence

import numpy as np
from scipy.special import entr

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.tree import Tree
from skpro_partition._kernels.layout import lay_out


def covariate_importances(forests: Sequence[Forest], n_covariates: int) -> Floats:
    """The mean over all trees of each covariate's share of their gain."""
    importances = np.zeros(n_covariates)
    for forest in forests:
        space = forest.space
        for tree in forest.trees:
            gains = np.maximum(lay_out(tree, space, 0.0)[-1], 0.0)
            splits = (tree.coordinate >= 0) & (tree.coordinate < space.n_covariates)
            gains[splits] += _information(tree, np.flatnonzero(splits))
            columns = space.source_columns[tree.coordinate[splits]]
            totals = np.bincount(columns, gains[splits], n_covariates)
            importances += shares_of(totals)
    return shares_of(importances)


def _information(tree: Tree, splits: Integers) -> Floats:
    """What covariate splits above all outcome splits let those gain; 0 for others.

    They part the classes cleanly, so that is about the entropy of their two sides.
    """
    whole, left = tree.n_xy[splits], tree.n_xy[tree.left[splits]]
    entropy = entr(left / whole) + entr(1 - left / whole)
    return np.where(whole == tree.n_x[splits], whole * entropy, 0.0)


def shares_of(values: np.ndarray) -> Floats:
    return values / (values.sum() or 1.0)
