"""What every estimator does alike: hold a fit, and encode rows for it."""

from collections.abc import Callable
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._estimators.constraints import read_exposure
from skpro_partition._estimators.parameters import check_parameters
from skpro_partition._estimators.skbase_adapter import not_fitted
from skpro_partition._estimators.training_data import (
    OutcomeKind,
    TrainingData,
)
from skpro_partition._input import Schema, check_aligned, row_index
from skpro_partition._monitoring.batches import warn_of_batch
from skpro_partition._monitoring.profile import Profile
from skpro_partition._monitoring.rows import reasons
from skpro_partition._parallel import map_blocks
from skpro_partition._persistence.versions import Saveable
from skpro_partition._rollback import unchanged_on_failure
from skpro_partition._rows.training_set import TrainingSet, numbered

T = TypeVar("T")

# Fitted state whose name does not end in an underscore.
_PRIVATE_STATE = (
    "_model",
    "_covariates",
    "_outcomes",
    "_warm_start",
    "_y_form",
    "_conformal",
    "_causes",
    "_profile",
)


class PartitionEstimator(Saveable):
    """Holds a fitted model, and the schemas of the columns that it was fitted on.

    A public `fit` calls `read_training_data`, fits a model to the result, and
    hands both to `_set_fit`. The model is a `Forest` or an `AutoModel`.
    """

    _outcome_kind: OutcomeKind
    _model: Any
    _covariates: Schema
    _outcomes: Schema
    _profile: Profile | None = None  # models of earlier formats have none
    get_params: Callable[..., dict[str, Any]]

    def set_params(self, **params: Any) -> Self:
        """Set parameters. If that fails, the estimator is left as it was."""
        with unchanged_on_failure(self):
            return super().set_params(**params)  # type: ignore[misc]

    def check_rows(self, X: Any) -> pd.DataFrame:
        """Say which rows are unlike the training rows, and why.

        A row is unusual if a value is far outside the training range, is missing where
        it never was, is a new level where those are rare, or goes with another value
        as in hardly any training row. Its prediction deserves less trust.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        pandas.DataFrame
            With the index of X. `unusual` is a bool, and `reason` is text that names
            the columns, or is empty for an ordinary row.
        """
        covariates = self._encode(X, warn=False)
        if self._profile is None:
            raise ValueError(
                f"This {type(self).__name__} was saved by an earlier release, without "
                "the summary of its training rows that check_rows needs. It must be "
                "fitted again."
            )
        found = reasons(self._profile, self._covariates, covariates)
        return pd.DataFrame({"unusual": found != "", "reason": found}, row_index(X))

    def _moving_columns(self) -> list[int]:
        """The time, and then the other columns along which later rows move on."""
        return []

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep values as attributes, such as the constructor's `locals()`."""
        vars(self).update(
            {k: v for k, v in arguments.items() if k not in ("self", "__class__")}
        )

    def _parameters(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def _set_fit(self, data: TrainingData, model: Any) -> None:
        """Replace any earlier fit with this model of these data."""
        self._set_fitted_state(
            {
                "_model": model,
                "_covariates": data.covariates,
                "_outcomes": data.outcomes,
            }
        )
        names = data.covariates.columns
        self.n_features_in_ = len(names)
        if names.inferred_type == "string":
            self.feature_names_in_ = names.to_numpy(dtype=object, copy=True)
        exposure = read_exposure(data.parameters.get("exposure"), data.covariates)
        self._profile = Profile.fit(
            _given_rows(data),
            data.covariates,
            self._moving_columns(),
            None if exposure is None else exposure.column,
        )

    def _without_row_checks(self) -> Self:
        """For a caller that makes the rows itself, and gives their gaps a meaning."""
        self._profile = None
        if self._model.unseen is not None:
            self._model.unseen = self._model.unseen.without_gaps()
        return self

    def _fitted_state(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name in _PRIVATE_STATE or (name[-1] == "_" and name[0] != "_")
        }

    def _set_fitted_state(self, state: dict[str, Any]) -> None:
        for name in self._fitted_state():
            delattr(self, name)
        vars(self).update(state)

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise not_fitted(self)

    def _encode(self, X: Any, warn: bool = True) -> Floats:
        """With `warn`, a batch that is unlike the training rows draws a warning."""
        self._require_fitted()
        covariates = self._covariates.encode(X, owner=type(self).__name__)
        if warn and self._profile is not None:
            warn_of_batch(self._profile, self._covariates, covariates, X)
        return covariates

    def _encode_pair(self, X: Any, y: Any, warn: bool = False) -> tuple[Floats, Floats]:
        covariates = self._encode(X, warn)
        outcomes = self._outcomes.encode_outcomes(
            y, n_rows=len(covariates), owner=type(self).__name__
        )
        check_aligned(X, y)
        return covariates, outcomes

    @property
    def _n_jobs(self) -> int | None:
        n_jobs = getattr(self, "n_jobs", None)
        check_parameters({"n_jobs": n_jobs})
        return n_jobs

    def _by_blocks(self, task: Callable[[slice], T], n_rows: int) -> list[T]:
        return map_blocks(task, n_rows, self._model.block_rows, self._n_jobs)

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.__sklearn_is_fitted__():
            n_levels = np.r_[self._covariates.n_levels, self._outcomes.n_levels]
            space = self._model.space.with_statistics(None)
            require(
                np.array_equal(n_levels, space.n_levels)
                and len(self._outcomes.columns) == space.n_outcomes,
                "its columns do not match its trees",
            )
            if self._profile is not None:
                self._profile.check(len(self._covariates.columns))


def _given_rows(data: TrainingData) -> TrainingSet:
    """The rows of positive weight, before any were merged or had a column hidden."""
    used = data.weights > 0
    rows = slice(None) if used.all() else used
    groups = None if data.groups is None else numbered(data.groups[rows])
    y, n_levels = data.observed.y[rows], data.sample.n_levels
    return TrainingSet(data.X[rows], y, data.weights[rows], n_levels, groups)
