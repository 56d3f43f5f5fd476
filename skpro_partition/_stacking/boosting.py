"""Histogram gradient boosting, fitted by scikit-learn and kept as plain arrays."""

from copy import deepcopy
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from skpro_partition._arrays import Integers
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.training_set import TrainingSet
from skpro_partition._stacking.boosted_trees import BoostedTrees, as_plain_trees
from skpro_partition._stacking.learners import (
    Rescaled,
    StandardisingLearner,
    training_rows,
)
from skpro_partition._stacking.preprocessing import Ranked

_CHECKED_ROWS = 64


class Boosting(StandardisingLearner):
    """Histogram gradient boosting, for as many rounds as suit other folds."""

    def __init__(self, sample: TrainingSet, folds: Folds, seed: int) -> None:
        super().__init__(sample, folds)
        self.preprocess = Ranked.fit(sample.X, self.n_levels, most_bins=254)
        self.X = self.preprocess(sample.X)
        self.template = HistGradientBoostingRegressor(
            learning_rate=0.15,
            max_iter=300,
            max_leaf_nodes=int(np.clip(np.sqrt(len(self.y)) / 2, 8, 48)),
            min_samples_leaf=4,
            l2_regularization=5.0,
            max_features=0.5,
            categorical_features=self.n_levels > 0,
            early_stopping=False,
            n_iter_no_change=12,
            tol=0.0,
        )
        self.pilots = [
            self._stopped_early(*split, seed) for split in self.tuning_folds()[:2]
        ]

    def fit(self, fold: int | None, seed: int) -> Rescaled:
        others = [each.n_iter_ for k, each in enumerate(self.pilots) if k != fold]
        rounds, rows = (
            round(np.mean(others)),
            training_rows(self.folds, fold, len(self.y)),
        )
        checked = self.X[rows[:_CHECKED_ROWS]]
        model = clone(self.template).set_params(random_state=seed)
        if fold is not None and fold < len(self.pilots):
            # A pilot's trees do not depend on its test rows; only their number does.
            pilot = self.pilots[fold]
            trees = as_plain_trees(pilot, checked)
            if rounds > pilot.n_iter_:
                model = deepcopy(pilot).set_params(
                    early_stopping=False, warm_start=True
                )
            elif isinstance(trees, BoostedTrees):
                return Rescaled(trees.first(rounds), self.mean, self.scale)
        model.set_params(max_iter=rounds)
        model.fit(self.X[rows], self.y[rows], self.weights_of(rows))
        return Rescaled(as_plain_trees(model, checked), self.mean, self.scale)

    def _stopped_early(self, train: Integers, test: Integers, seed: int) -> Any:
        model = clone(self.template).set_params(random_state=seed, early_stopping=True)
        return model.fit(
            self.X[train],
            self.y[train],
            self.weights_of(train),
            X_val=self.X[test],
            y_val=self.y[test],
            sample_weight_val=self.weights_of(test),
        )
