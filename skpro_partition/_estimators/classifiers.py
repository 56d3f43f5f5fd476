"""The tree and the forest as scikit-learn classifiers."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import Tags

from skpro_partition._arrays import Flags, Floats
from skpro_partition._estimators.docstrings import documented
from skpro_partition._estimators.trees import ManyTrees, SingleTree, TreeModel


class _Classifier(TreeModel, ClassifierMixin, BaseEstimator):
    _outcome_kind = "labels"
    _fit_model: Callable[..., None]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. If that fails, the estimator is left unfitted.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : array-like
            Labels of any type.
        sample_weight : array-like, optional
            A row of weight 2 counts as two rows.
        """
        with self._fitting() as earlier:
            self._fit_model(X, y, sample_weight, earlier)
            labels = self._outcomes.levels[0]
            assert labels is not None
            self.classes_ = labels.to_numpy(copy=True)
        return self

    def predict_proba(self, X: Any) -> Floats:
        """Probabilities by row and class, in the order of `classes_`."""
        return self._probabilities(self._encode(X))

    def predict_log_proba(self, X: Any) -> Floats:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class of each row."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _probabilities(self, X: Floats, allowed: Flags | None = None) -> Floats:
        def block(rows: slice) -> Floats:
            voters = None if allowed is None else allowed[:, rows]
            return self._model.masses(X[rows], allowed=voters)

        return np.concatenate(self._by_blocks(block, len(X)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


@documented
class PartitionTreeClassifier(SingleTree, _Classifier):
    """One Partition Tree, which predicts class probabilities.

    {shared}
    classes_ : ndarray
        The labels, sorted.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpro_partition import PartitionTreeClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> PartitionTreeClassifier().fit(X, y).predict(X[::50])
    array([0, 1, 2])
    """

    def __init__(
        self,
        *,
        max_leaves: int | None = None,
        max_depth: int | None = None,
        min_samples_leaf: float = 0,
        min_samples_leaf_x: float = 1,
        min_samples_leaf_y: float = 0,
        min_target_volume: float = 0.0,
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 1.0,
        categorical_features: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())


@documented
class PartitionForestClassifier(ManyTrees, _Classifier):
    """A forest of Partition Trees, which predicts class probabilities.

    {shared}
    classes_ : ndarray
        The labels, sorted.
    estimators_ : list of PartitionTreeClassifier
        Each tree on its own, fitted and uncalibrated.
    oob_score_ : float
        With `oob_score=True`: the mean out-of-bag log probability. Higher is better.
    oob_decision_function_ : ndarray
        With `oob_score=True`: each training row's out-of-bag probabilities.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpro_partition import PartitionForestClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> PartitionForestClassifier(random_state=0).fit(X, y).predict(X[::50])
    array([0, 1, 2])
    """

    _tree_class = PartitionTreeClassifier

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        max_leaves: int | None = None,
        max_depth: int | None = None,
        min_samples_leaf: float = 0,
        min_samples_leaf_x: float = 1,
        min_samples_leaf_y: float = 0,
        min_target_volume: float = 0.0,
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 0.3,
        categorical_features: Any = None,
        bootstrap: bool = True,
        max_samples: int | float | str | None = "auto",
        max_features: int | float | str | None = 0.3,
        oob_score: bool = False,
        normalize: str = "tree",
        calibrate: bool | str = "auto",
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _keep_out_of_bag(self, X: Floats, allowed: Flags, index: pd.Index) -> None:
        self.oob_decision_function_ = self._probabilities(X, allowed)
