"""The prediction methods of the tree and forest classifiers."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._estimators.sklearn_adapter import SklearnEstimator
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._forest.forest import Forest


class Classifier(ClassifierMixin, SklearnEstimator):
    """Predicts classes from the fitted forest."""

    _outcome_kind = "labels"

    def _set_fit(self, data: TrainingData, model: Any) -> None:
        super()._set_fit(data, model)
        labels = data.outcomes.levels[0]
        assert labels is not None
        self.classes_ = labels.to_numpy(copy=True)

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        ndarray of shape (rows, classes)
            The columns follow `classes_`.
        """
        covariates = self._encode(X)
        return self._probabilities(self._model, covariates)

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        ndarray of shape (rows, classes)
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class of each row.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        ndarray of shape (rows,)
        """
        covariates = self._encode(X)

        def block(rows: slice) -> Integers:
            return self._model.masses(covariates[rows]).argmax(axis=1)

        return self.classes_[np.concatenate(self._by_blocks(block, len(covariates)))]

    def _probabilities(
        self, forest: Forest, X: Floats, tree_mask: Flags | None = None
    ) -> Floats:
        probabilities = np.empty((len(X), forest.space.n_bins(0)))

        def fill(rows: slice) -> None:
            block_mask = None if tree_mask is None else tree_mask[:, rows]
            probabilities[rows] = forest.masses(X[rows], tree_mask=block_mask)

        self._by_blocks(fill, len(X))
        return probabilities
