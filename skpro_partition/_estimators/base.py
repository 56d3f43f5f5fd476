"""What every estimator does alike: take input, fit once or not at all, and save."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import numpy as np
from sklearn.exceptions import NotFittedError

from skpro_partition._arrays import Flags, Floats
from skpro_partition._estimators.parameters import check_parameters, make_settings
from skpro_partition._input import (
    Schema,
    check_aligned,
    read_covariates,
    read_outcomes,
    read_weights,
)
from skpro_partition._model.settings import Settings
from skpro_partition._model.training import Sample
from skpro_partition._parallel import map_blocks
from skpro_partition._persistence import Versioned, require

T = TypeVar("T")

# Variances and densities must stay within the range of floats.
_LARGEST_OUTCOME = 1e100
_LARGEST_WEIGHT = 1e50


class PartitionEstimator(Versioned):
    """Subclasses set `_model`, which has a `space` and `block_rows`, in `fit`."""

    _outcome_kind: Literal["continuous", "labels", "mixed"]
    # Fitted state whose name does not end in an underscore.
    _PRIVATE_STATE = ("_model", "_covariates", "_outcomes", "_origin", "_y_form")

    _model: Any
    _covariates: Schema
    _outcomes: Schema
    get_params: Callable[..., dict[str, Any]]

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep values as attributes, such as the constructor's `locals()`."""
        vars(self).update(
            {k: v for k, v in arguments.items() if k not in ("self", "__class__")}
        )

    def __sklearn_is_fitted__(self) -> bool:
        return "_model" in vars(self)

    def _require_fitted(self) -> None:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(
                f"This {type(self).__name__} has not been fitted yet. Call fit first."
            )

    def _fitted_state(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name in self._PRIVATE_STATE or (name[-1] == "_" and name[0] != "_")
        }

    def _forget(self) -> None:
        for name in self._fitted_state():
            delattr(self, name)

    @contextmanager
    def _fitting(self) -> Iterator[dict[str, Any]]:
        """Give the earlier fit's state, and end unfitted unless the block succeeds."""
        earlier = self._fitted_state()
        self._forget()
        try:
            yield earlier
        except BaseException:
            self._forget()
            raise

    def _parameters(self) -> dict[str, Any]:
        return self.get_params(deep=False)

    def _read_training_data(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Sample, Settings, Floats, Flags]:
        """The rows of positive weight; then all of X, and which rows those are."""
        parameters = self._parameters()
        check_parameters(parameters)
        self._covariates, covariates = read_covariates(
            X, parameters["categorical_features"]
        )
        self._outcomes, outcomes = read_outcomes(
            y,
            self._outcome_kind,
            parameters.get("categorical_outcomes"),
            owner=type(self).__name__,
        )
        check_aligned(X, y, sample_weight)
        weights = read_weights(sample_weight, len(covariates))
        if not 1 / _LARGEST_WEIGHT <= weights.max() <= _LARGEST_WEIGHT:
            raise ValueError(
                f"The largest sample_weight is {weights.max():g}, outside 1e-50 to "
                "1e50. Rescale the weights."
            )
        settings = make_settings(
            parameters, self._outcomes.columns, self._outcomes.n_levels == 0
        )
        names = self._covariates.columns
        self.n_features_in_ = len(names)
        if names.inferred_type == "string":
            self.feature_names_in_ = names.to_numpy(dtype=object, copy=True)

        used = weights > 0
        rows = slice(None) if used.all() else used
        n_levels = np.r_[self._covariates.n_levels, self._outcomes.n_levels]
        sample = Sample(covariates[rows], outcomes[rows], weights[rows], n_levels)
        for j, name in enumerate(self._outcomes.columns):
            _check_outcome(sample.y[:, j], name, settings.y_bounds[j])
        return sample, settings, covariates, used

    def _encode(self, X: Any) -> Floats:
        self._require_fitted()
        return self._covariates.encode(X, owner=type(self).__name__)

    def _encode_pair(self, X: Any, y: Any) -> tuple[Floats, Floats]:
        covariates = self._encode(X)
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
        super()._restore(state)
        if self.__sklearn_is_fitted__():
            n_levels = np.r_[self._covariates.n_levels, self._outcomes.n_levels]
            space = self._model.space
            require(
                np.array_equal(n_levels, space.n_levels)
                and len(self._outcomes.columns) == space.n_outcomes,
                "its columns do not match its trees",
            )


def _check_outcome(values: Floats, name: Any, bounds: tuple[float, float]) -> None:
    least, greatest = float(values.min()), float(values.max())
    if least < bounds[0] or greatest > bounds[1]:
        raise ValueError(
            f"Column {name!r} of y runs from {least!r} to {greatest!r}, outside "
            f"y_bounds={bounds}. Widen y_bounds, or correct those rows."
        )
    size = max(-least, greatest)
    if size > _LARGEST_OUTCOME or 0 < size < 1 / _LARGEST_OUTCOME:
        raise ValueError(
            f"Column {name!r} of y has values of size {size:g}, outside 1e-100 to "
            "1e100. Rescale it."
        )
