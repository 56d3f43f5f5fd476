"""The tree and the forest as skpro regressors."""

from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats
from skpro_partition._estimators.docstrings import documented
from skpro_partition._estimators.joint import predicted_distribution
from skpro_partition._estimators.skpro_face import PartitionRegressor
from skpro_partition._estimators.trees import ManyTrees, SingleTree


@documented
class PartitionTreeRegressor(SingleTree, PartitionRegressor):
    """One Partition Tree, which predicts the distribution of numeric outcomes.

    {shared}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import PartitionTreeRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> tree = PartitionTreeRegressor().fit(X, y)
    >>> tree.predict_proba(X.head(3)).shape
    (3, 1)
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
        boundaries_expansion_factor: float | str = "auto",
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 1.0,
        tail_mass: float = 1e-5,
        y_bounds: Any = None,
        resolution: Any = "auto",
        categorical_features: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
        super().__init__()

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        return [{}, {"max_leaves": 8, "min_gain": 0, "max_bins": None}]


@documented
class PartitionForestRegressor(ManyTrees, PartitionRegressor):
    """A forest of Partition Trees, which predicts the distribution of numeric outcomes.

    {shared}
    estimators_ : list of PartitionTreeRegressor
        Each tree on its own, fitted and uncalibrated.
    oob_score_ : float
        With `oob_score=True`: the mean out-of-bag log density. Higher is better.
    oob_distribution_ : PiecewiseConstant
        With `oob_score=True`: each training row's out-of-bag distribution.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import PartitionForestRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> forest = PartitionForestRegressor(20, random_state=0).fit(X, y)
    >>> forest.predict_interval(X.head(3), coverage=0.9).shape
    (3, 2)
    """

    _tree_class = PartitionTreeRegressor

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
        boundaries_expansion_factor: float | str = "auto",
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 0.05,
        tail_mass: float = 1e-5,
        y_bounds: Any = None,
        resolution: Any = "auto",
        categorical_features: Any = None,
        bootstrap: bool = True,
        max_samples: int | float | str | None = "auto",
        max_features: int | float | str | None = 0.7,
        oob_score: bool = False,
        normalize: str = "tree",
        calibrate: bool | str = "auto",
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
        super().__init__()

    def set_params(self, **params: Any) -> Self:
        """Set parameters. As in skpro this drops the fit, unless `warm_start` is on."""
        fitted = self._fitted_state()
        super().set_params(**params)
        if fitted and isinstance(self.warm_start, bool | np.bool_) and self.warm_start:
            self._store({**fitted, "_is_fitted": True})
        return self

    def _keep_out_of_bag(self, X: Floats, allowed: Flags, index: pd.Index) -> None:
        self.oob_distribution_ = predicted_distribution(
            self._model, X, index, self._outcomes.columns, self._n_jobs, allowed
        )

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        return [
            {"n_estimators": 5},
            {"n_estimators": 3, "min_gain": 1, "normalize": "forest", "max_bins": None},
        ]
