"""The regressor with nothing to tune."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, KFold, check_cv
from threadpoolctl import threadpool_limits

from skpro_partition._arrays import Flags, Floats
from skpro_partition._auto.mixture import PARTS
from skpro_partition._auto.model import AutoModel, fit_auto_model
from skpro_partition._auto.predictors import (
    Boosting,
    KernelRidge,
    Learner,
    UsersRegressor,
)
from skpro_partition._auto.training import Validation
from skpro_partition._estimators.docstrings import documented
from skpro_partition._estimators.regressors import PartitionForestRegressor
from skpro_partition._estimators.skpro_face import PartitionRegressor
from skpro_partition._input import check_aligned
from skpro_partition._model.bags import Folds
from skpro_partition._model.importance import covariate_importances
from skpro_partition._model.settings import thinned_rows
from skpro_partition._model.training import Sample

_FOLDS = 5
# Accuracy comes first here, so trees draw all the rows of larger tables than usual.
_ALL_DRAWN = 20_000


@documented
class AutoPartitionRegressor(PartitionRegressor):
    """The most accurate distributions, with nothing to tune.

    Three partition forests are mixed by weights learned out of sample: a plain one,
    one that is informed of a cross-fitted point prediction, and one centred on it.

    {shared}
    weights_ : pandas.DataFrame
        The weight of each forest (rows) for each outcome (columns).

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import AutoPartitionRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = AutoPartitionRegressor(random_state=0).fit(X, y)
    >>> list(model.weights_.index)
    ['plain', 'informed', 'centred']
    """

    _model: AutoModel
    location: Any
    cv: Any

    def __init__(
        self,
        location: Any = None,
        *,
        cv: Any = None,
        n_estimators: int = 50,
        y_bounds: Any = None,
        resolution: Any = "auto",
        categorical_features: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
        super().__init__()

    def fit(
        self,
        X: Any,
        y: Any,
        C: Any = None,
        sample_weight: Any = None,
        groups: Any = None,
    ) -> Self:
        """Fit the model. If that fails, the estimator is left unfitted.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : series, data frame or array-like
            One numeric outcome, or several as columns.
        C : array-like, optional
            Censoring is not supported: any flag other than 0 draws a warning.
        sample_weight : array-like, optional
        groups : array-like, optional
            A label for each row, passed to `cv`. Without a splitter, rows of one
            group are kept in the same fold.
        """
        return self._fit_regressor(X, y, C, sample_weight, groups)

    @property
    def feature_importances_(self) -> Floats:
        self._require_fitted()
        forests = [mixture.forests["plain"] for mixture in self._model.mixtures]
        return covariate_importances(forests, self.n_features_in_)

    def _parameters(self) -> dict[str, Any]:
        return PartitionForestRegressor.get_param_defaults() | super()._parameters()

    def _fit_model(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, earlier: Any
    ) -> None:
        if self.location is not None and not _is_point_regressor(self.location):
            raise ValueError(
                "location must be None or an instance of a scikit-learn regressor; "
                f"got {self.location!r}."
            )
        sample, settings, covariates, used = self._read_training_data(
            X, y, sample_weight
        )
        n_drawn = thinned_rows(len(sample.y), _ALL_DRAWN)
        settings = replace(settings, max_samples=n_drawn / len(sample.y))
        labels = _read_groups(groups, X, len(used))
        independent = groups is None and isinstance(self.cv, Integral | None)
        folds = self._folds(covariates, y, labels, used, settings.seed % 2**32)
        learners = partial(self._learners, seed=settings.seed % 2**32)
        # The last bits of a matrix product depend on how many threads share it.
        with threadpool_limits(1):
            self._model = fit_auto_model(
                sample, settings, Validation(folds, independent), learners
            )
        weights = np.array(
            [[m.weights.get(part, 0.0) for m in self._model.mixtures] for part in PARTS]
        )
        self.weights_ = pd.DataFrame(
            weights / weights.sum(axis=0), list(PARTS), self._outcomes.columns.copy()
        )

    def _learners(self, sample: Sample, seed: int) -> list[Learner]:
        if self.location is None:
            return [Boosting(sample), KernelRidge(sample, seed)]
        return [UsersRegressor(sample, self.location, self._covariates)]

    def _folds(self, X: Floats, y: Any, groups: Any, used: Flags, seed: int) -> Folds:
        """Splits of the rows of positive weight."""
        cv = _FOLDS if self.cv is None else self.cv
        if isinstance(cv, Integral):
            if cv < 2:
                raise ValueError(f"cv must be 2 or more folds; got {cv!r}.")
            rows = np.flatnonzero(used)
            groups = None if groups is None else groups[rows]
            n_folds = min(int(cv), len(rows if groups is None else np.unique(groups)))
            if n_folds < 2:
                return []
            splitter = KFold if groups is None else GroupKFold
            splits = splitter(n_folds, shuffle=True, random_state=seed)
            return list(splits.split(rows, groups=groups))
        try:
            splits = list(check_cv(cv).split(X, np.asarray(y), groups))
            everything = np.arange(len(X))
            folds = [(everything[train], everything[test]) for train, test in splits]
        except (ValueError, TypeError, IndexError) as error:
            raise ValueError(
                f"cv could not split the rows: {error} Give a number of folds, a "
                "scikit-learn splitter, or a list of (train, test) positions."
            ) from error
        if not folds or any(np.isin(test, train).any() for train, test in folds):
            raise ValueError(
                "cv must give one or more splits, each testing only rows that it "
                "does not train on. If it is a generator, pass it as a list."
            )
        place = np.cumsum(used) - 1
        folds = [(place[a[used[a]]], place[b[used[b]]]) for a, b in folds]
        return [(train, test) for train, test in folds if len(train) > 1 and len(test)]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        from sklearn.linear_model import Ridge

        return [{"n_estimators": 4, "cv": 2}, {"n_estimators": 4, "location": Ridge()}]


def _is_point_regressor(location: Any) -> bool:
    return (
        not isinstance(location, type)
        and all(hasattr(location, name) for name in ("fit", "predict", "get_params"))
        and not (hasattr(location, "__sklearn_tags__") and is_classifier(location))
    )


def _read_groups(groups: Any, X: Any, n_rows: int) -> np.ndarray | None:
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,):
        raise ValueError(
            f"groups must hold one label for each of the {n_rows} rows, but has "
            f"shape {np.shape(groups)}."
        )
    if isinstance(groups, pd.Series) and isinstance(X, pd.DataFrame):
        check_aligned(X, groups)
    return pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
