"""skpro's regressor interface, on our own input checks and one exact distribution."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags
from skpro.regression.base import BaseProbaRegressor

from skpro_partition._arrays import Floats
from skpro_partition._distribution import PiecewiseConstant
from skpro_partition._estimators.base import PartitionEstimator
from skpro_partition._estimators.joint import predicted_distribution
from skpro_partition._input import row_index
from skpro_partition._steps import Steps


class PartitionRegressor(PartitionEstimator, BaseProbaRegressor):
    _tags = {
        "authors": "skpro-partition developers",
        "maintainers": "skpro-partition developers",
        "capability:multioutput": True,
        "capability:missing": True,
    }
    _outcome_kind = "continuous"
    _fit_model: Callable[..., None]

    def fit(self, X: Any, y: Any, C: Any = None, sample_weight: Any = None) -> Self:
        """Fit the model. If that fails, the estimator is left unfitted.

        Parameters
        ----------
        X : data frame or 2-D array-like
        y : series, data frame or array-like
            One numeric outcome, or several as columns.
        C : array-like, optional
            Censoring is not supported: any flag other than 0 draws a warning.
        sample_weight : array-like, optional
            A row of weight 2 counts as two rows.
        """
        return self._fit_regressor(X, y, C, sample_weight)

    def _fit_regressor(self, X: Any, y: Any, C: Any, *arguments: Any) -> Self:
        with self._fitting() as earlier:
            _check_uncensored(C)
            self._fit_model(X, y, *arguments, earlier)
            self._y_form = _form_of(y)
            self._is_fitted = True
        return self

    def _require_fitted(self) -> None:
        self.check_is_fitted()

    def _forget(self) -> None:
        super()._forget()
        self._is_fitted = False

    def predict(self, X: Any) -> Any:
        """The mean of each row's distribution, in the container that y had in fit."""
        return _in_form(self._summary(X, Steps.mean), self._y_form)

    def predict_var(self, X: Any = None) -> pd.DataFrame:
        """The variance of each row's distribution, with a column for each outcome."""
        return self._summary(X, Steps.var)

    def predict_proba(self, X: Any) -> PiecewiseConstant:
        """Each row's whole distribution, with a column for each outcome."""
        covariates = self._encode(X)
        return predicted_distribution(
            self._model, covariates, row_index(X), self._outcomes.columns, self._n_jobs
        )

    def predict_quantiles(self, X: Any = None, alpha: Any = None) -> pd.DataFrame:
        """Quantiles at the levels `alpha`, by default 0.05 and 0.95.

        The columns are (outcome, level).
        """
        levels = _levels([0.05, 0.95] if alpha is None else alpha, "alpha")
        return self._quantiles(X, levels, [levels])

    def predict_interval(self, X: Any = None, coverage: Any = 0.9) -> pd.DataFrame:
        """Central intervals that hold the probability or probabilities `coverage`.

        The columns are (outcome, coverage, "lower" or "upper").
        """
        coverages = _levels(coverage, "coverage")
        levels = (0.5 + np.outer(coverages, [-0.5, 0.5])).ravel()
        return self._quantiles(X, levels, [coverages, ["lower", "upper"]])

    def _quantiles(self, X: Any, levels: Floats, labels: list[Any]) -> pd.DataFrame:
        return self._summary(
            X,
            lambda steps: steps.ppf(np.broadcast_to(levels, (len(steps), len(levels)))),
            labels,
        )

    def _summary(
        self, X: Any, summarise: Callable[[Steps], Floats], labels: Any = None
    ) -> pd.DataFrame:
        """Summarise block by block, so that all distributions are never held."""
        covariates = self._encode(X)
        columns = self._outcomes.columns
        if labels is not None:
            columns = pd.MultiIndex.from_product([columns.to_flat_index(), *labels])
        values = np.empty((len(covariates), len(columns)))

        def fill(rows: slice) -> None:
            marginals = self._model.marginals(covariates[rows])
            values[rows] = np.column_stack([summarise(steps) for steps in marginals])

        self._by_blocks(fill, len(values))
        return pd.DataFrame(values, row_index(X), columns.copy(), copy=False)

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(allow_nan=True, categorical=True),
        )


def _check_uncensored(C: Any) -> None:
    flags = np.asarray(0 if C is None else C)
    if not np.isin(flags, [0, 1]).all():
        raise ValueError(
            "C flags censored outcomes with 0 and 1, but holds other values. If "
            "these are weights, pass them as sample_weight=."
        )
    # skpro's conformance checks require every regressor to fit censored data.
    if flags.any():
        warnings.warn(
            f"Censoring (C) is not supported: {int(flags.sum())} censored outcomes "
            "are taken as observed, which biases the predictions low. Use a model "
            "from skpro.survival.",
            stacklevel=4,
        )


def _levels(given: Any, name: str) -> Floats:
    try:
        levels = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        levels = np.zeros(0)
    if (
        levels.ndim != 1
        or len(np.unique(levels)) != max(len(levels), 1)
        or not ((levels > 0) & (levels < 1)).all()
    ):
        raise ValueError(
            f"{name} must be one or more distinct numbers strictly between 0 and 1; "
            f"got {given!r}."
        )
    return levels


def _form_of(y: Any) -> str:
    if isinstance(y, pd.DataFrame):
        return "frame"
    if isinstance(y, pd.Series):
        return "unnamed series" if y.name is None else "series"
    if type(y).__module__.partition(".")[0] == "polars":
        return "polars frame" if len(y.shape) == 2 else "polars series"
    return "vector" if np.ndim(y) == 1 else "matrix"


def _in_form(frame: pd.DataFrame, form: str) -> Any:
    if form == "frame":
        return frame
    if form in ("series", "unnamed series"):
        return frame.iloc[:, 0].rename(frame.columns[0] if form == "series" else None)
    values = frame.to_numpy(copy=True)
    if form.startswith("polars"):
        import polars

        table = polars.from_numpy(values, list(map(str, frame.columns)), orient="row")
        return table if form == "polars frame" else table.to_series()
    return values[:, 0] if form == "vector" else values
