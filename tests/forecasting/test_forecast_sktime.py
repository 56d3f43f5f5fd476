"""The forecaster in sktime's tools, and our regressors in sktime's reducers."""

import os

import numpy as np
import pandas as pd
import pytest
from skpro import metrics as skpro_metrics
from skpro.distributions import Empirical, Normal
from sktime.forecasting.compose import (
    DirectReductionForecaster,
    MCRecursiveProbaReductionForecaster,
    RecursiveReductionForecaster,
    YfromX,
    make_reduction,
)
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


@pytest.mark.slow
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


def backtest(y, metric):
    """The score of the two steps that follow the first 44 rows."""
    forecaster = PartitionForecaster(PartitionTreeRegressor(), random_state=0)
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=44, step_length=99)
    scores = evaluate(forecaster, cv, y, scoring=metric, error_score="raise")
    return scores.filter(like="test_").iloc[0, 0]


@pytest.mark.parametrize("name", ["CRPS", "LogLoss", "PinballLoss"])
def test_evaluate_refuses_skpros_metrics(seasonal, name):
    with pytest.raises((AttributeError, TypeError), match=r"energy|log_pdf|MultiIndex"):
        backtest(seasonal(), getattr(skpro_metrics, name)())


@pytest.fixture
def two_columns(seasonal):
    return pd.DataFrame({"a": seasonal(), "b": 100 * seasonal(seed=1)})


@pytest.mark.parametrize(("metric", "combine"), [(CRPS, np.sum), (LogLoss, np.mean)])
def test_several_columns_need_a_multivariate_metric(two_columns, metric, combine):
    with pytest.raises(AssertionError):
        backtest(two_columns, metric())
    apart = [backtest(two_columns[name], metric()) for name in two_columns]
    together = backtest(two_columns, metric(multivariate=True))
    assert together == pytest.approx(combine(apart))


def test_pinball_loss_needs_sorted_columns(two_columns):
    right = np.mean([backtest(two_columns[name], PinballLoss()) for name in "ab"])
    assert backtest(two_columns, PinballLoss()) == pytest.approx(right)
    assert backtest(two_columns[["b", "a"]], PinballLoss()) > 10 * right


def test_gaps_in_a_test_window(seasonal):
    y = seasonal()
    absent, masked = y.drop(y.index[44]), y.mask(y.index == y.index[44])
    for metric in (CRPS(), LogLoss()):
        with pytest.raises(KeyError, match="labels"):
            backtest(absent, metric)
        assert np.isfinite(backtest(masked, metric))
    moved_up = absent.set_axis(y.index[:-1])
    assert backtest(absent, PinballLoss()) == backtest(moved_up, PinballLoss())
    with pytest.raises(ValueError, match="NaN"):
        backtest(masked, PinballLoss())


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
    forecaster = MCRecursiveProbaReductionForecaster(
        regressor, window_length=12, n_samples=30, random_state=0
    ).fit(seasonal(), fh=[1, 2, 3])
    assert isinstance(forecaster.predict_proba(), Empirical)
    assert LogLoss()(seasonal(99).iloc[96:], forecaster.predict_proba()) == np.inf
    np.testing.assert_allclose(forecaster.predict(), [50, 55, 58.7], atol=5)
    assert forecaster.predict_quantiles().equals(forecaster.predict_quantiles())


def direct(**more):
    tree = PartitionTreeRegressor()
    return make_reduction(tree, strategy="direct", window_length=3, **more)


SAW = pd.Series(10.0 * (np.arange(200) % 10) + np.sin(np.arange(200)) / 10)


def test_global_direct_reduction_repeats_the_first_step():
    local, pooled = (
        direct(pooling=pooling).fit(SAW, fh=[1, 2, 3]).predict()
        for pooling in ("local", "global")
    )
    np.testing.assert_allclose(local, [0, 10, 20], atol=6)
    assert pooled.nunique() == 1
    assert abs(pooled.iloc[0]) < 8


def test_reducers_do_not_follow_a_trend():
    y = pd.Series(np.arange(100.0))
    X = pd.DataFrame({"time": np.arange(110.0)})
    sampler = MCRecursiveProbaReductionForecaster(
        PartitionTreeRegressor(), window_length=3, n_samples=10, random_state=0
    )
    for reducer in (direct(), YfromX(PartitionTreeRegressor()), sampler):
        reducer.fit(y, X.iloc[:100], fh=[10])
        assert 50 < reducer.predict(X=X.iloc[100:]).item() < 102


def test_y_from_x_ignores_the_regressor_without_x():
    density = YfromX(PartitionTreeRegressor()).fit(SAW, fh=[1, 2]).predict_proba()
    assert isinstance(density, Normal)
    np.testing.assert_allclose(density.mean(), SAW.mean())


@pytest.mark.parametrize("reducer", [direct(), YfromX(PartitionTreeRegressor())])
def test_local_reducers_give_a_panel_quantiles_only(reducer, panel):
    X = (panel * 2).set_axis(["x"], axis=1)
    train, future = panel.groupby("shop").head(47), X.groupby("shop").tail(1)
    reducer.fit(train, X.loc[train.index], fh=[1])
    assert reducer.predict_quantiles(X=future).shape == (2, 2)
    with pytest.raises(NotImplementedError, match="vectorization"):
        reducer.predict_proba(X=future)


@pytest.mark.parametrize("strategy", ["recursive", "multioutput", "dirrec"])
def test_other_strategies_refuse_our_regressors(strategy):
    with pytest.raises(ValueError, match="not defined"):
        make_reduction(PartitionTreeRegressor(), strategy=strategy)


@pytest.mark.parametrize(
    ("reducer", "name", "expected"),
    [
        (DirectReductionForecaster, None, [0, 10]),
        (RecursiveReductionForecaster, "sales", [0, 10]),
        (RecursiveReductionForecaster, None, np.nan),
    ],
)
def test_reducers_that_give_no_distribution(reducer, name, expected):
    forecaster = reducer(PartitionTreeRegressor(), window_length=3)
    forecaster.fit(SAW.rename(name), fh=[1, 2])
    np.testing.assert_allclose(forecaster.predict(), expected, atol=6)
    with pytest.raises(NotImplementedError):
        forecaster.predict_quantiles()
