"""scikit-learn's inspection tools and shap, on the regressors and their summaries."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shap
from hypothesis import given, settings
from hypothesis import strategies as st
from inspection_tables import make_table
from matplotlib.figure import Figure
from scipy.stats import norm
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.inspection import (
    PartialDependenceDisplay,
    partial_dependence,
    permutation_importance,
)
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeClassifier,
    PartitionTreeRegressor,
    PredictionSummary,
)

REGRESSORS = {
    "tree": PartitionTreeRegressor(random_state=0),
    "forest": PartitionForestRegressor(30, random_state=0),
    "auto": AutoPartitionRegressor(effort="fast", n_estimators=20, random_state=0),
}


def known_truth(n_rows, seed):
    """`level` and `kind` move the mean, and `spread` only the width."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.random((n_rows, 3)), columns=["level", "spread", "noise"])
    X["kind"] = rng.choice(["low", "high"], n_rows)
    mean = 6 * X["level"] + 3 * (X["kind"] == "high")
    return X, (mean + (0.3 + 1.5 * X["spread"]) * rng.normal(size=n_rows)).rename("y")


@pytest.fixture(scope="module")
def fitted():
    X, y = known_truth(2500, seed=0)
    return {name: clone(model).fit(X, y) for name, model in REGRESSORS.items()}


@pytest.mark.parametrize("name", REGRESSORS)
def test_scikit_learns_tools_take_a_regressor_and_a_text_column(fitted, name):
    model, (X, y) = fitted[name], known_truth(200, seed=1)
    before = X.copy()
    drops = permutation_importance(model, X, y, n_repeats=2, random_state=0)
    drops = pd.Series(drops.importances_mean, X.columns)
    assert drops[["level", "kind"]].min() > 0.3 > 10 * drops["noise"]

    found = partial_dependence(model, X, ["kind"], categorical_features=["kind"])
    assert list(found["grid_values"][0]) == ["high", "low"]
    plain = [model.predict(X.assign(kind=kind)).mean() for kind in ("high", "low")]
    np.testing.assert_allclose(found["average"][0], plain)
    assert plain[0] - plain[1] == pytest.approx(3, abs=0.5)

    display = PartialDependenceDisplay.from_estimator(
        model,
        X,
        ["level", "kind"],
        categorical_features=["kind"],
        grid_resolution=4,
        ax=Figure().subplots(1, 2),
    )
    bars = display.axes_[1].patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], plain)
    assert (np.diff(display.lines_[0].get_ydata()) > 0).all()
    pd.testing.assert_frame_equal(X, before)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_partial_dependence_on_columns_with_gaps(dtype):
    X, y = make_table()
    X["town"] = X["town"].astype(dtype)
    model = PartitionForestRegressor(5, random_state=0).fit(X, y[["price"]])
    for column, values in {"town": ["a", "b"], "size": [-1.0, 1.0]}.items():
        found = partial_dependence(
            model,
            X,
            [column],
            categorical_features=["town"],
            custom_values={column: values},
        )
        plain = [model.predict(X.assign(**{column: v}))["price"].mean() for v in values]
        np.testing.assert_allclose(found["average"][0], plain)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(level=st.floats(0.001, 0.999), value=st.floats(-5, 15))
def test_a_summary_is_that_of_the_distribution(fitted, level, value):
    model, (X, _) = fitted["auto"], known_truth(5, seed=2)
    predicted = model.predict_proba(X)
    width = predicted.ppf(0.5 + level / 2) - predicted.ppf(0.5 - level / 2)
    for choice, expected in [
        ({}, predicted.mean()),
        ({"quantile": level}, predicted.ppf(level)),
        ({"interval_width": level}, width),
        ({"exceeding": value}, predicted.surv(value)),
    ]:
        summary = PredictionSummary(model, **choice)
        np.testing.assert_allclose(summary.predict(X), expected["y"])
        np.testing.assert_allclose(summary(X.to_numpy()), expected["y"])


def test_exceeding_a_point_mass_leaves_it_out():
    rng = np.random.default_rng(0)
    X, y = rng.random((1000, 1)), rng.exponential(size=1000) * (rng.random(1000) < 0.2)
    risk = PredictionSummary(PartitionForestRegressor(10, random_state=0), exceeding=0)
    assert risk.fit(X, y).predict(X).mean() == pytest.approx((y > 0).mean(), abs=0.02)


@pytest.mark.parametrize("name", ["forest", "auto"])
def test_the_tools_find_what_moves_each_summary(fitted, name):
    X, _ = known_truth(200, seed=1)
    width = PredictionSummary(fitted[name], interval_width=0.9)
    drops = permutation_importance(
        width, X, width.predict(X), n_repeats=1, random_state=0
    )
    assert X.columns[drops.importances_mean.argmax()] == "spread"
    grid = np.array([0.2, 0.8])
    found = partial_dependence(width, X, ["spread"], custom_values={"spread": grid})
    truth = 2 * norm.ppf(0.95) * (0.3 + 1.5 * grid)
    np.testing.assert_allclose(found["average"][0], truth, rtol=0.35)


