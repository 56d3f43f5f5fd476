"""What scikit-learn's tools expect of a scorer."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from skpro_partition._arrays import Floats
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._input import check_aligned
from skpro_partition._input.events import unpack_survival_array
from skpro_partition._input.messages import warn
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._outcome.observed import observed
from skpro_partition._outcome.support import Support
from skpro_partition._rows.training_set import if_any
from skpro_partition.metrics._arguments import Rows, read_rows

F = TypeVar("F", bound=Callable[..., float])

_ANY_VALUE = Support((-np.inf, np.inf), False, None, np.zeros(0), np.zeros(0))


def scorer(function: F) -> F:
    """Have the tools pass on weights, censoring and entry, which a function lacks."""

    def requests() -> MetadataRequest:
        routing = MetadataRequest(owner=function.__name__)
        for name in ("sample_weight", "C", "entry"):
            routing.score.add_request(param=name, alias=True)
        return routing

    # Without routing, a weighted search of several scores calls the private name.
    vars(function).update(
        get_metadata_routing=requests, _accept_sample_weight=lambda: True
    )
    return function


def rows_to_score(
    estimator: Any, X: Any, y: Any, sample_weight: Any, C: Any, entry: Any
) -> Rows:
    predict = getattr(estimator, "predict_proba", None)
    predicted = predict(X) if predict else None
    if not isinstance(predicted, PiecewiseConstant):
        raise TypeError(
            f"estimator is a {type(estimator).__name__}, which predicts no "
            "PiecewiseConstant. Score a classifier by 'neg_log_loss', a density "
            "estimator by its own score, and other distributions by skpro's metrics."
        )
    y, C, _ = unpack_survival_array(y, C)
    check_aligned(X, y)
    rows = read_rows(y, predicted, sample_weight, C, entry, by_position=True)
    if (regressor := _regressor_in(estimator)) is None:
        return rows
    # This refuses a y of another kind than in fit, such as durations for numbers.
    owner = type(regressor).__name__
    regressor._outcomes.encode_outcomes(y, n_rows=len(rows.y), owner=owner)
    censored = isinstance(regressor._model.space.grids[0], CensoredGrid)
    if censored and C is None and entry is None:
        warn(
            "The model was fitted on censored outcomes, but the scorer has no C, so it "
            "takes times that are cut short for events. Pass C, with zeros if none is "
            "censored. A tuner does so after "
            "sklearn.set_config(enable_metadata_routing=True)."
        )
    return rows


def log_likelihoods(estimator: Any, rows: Rows) -> Floats:
    """By row and outcome, with the model's own reading of rounded values."""
    supports = [_ANY_VALUE] * rows.y.shape[1]
    if (regressor := _regressor_in(estimator)) is not None:
        supports = [grid.support for grid in regressor._model.space.grids]
    columns = []
    for j, support in enumerate(supports):
        known = observed(rows.y[:, [j]], if_any(rows.censored), rows.entry)
        marginal = rows.predicted.iloc[:, [j]]._histograms
        columns.append(known.log_likelihood(marginal, support))
    return np.column_stack(columns)


def _regressor_in(estimator: Any) -> Regressor | None:
    """None if it is inside a wrapper of another kind."""
    if estimator is None or isinstance(estimator, Regressor):
        return estimator
    if isinstance(estimator, Pipeline):
        return _regressor_in(estimator[-1])
    if isinstance(estimator, FrozenEstimator):
        return _regressor_in(estimator.estimator)
    return _regressor_in(getattr(estimator, "best_estimator_", None))
