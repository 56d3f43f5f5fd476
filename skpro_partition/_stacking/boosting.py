"""Histogram gradient boosting, fitted by scikit-learn and kept as plain arrays."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor

from skpro_partition._arrays import Integers
from skpro_partition._forest.training import TrainingSet
from skpro_partition._stacking.boosted_trees import as_plain_trees
from skpro_partition._stacking.learners import Rescaled, StandardisingLearner
from skpro_partition._stacking.preprocessing import Ranked

_CHECKED_ROWS = 64


class Boosting(StandardisingLearner):
    """Histogram gradient boosting, stopped early on the held-out fold."""

    def __init__(self, sample: TrainingSet) -> None:
        super().__init__(sample)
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
            early_stopping=True,
            n_iter_no_change=12,
            tol=0.0,
        )

    def fit(self, train: Integers, test: Integers, seed: int) -> Rescaled:
        model = clone(self.template).set_params(random_state=seed)
        model.fit(
            self.X[train],
            self.y[train],
            self.weights_of(train),
            X_val=self.X[test],
            y_val=self.y[test],
            sample_weight_val=self.weights_of(test),
        )
        trees = as_plain_trees(model, self.X[test[:_CHECKED_ROWS]])
        return Rescaled(trees, self.mean, self.scale)

    def refit(self, last: Rescaled, seed: int) -> Rescaled:
        model = clone(self.template).set_params(
            random_state=seed, early_stopping=False, max_iter=last.model.n_iter_
        )
        model.fit(self.X, self.y, self.weights_of(np.arange(len(self.y))))
        return replace(last, model=as_plain_trees(model, self.X[:_CHECKED_ROWS]))
