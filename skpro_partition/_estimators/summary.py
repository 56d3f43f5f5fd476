"""One number from each predicted distribution, for tools that explain a number."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._estimators.sklearn_adapter import restore_requests, saved_requests
from skpro_partition._inspection.arguments import number_between
from skpro_partition._inspection.coordinates import find_coordinate
from skpro_partition._persistence.versions import Saveable, public

_OPEN_RANGES = {
    "quantile": (0, 1),
    "interval_width": (0, 1),
    "exceeding": (-np.inf, np.inf),
}


@public
class PredictionSummary(Saveable, RegressorMixin, BaseEstimator):
    """One summary of the predicted distribution, as a regressor and as a function.

    scikit-learn's inspection tools and shap explain one number for each row. This
    gives them the mean, or whichever of `quantile`, `interval_width` and `exceeding`
    is set. Around a fitted estimator it is ready to use, without `fit`.

    Its `score` is the R² of the summary, so it is only meaningful against values of
    that summary. To rank the columns that move it, pass its own predictions to
    `permutation_importance` as y.

    Parameters
    ----------
    estimator : regressor of this package
    quantile : float or None, default=None
        Predict the quantile at this level, such as 0.95.
    interval_width : float or None, default=None
        Predict the width of the central interval of this probability, such as 0.9.
    exceeding : float or None, default=None
        Predict the probability that the outcome is above this value, as `surv` does.
        A rounded outcome is spread over its step, so for the chance of a recorded
        value above 200 in steps of 10, give 205.
    outcome : column label or None, default=None
        The outcome to summarise, if there are several.

    Attributes
    ----------
    estimator_ : regressor
        The copy of `estimator` that `fit` fitted. It exists only after `fit`.
    n_features_in_, feature_names_in_
        Those of the fitted estimator.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.inspection import partial_dependence
    >>> from skpro_partition import PartitionForestRegressor, PredictionSummary
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> forest = PartitionForestRegressor(20, random_state=0).fit(X, y)
    >>> risk = PredictionSummary(forest, exceeding=200)
    >>> curve = partial_dependence(risk, X, "bmi", grid_resolution=5)["average"][0]
    >>> bool(curve[-1] > curve[0])
    True
    """

    def __init__(
        self,
        estimator: Any,
        *,
        quantile: float | None = None,
        interval_width: float | None = None,
        exceeding: float | None = None,
        outcome: Any = None,
    ) -> None:
        self.estimator = estimator
        self.quantile = quantile
        self.interval_width = interval_width
        self.exceeding = exceeding
        self.outcome = outcome

    def fit(self, X: Any, y: Any, **fit_params: Any) -> Self:
        """Fit a copy of `estimator`, and summarise that copy from now on.

        Parameters
        ----------
        X, y : data as in the estimator's `fit`
        **fit_params
            Its other arguments, such as `sample_weight` or `C`.

        Returns
        -------
        self
        """
        self._statistic()
        fitted = clone(_checked(self.estimator)).fit(X, y, **fit_params)
        find_coordinate(fitted, self.outcome, is_outcome=True)
        self.estimator_ = fitted
        return self

    def predict(self, X: Any) -> Floats:
        """The summary of each row's distribution.

        Parameters
        ----------
        X : data frame or 2-D array-like

        Returns
        -------
        ndarray of shape (rows,)
        """
        statistic, regressor = self._statistic(), self._regressor
        outcome = find_coordinate(regressor, self.outcome, is_outcome=True)
        if self.quantile is not None:
            regressor._check_supported(np.array([self.quantile], dtype=float))
        if self.interval_width is not None:
            regressor._check_supported(np.array([0.5 + self.interval_width / 2]))
        return regressor._summary(X, statistic).to_numpy()[:, outcome.position].copy()

    def __call__(self, X: Any) -> Floats:
        """As `predict`, but an array needs no column names, since shap drops them."""
        regressor = self._regressor
        regressor._require_fitted()
        columns = regressor._covariates.columns
        if isinstance(X, np.ndarray) and X.shape[1:] == columns.shape:
            X = pd.DataFrame(X, columns=columns, dtype=X.dtype)
        if isinstance(X, pd.DataFrame):
            _refuse_rounded_integers(X, regressor)
        return self.predict(X)

    def get_metadata_routing(self) -> MetadataRequest:
        """The requests of its own `score`, and those of the estimator's `fit`."""
        routing = super().get_metadata_routing()
        requests = _checked(self.estimator).get_metadata_routing().fit.requests
        for name, alias in requests.items():
            if alias is not None:
                routing.fit.add_request(param=name, alias=alias)
        return routing

    @property
    def n_features_in_(self) -> int:
        return self._current.n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self._current.feature_names_in_

    @property
    def _current(self) -> Any:
        return getattr(self, "estimator_", self.estimator)

    @property
    def _regressor(self) -> Regressor:
        return _checked(self._current)

    def _statistic(self) -> Callable[[Histograms], Floats]:
        given = {name: getattr(self, name) for name in _OPEN_RANGES}
        given = {name: value for name, value in given.items() if value is not None}
        if not given:
            return Histograms.mean
        if len(given) > 1:
            raise ValueError(
                f"{' and '.join(given)} are set together, but a summary is one "
                "number. Make a PredictionSummary for each."
            )
        ((name, value),) = given.items()
        at = number_between(name, value, *_OPEN_RANGES[name])
        if name == "quantile":
            return lambda each: each.ppf(np.full(len(each), at))
        if name == "exceeding":
            return lambda each: each.surv(np.full(len(each), at))
        return lambda each: each.interval_width(at)

    def __sklearn_is_fitted__(self) -> bool:
        return self._regressor.__sklearn_is_fitted__()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.allow_nan = inputs.categorical = inputs.sparse = True
        return tags

    def _saved_state(self) -> dict[str, Any]:
        names = [*self.get_params(deep=False), "estimator_"]
        state = {name: value for name, value in vars(self).items() if name in names}
        return state | saved_requests(self, ["score"])

    def _restore(self, state: dict[str, Any]) -> None:
        requests = state.pop("_requests", {})
        self.__dict__.update(state)
        restore_requests(self, requests)


def _checked(estimator: Any) -> Regressor:
    if not isinstance(estimator, Regressor):
        raise TypeError(
            "estimator must be a regressor of skpro_partition, not a "
            f"{type(estimator).__name__}. For a pipeline, use make_pipeline("
            "pipeline[:-1], PredictionSummary(pipeline[-1])); for a search, its "
            "best_estimator_."
        )
    return estimator


def _refuse_rounded_integers(X: pd.DataFrame, regressor: Regressor) -> None:
    """shap turns a frame of numbers into floats, which cannot hold long integers."""
    floats = X.select_dtypes(float).abs()
    long = floats.columns[((floats > 2**53) & (floats < np.inf)).any()]
    for label in long.intersection(regressor._covariates.columns):
        column = find_coordinate(regressor, label, is_outcome=False)
        if not column.is_plain_number:
            raise ValueError(
                f"Column {column.name!r} of X held long integers in fit, which floats "
                "have now rounded. Give shap's KernelExplainer X.astype(object)."
            )
