"""The forecaster in sktime's tools, and our regressors in sktime's reducers."""

import os

import numpy as np
import pandas as pd
import pytest
from skpro.distributions import Empirical, Normal
from sktime.forecasting.compose import YfromX, make_reduction
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    LogLoss,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter
from sktime.utils.estimator_checks import check_estimator

from skpro_partition import (
    PartitionForecaster,
    PartitionForestRegressor,
    PartitionTreeRegressor,
    PiecewiseConstant,
)

# sktime runs each of these over a large grid, which takes minutes in all.
GRIDS = [
    "test_predict_interval",
    "test_predict_quantiles",
    "test_predict_time_index",
    "test_predict_time_index_with_X",
    "test_update_predict_predicted_index",
]


def test_conformance():
    """Set FULL_CONFORMANCE=1 to run the grids, and all sets of test parameters."""
    if os.environ.get("FULL_CONFORMANCE"):
        results = check_estimator(PartitionForecaster, verbose=False)
    else:
        instance = PartitionForecaster.create_test_instance()
        results = check_estimator(instance, tests_to_exclude=GRIDS, verbose=False)
    assert len(results) > 100
    assert {test: why for test, why in results.items() if why != "PASSED"} == {}


@pytest.fixture(params=["series", "panel", "hierarchy"])
def y(request, panel, hierarchy):
    shapes = {"series": panel.loc["a", "sales"], "panel": panel, "hierarchy": hierarchy}
    return shapes[request.param]


def splitter():
    return ExpandingWindowSplitter(fh=[1, 2], initial_window=43, step_length=3)


@pytest.mark.parametrize(
    ("pooling", "strategy"), [("local", "no-update_params"), ("global", "refit")]
)
def test_evaluate(quick, y, pooling, strategy):
    scores = evaluate(
        quick(2, pooling=pooling),
        splitter(),
        y,
        strategy=strategy,
        scoring=[CRPS(), LogLoss(), PinballLoss()],
        error_score="raise",
    ).filter(like="test_")
    assert scores.shape == (2, 3)
    assert np.isfinite(scores.to_numpy(float)).all()


@pytest.mark.parametrize("metric", [CRPS, LogLoss, PinballLoss])
def test_grid_search(quick, y, metric):
    search = ForecastingGridSearchCV(
        quick(2, pooling="global"),
        ExpandingWindowSplitter(fh=[1, 2], initial_window=46),
        {"sp": [1, 12]},
        scoring=metric(),
        error_score="raise",
        backend=None,
    ).fit(y, fh=[1, 2])
    assert np.isfinite(search.best_score_)
    assert isinstance(search.predict_proba(), PiecewiseConstant)


@pytest.fixture(params=["tree", "forest"])
def regressor(request):
    if request.param == "tree":
        return PartitionTreeRegressor()
    return PartitionForestRegressor(4, random_state=0)


def test_direct_reduction_has_our_quantiles_but_a_normal_density(regressor, seasonal):
    y = seasonal()
    forecaster = make_reduction(regressor, strategy="direct", window_length=3)
    quantiles = forecaster.fit(y, fh=[1]).predict_quantiles(alpha=[0.1, 0.9])
    windows = np.lib.stride_tricks.sliding_window_view(y.to_numpy(), 3)
    by_hand = regressor.clone().fit(windows[:-1], y.to_numpy()[3:])
    expected = by_hand.predict_quantiles(windows[-1:], [0.1, 0.9])
    np.testing.assert_allclose(quantiles.to_numpy(float), expected)
    assert isinstance(forecaster.predict_proba(), Normal)


def test_y_from_x_gives_the_regressors_own_density(regressor, seasonal):
    y = seasonal()
    X = pd.DataFrame({"month": y.index.month}, y.index)
    forecaster = YfromX(regressor).fit(y.iloc[:90], X.iloc[:90], fh=[1, 2])
    density = forecaster.predict_proba(X=X.iloc[90:92])
    by_hand = regressor.clone().fit(X.iloc[:90], y.iloc[:90].to_frame())
    assert density == by_hand.predict_proba(X.iloc[90:92])


def test_monte_carlo_recursion_gives_samples(regressor, seasonal):
    from sktime.forecasting.compose import MCRecursiveProbaReductionForecaster

    forecaster = MCRecursiveProbaReductionForecaster(
        regressor, window_length=12, n_samples=30, random_state=0
    ).fit(seasonal(), fh=[1, 2, 3])
    assert isinstance(forecaster.predict_proba(), Empirical)
    np.testing.assert_allclose(forecaster.predict(), [50, 55, 58.7], atol=5)
    assert forecaster.predict_quantiles().equals(forecaster.predict_quantiles())