def test_shap_finds_the_spread_in_the_width_and_not_in_the_mean(fitted):
    background, rows = known_truth(25, seed=3)[0], known_truth(20, seed=4)[0]
    shares = {}
    for name, choice in {"mean": {}, "width": {"interval_width": 0.9}}.items():
        summary = PredictionSummary(fitted["auto"], **choice)
        explained = shap.KernelExplainer(summary, background)(rows, silent=True)
        np.testing.assert_allclose(explained.base_values, summary(background).mean())
        totals = explained.base_values + explained.values.sum(axis=1)
        np.testing.assert_allclose(totals, summary.predict(rows))
        sizes = pd.Series(abs(explained.values).mean(axis=0), explained.feature_names)
        shares[name] = sizes / sizes.sum()
    assert shares["mean"]["spread"] < 0.05
    assert shares["width"]["spread"] > 0.6


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.slow
def test_shaps_default_explainer_takes_numbers():
    X, y = known_truth(400, seed=0)
    X = X.assign(kind=np.where(X["kind"] == "high", 7, 3))
    model = PartitionForestRegressor(10, categorical_features=["kind"], random_state=0)
    risk = PredictionSummary(model.fit(X, y), exceeding=5)
    explained = shap.Explainer(risk, X[:20])(X[20:25])
    totals = explained.base_values + explained.values.sum(axis=1)
    np.testing.assert_allclose(totals, risk.predict(X[20:25]))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_shap_takes_text_dates_and_gaps(dtype):
    X, y = make_table()
    X["town"] = X["town"].astype(dtype)
    model = PartitionForestRegressor(5, random_state=0).fit(X, y["price"])
    summary = PredictionSummary(model, quantile=0.9)
    if dtype == "string":  # shap cannot compare pd.NA
        X = X.astype(object).where(X.notna(), None)
    rows = pd.concat([X[X["town"].isna()].head(1), X[X["size"].isna()].head(1)])
    explained = shap.KernelExplainer(summary, X[:20])(rows, silent=True)
    totals = explained.base_values + explained.values.sum(axis=1)
    np.testing.assert_allclose(totals, summary.predict(rows))
    assert explained.values[1, 0] > 1  # a missing size stands for a large one


@pytest.mark.parametrize("offset", [20240101, 2**60])
def test_shap_tells_large_numbers_apart_as_objects(offset):
    rng, steps = np.random.default_rng(0), np.arange(300) % 3
    X = pd.DataFrame({"noise": rng.random(300), "code": offset + steps})
    y = 3 * steps + rng.normal(size=300) / 3
    summary = PredictionSummary(PartitionTreeRegressor().fit(X, y))
    table = X.astype(object)
    explained = shap.KernelExplainer(summary, table[:12])(table[2:3], silent=True)
    np.testing.assert_allclose(explained.values, [[0, 3]], atol=0.3)
    if offset > 2**53:
        with pytest.raises(ValueError, match=r"'code'.*astype\(object\)"):
            summary(X.to_numpy())


def test_exceeding_half_a_step_above_gives_the_chance_of_a_greater_rounded_value():
    rng = np.random.default_rng(0)
    X, y = rng.random((1000, 1)), rng.normal(200, 10, 1000).round(-1)
    risk = PredictionSummary(PartitionTreeRegressor(), exceeding=205).fit(X, y)
    assert risk.predict(X).mean() == pytest.approx((y > 200).mean(), abs=0.02)


def test_fit_leaves_the_given_estimator_alone_and_passes_arguments_on():
    X, y = known_truth(200, seed=0)
    Y, weights = pd.DataFrame({"a": y, "b": -y}), X["noise"]
    tree = PartitionTreeRegressor(random_state=0)
    summary = PredictionSummary(tree, outcome="b").fit(X, Y, sample_weight=weights)
    assert not tree.is_fitted
    with pytest.raises(ValueError, match="several outcomes, so set outcome="):
        PredictionSummary(tree).fit(X, Y)
    expected = tree.fit(X, Y, sample_weight=weights).predict(X)["b"]
    for each in (summary, pickle.loads(pickle.dumps(summary))):
        np.testing.assert_array_equal(each.predict(X), expected)
    assert cross_val_score(PredictionSummary(tree), X, y, cv=2).min() > 0.2


def test_the_remedy_for_a_pipeline_works():
    X, y = known_truth(200, seed=0)
    X = X.drop(columns="kind")
    pipeline = make_pipeline(StandardScaler(), PartitionTreeRegressor()).fit(X, y)
    with pytest.raises(TypeError, match=r"make_pipeline\(pipeline\[:-1\]"):
        PredictionSummary(pipeline).predict(X)
    wrapped = make_pipeline(pipeline[:-1], PredictionSummary(pipeline[-1]))
    np.testing.assert_allclose(wrapped.predict(X), pipeline.predict(X))


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"quantile": 95}, "quantile must be one number strictly between 0 and 1"),
        ({"quantile": [0.1, 0.9]}, "quantile must be one number"),
        ({"interval_width": True}, "interval_width must be one number"),
        ({"exceeding": np.nan}, "exceeding must be one number"),
        ({"quantile": 0.5, "exceeding": 0}, "quantile and exceeding are set together"),
        ({"outcome": "z"}, "no outcome named 'z'"),
    ],
)
def test_a_bad_choice_is_refused(fitted, choice, message):
    X, y = known_truth(20, seed=0)
    summary = PredictionSummary(fitted["tree"], **choice)
    for call in (lambda: summary.predict(X), lambda: summary.fit(X, y)):
        with pytest.raises(ValueError, match=message):
            call()


def test_a_bad_estimator_is_refused():
    X, y = known_truth(20, seed=0)
    with pytest.raises(NotFittedError):
        PredictionSummary(PartitionTreeRegressor()).predict(X)
    with pytest.raises(TypeError, match="not a PartitionTreeClassifier"):
        PredictionSummary(PartitionTreeClassifier()).fit(X, y)


@pytest.mark.filterwarnings("ignore:The 20 rows fall into")
@parametrize_with_checks(
    [PredictionSummary(PartitionTreeRegressor(random_state=0))],
    expected_failed_checks=lambda _: {
        "check_supervised_y_2d": "A column is a valid y, so it draws no warning."
    },
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)
