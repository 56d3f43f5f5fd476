"""Boosted trees for the smoothing model's errors, from the whole table of features."""

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.members.evidence import Evidence
from skpro_partition._stacking.boosted_trees import BoostedTrees
from skpro_partition._stacking.boosting import boost_subsets

_MOST_ROWS, _MOST_REPEATS = 30_000, 6
_ROUNDS = 50
_PARAMETERS = {
    "objective": "huber",
    "learning_rate": 0.35,
    "num_leaves": 15,
    "min_data_in_leaf": 30,
    "feature_fraction": 0.3,
    "extra_trees": True,
    "max_bin": 63,
}
# The folds that each model leaves out.
_LEFT_OUT = ((0, 3), (1, 4), (2,))


def fit_trees(
    table: Floats, evidence: Evidence, rng: np.random.Generator
) -> tuple[list[BoostedTrees], Floats]:
    """Models whose mean is the forecast, and each row's by the one that left it out."""
    n_rows = min(_MOST_REPEATS * evidence.n_values, _MOST_ROWS)
    rows = np.sort(rng.permutation(np.flatnonzero(evidence.known))[:n_rows])
    left_out = [np.isin(evidence.folds, folds) for folds in _LEFT_OUT]
    models = boost_subsets(
        table[rows],
        evidence.errors[rows],
        [np.flatnonzero(~own[rows]) for own in left_out],
        {**_PARAMETERS, "alpha": evidence.usual, "seed": int(rng.integers(2**31))},
        int(_ROUNDS * np.sqrt(max(len(rows) / 10_000, 1))),
    )
    forecasts = np.zeros(len(table))
    for model, own in zip(models, left_out, strict=True):
        forecasts[own] = model.predict(table[own])
    return models, forecasts
