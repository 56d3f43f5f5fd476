"""The estimators inside skpro and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from estimator_cases import data_for, each_regressor, factories, fit_case, outputs
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import ClassifierMixin, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV as SklearnGridSearchCV
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks
from skpro.benchmarking.evaluate import evaluate
from skpro.metrics import CRPS
from skpro.model_selection import GridSearchCV, RandomizedSearchCV
from skpro.registry import all_objects
from skpro.regression.compose import Pipeline
from skpro.utils import check_estimator

import skpro_partition as sp

# skpro's metrics for survival models take uncensored outcomes too.
METRICS = [metric for _, metric in all_objects("metric")]


@each_regressor
def test_skpro_checks(make):
    results = check_estimator(make.func, raise_exceptions=True, verbose=False)
    assert set(results.values()) == {"PASSED"}


def failures_of_random_forests(estimator):
    if not hasattr(estimator, "bootstrap"):
        return {}
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": "rows are resampled"
        for kind in ("dense", "sparse")
    }


@parametrize_with_checks(
    [make() for make in factories(kind=ClassifierMixin)],
    expected_failed_checks=failures_of_random_forests,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@each_regressor
def test_evaluate_with_every_skpro_metric(make):
    X, y = data_for(make(), 80)
    X.index = y.index = X.index[::-1] + 100
    metrics = [metric() for metric in METRICS]
    scores = evaluate(make(), KFold(2), X, y, scoring=metrics, error_score="raise")
    scores = scores.filter(like="test_")
    assert scores.shape == (2, len(METRICS))
    assert np.isfinite(scores.to_numpy(dtype=float)).all()
    by_hand = CRPS()(y[:40], make().fit(X[40:], y[40:]).predict_proba(X[:40]))
    assert scores["test_CRPS"][0] == pytest.approx(by_hand)


@pytest.mark.parametrize("metric", METRICS)
@pytest.mark.slow
def test_skpro_tuners_with_every_metric(metric):
    tree = sp.PartitionTreeRegressor()
    X, y = data_for(tree, 100)
    grid = {"max_leaves": [1, 30]}
    search = GridSearchCV(tree, KFold(2), grid, scoring=metric(), error_score="raise")
    assert np.isfinite(search.fit(X, y).best_score_)
    if metric.__name__ in ("CRPS", "LogLoss", "PinballLoss", "SquaredDistrLoss"):
        assert search.best_params_ == {"max_leaves": 30}


@each_regressor
@pytest.mark.slow
def test_skpro_pipeline_in_a_randomized_search(make):
    X, y = data_for(make())
    X = X[["size", "age"]]
    pipeline = Pipeline([("scale", StandardScaler()), ("model", make())])
    choices = {"model__resolution": [None, 100]}
    search = RandomizedSearchCV(
        pipeline, KFold(2), choices, n_iter=2, scoring=CRPS(), error_score="raise"
    ).fit(X, y)
    assert search.best_params_ == {"model__resolution": None}
    assert isinstance(search.predict_proba(X), sp.PiecewiseConstant)
    scaled = StandardScaler().set_output(transform="pandas").fit_transform(X)
    alone = make(resolution=None).fit(scaled, y)
    assert_allclose(search.predict_interval(X), alone.predict_interval(scaled))


@each_regressor
def test_scikit_learn_pipeline_and_cross_validation(make):
    X, y = data_for(make(), 200)
    scale = make_column_transformer(
        (StandardScaler(), ["size"]), remainder="passthrough"
    ).set_output(transform="pandas")
    pipeline = make_pipeline(scale, make())
    assert is_regressor(pipeline)
    assert cross_val_score(pipeline, X, y["price"], cv=2, scoring="r2").min() > 0.5
    assert isinstance(pipeline.fit(X, y).predict_proba(X), sp.PiecewiseConstant)


@pytest.mark.parametrize("kind", [sp.PartitionTreeRegressor, sp.PartitionTreeDensity])
def test_scikit_learn_search_on_a_probabilistic_score(kind):
    def negative_crps(model, X, y):
        return -CRPS()(y, model.predict_proba(X))

    scoring = negative_crps if kind is sp.PartitionTreeRegressor else None
    search = SklearnGridSearchCV(
        kind(), {"max_leaves": [1, 30]}, scoring=scoring, cv=2, error_score="raise"
    )
    assert search.fit(*data_for(kind())).best_params_ == {"max_leaves": 30}


@each_regressor
def test_lists_and_object_columns_pass_the_base_class(make):
    model, X, y = fit_case(make)
    rows = X.astype(object).to_numpy().tolist()
    listed = make().fit(rows, y["price"].tolist())
    assert_array_equal(outputs(listed, rows, y), outputs(model, X, y))


@each_regressor
def test_bad_outcomes_do_not_reach_the_trees(make):
    X, y = data_for(make(), 30)
    for bad in (y.where(y > 2), y.where(y > 2, np.inf), y.astype("category")):
        with pytest.raises(ValueError, match="price"):
            make().fit(X, bad)
    with pytest.raises(ValueError, match="order"):
        make().fit(X, y[::-1])
    with pytest.raises(ValueError, match="rows"):
        make().fit(X, y[1:])


@each_regressor
def test_a_refit_forgets_the_earlier_columns(make):
    model, X, y = fit_case(make)
    X, y = X[["size"]].to_numpy(), y.to_numpy()
    assert_array_equal(outputs(model.fit(X, y), X, y), outputs(make().fit(X, y), X, y))
    assert not hasattr(model, "feature_names_in_")


@each_regressor
@pytest.mark.parametrize("method", ["", "_proba", "_quantiles", "_interval", "_var"])
def test_prediction_before_fit_is_refused(make, method):
    with pytest.raises(ValueError, match="not been fitted"):
        getattr(make(), "predict" + method)([[1.0]])


@each_regressor
def test_levels_of_any_container_on_any_index(make):
    model, X, _ = fit_case(make)
    expected = model.predict_quantiles(X[:3], [0.25, 0.75]).to_numpy()
    for index in ([7, 7, 2], pd.MultiIndex.from_arrays([list("bab"), [2, 1, 2]])):
        rows = X[:3].set_axis(index)
        for result in [
            model.predict_quantiles(rows, (0.25, 0.75)),
            model.predict_quantiles(rows, np.array([0.25, 0.75])),
            model.predict_interval(rows, (0.5,)),
        ]:
            assert result.index.equals(rows.index)
            assert_array_equal(result, expected)
    for levels in (0, 1.5, [], [0.5, 0.5], np.nan, "half"):
        with pytest.raises(ValueError, match="alpha"):
            model.predict_quantiles(X, levels)


@each_regressor
def test_get_fitted_params_and_repr_work(make):
    model, _, _ = fit_case(make)
    assert model.get_fitted_params()["n_features_in"] == 3
    assert repr(model).startswith(make.func.__name__)
