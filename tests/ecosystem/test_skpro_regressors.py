"""The regressors in skpro's wrappers, tuners and metrics, as the docs describe them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn import model_selection
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from skpro import metrics
from skpro.benchmarking.evaluate import evaluate
from skpro.model_selection import GridSearchCV, RandomizedSearchCV
from skpro.registry import all_objects
from skpro.regression.bootstrap import BootstrapRegressor
from skpro.regression.compose import Pipeline, TransformedTargetRegressor
from skpro.regression.ensemble import (
    BaggingRegressor,
    StackingProbaRegressor,
    VotingProbaRegressor,
)
from skpro.regression.online import (
    OnlineBatchMixture,
    OnlineDontRefit,
    OnlineRefit,
    OnlineRefitEveryN,
)
from skpro.regression.residual import ResidualDouble
from skpro.survival.compose import ConditionUncensored, FitUncensored

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeRegressor,
)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(60, 2)), rng.permutation(60) + 100, ["u", "v"])
# Far enough from zero that the floor there plays no part.
Y = pd.DataFrame({"y": 20 + np.exp(X["u"] / 2 + rng.normal(size=60) / 4)})
TWO = Y.assign(a=X["v"] + 50)
FOLDS = model_selection.KFold(2)
METRICS = all_objects("metric", return_names=False)
REGRESSORS = [
    PartitionTreeRegressor(random_state=0),
    PartitionForestRegressor(3, random_state=0),
    AutoPartitionRegressor(LinearRegression(), cv=2, n_estimators=2, random_state=0),
]


def forest():
    return PartitionForestRegressor(3, random_state=0)


def predicted(X=X, y=Y):
    return forest().fit(X, y).predict_proba(X)


def search(scoring, features=(1,)):
    grid = {"max_features": list(features)}
    # The default backend starts processes, which takes seconds.
    return GridSearchCV(forest(), FOLDS, grid, scoring, backend=None)


@pytest.mark.parametrize("regressor", REGRESSORS, ids=lambda r: type(r).__name__)
def test_tags_say_what_a_regressor_does(regressor):
    model, gaps = regressor.clone(), X.mask(X > 1)
    assert model.get_tag("capability:missing")
    assert model.get_tag("capability:multioutput")
    mean = model.fit(gaps, TWO).predict(gaps)
    assert_allclose(mean.mean(), TWO.mean(), atol=0.5)
    assert not model.get_tag("capability:update")
    assert model.update(gaps, 2 * TWO).predict(gaps).equals(mean)
    assert model.get_tag("capability:survival")
    with pytest.raises(ValueError, match="missing value"):
        model.fit(X, Y.mask(Y > 22))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: Pipeline([("forest", f)]),
        lambda f: VotingProbaRegressor([("a", f), ("b", f)]),
        lambda f: TransformedTargetRegressor(f, StandardScaler()),
        lambda f: OnlineRefitEveryN(f, 2),
        OnlineRefit,
        OnlineDontRefit,
        OnlineBatchMixture,
        FitUncensored,
    ],
)
@pytest.mark.parametrize("y", [Y, TWO], ids=["one", "two"])
def test_a_wrapper_passes_on_the_distribution(wrap, y):
    d = wrap(forest()).fit(X, y).predict_proba(X)
    assert_allclose(d.cdf(y)[y.columns], predicted(y=y).cdf(y), atol=1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: BaggingRegressor(f, 2, random_state=1),
        lambda f: StackingProbaRegressor([("a", f)], cv=2),
        lambda f: BootstrapRegressor(f, 3, random_state=0),
        lambda f: ResidualDouble(f, f),
        ConditionUncensored,
    ],
)
def test_an_ensemble_learns(wrap):
    mean = wrap(forest()).fit(X, Y).predict_proba(X).mean()
    assert mean["y"].corr(Y["y"]) > 0.5


def test_online_wrappers_learn_from_an_update():
    first, second = X.iloc[:30], X.iloc[30:]
    batches = [(rows, Y.loc[rows.index]) for rows in (first, second)]
    refit = OnlineRefit(forest()).fit(*batches[0]).update(*batches[1])
    assert_allclose(refit.predict(X), predicted().mean())
    mixed = OnlineBatchMixture(forest()).fit(*batches[0]).update(*batches[1])
    means = [forest().fit(*batch).predict(X) for batch in batches]
    assert_allclose(mixed.predict(X), sum(means) / 2)


@pytest.mark.parametrize("metric", METRICS)
def test_evaluate_and_the_tuners_agree_on_every_metric(metric):
    pipeline = Pipeline([("forest", forest())])
    scores = evaluate(pipeline, FOLDS, X, Y["y"], metric(), error_score="raise")
    expected = scores[f"test_{metric.__name__}"].mean()
    grid = {"n_estimators": [3]}
    for tuner in [
        GridSearchCV(forest(), FOLDS, grid, metric()),
        RandomizedSearchCV(forest(), FOLDS, grid, 1, metric()),
    ]:
        # RandomizedSearchCV has no parameter for this.
        tuner.backend = None
        assert_allclose(tuner.fit(X, Y).best_score_, expected, equal_nan=False)


def test_what_evaluate_and_the_tuners_need():
    with pytest.raises(AttributeError, match="name"):
        search(None).fit(X, Y)
    with pytest.raises(KeyError):
        evaluate(forest(), FOLDS, X, Y, error_score="raise")
    with pytest.raises(AttributeError, match="iloc"):
        evaluate(forest(), FOLDS, X, Y.to_numpy(), metrics.CRPS())


@pytest.mark.parametrize(
    "wrapper", [Pipeline([("f", forest())]), search(metrics.CRPS())]
)
def test_what_skpros_input_check_refuses(wrapper):
    text = X.assign(town=["Oslo", "Lima"] * 30)
    for refused in [text.astype({"town": object}), X.to_numpy().tolist()]:
        with pytest.raises(TypeError, match="not subscriptable"):
            wrapper.clone().fit(refused, Y)
        assert len(make_pipeline(forest()).fit(refused, Y).predict(refused)) == 60
    for dtype in ["category", "string"]:
        taken = text.astype({"town": dtype})
        assert len(wrapper.clone().fit(taken, Y).predict(taken)) == 60
    with pytest.raises(TypeError, match="sample_weight"):
        wrapper.clone().fit(X, Y, sample_weight=np.ones(60))


def test_scikit_learns_tuners_pass_on_weights():
    weights = np.where(Y["y"] > 21, 50, 0.5)
    tuner = model_selection.GridSearchCV(forest(), {}, cv=2)
    assert_allclose(
        tuner.fit(X, Y, sample_weight=weights).predict(X),
        forest().fit(X, Y, sample_weight=weights).predict(X),
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_faults_of_transformed_target_regressor():
    model = TransformedTargetRegressor(forest(), FunctionTransformer(np.log, np.exp))
    logged = predicted(y=np.log(Y))
    d = model.fit(X, Y).predict_proba(X)
    assert_allclose(d.pdf(Y), 1e-7 * logged.pdf(np.log(Y)) / Y, rtol=1e-5)
    assert_allclose(model.predict(X), np.exp(logged.mean()))
    model = TransformedTargetRegressor(forest(), StandardScaler()).fit(X, TWO)
    with pytest.raises(UnboundLocalError):
        model.predict_quantiles(X)
    assert_allclose(
        model.predict_proba(X).quantile([0.3]), predicted(y=TWO).quantile([0.3])
    )


def test_transformed_target_regressor_takes_arrays():
    model = TransformedTargetRegressor(forest(), StandardScaler())
    from_array = model.clone().fit(X.to_numpy(), Y).predict(X.to_numpy())
    assert_allclose(from_array, model.fit(X, Y).predict(X))


def test_the_log_density_of_a_transformed_outcome():
    logged = predicted(y=np.log(Y))
    slope = (logged.cdf(np.log(Y + 1e-8)) - logged.cdf(np.log(Y - 1e-8))) / 2e-8
    assert_allclose(logged.log_pdf(np.log(Y)) - np.log(Y), np.log(slope), atol=1e-4)


def test_a_change_of_unit_and_origin_changes_nothing():
    moved = predicted().scale(1000).shift(7)
    assert_allclose(predicted(y=1000 * Y + 7).ppf(0.3), moved.ppf(0.3))


@pytest.mark.parametrize("seed", [0, 1, None])
def test_seeded_bagging_repeats_one_sample(seed):
    bag = BaggingRegressor(forest(), 2, random_state=seed).fit(X, Y)
    first, second = bag.predict_proba(X).distributions
    assert (first == second) == (seed is not None)


def test_stacking_on_parameters_is_refused():
    stack = StackingProbaRegressor([("a", forest())], cv=2, features="params")
    with pytest.raises(ValueError, match="unpack"):
        stack.fit(X, Y)


@pytest.mark.parametrize("features", [[1, 2], [2, 1]])
def test_the_tails_end_and_then_the_first_candidate_wins(features):
    y = Y.copy()
    y.iloc[0] = 1e9
    tuner = search(metrics.LogLoss(), features).fit(X, y)
    assert tuner.best_score_ == np.inf
    assert tuner.best_params_ == {"max_features": features[0]}


def test_au_calibration_sees_only_ranks_and_their_order():
    d, metric = predicted(), metrics.AUCalibration()
    levels = pd.DataFrame({"y": np.linspace(0.9, 0.99, 60)}, X.index)
    far_too_high = d.ppf(levels)
    assert metric(far_too_high, d) == pytest.approx(0)
    assert metric(far_too_high.iloc[::-1], d) > 0.4


@pytest.mark.parametrize(
    ("metric", "method", "by_label"),
    [
        (metrics.CRPS, "predict_proba", True),
        (metrics.ConcordanceHarrell, "predict_proba", False),
        (metrics.PinballLoss, "predict_quantiles", False),
        (metrics.EmpiricalCoverage, "predict_interval", False),
        (metrics.ConstraintViolation, "predict_interval", False),
    ],
)
def test_which_metrics_match_rows_by_label(metric, method, by_label):
    prediction = getattr(forest().fit(X, Y), method)(X)
    scores = metric()(Y, prediction), metric()(Y.iloc[::-1], prediction)
    assert np.isclose(*scores) == by_label
    if method != "predict_proba":
        with pytest.raises(TypeError, match="DataFrame"):
            metric()(Y, predicted())


@pytest.mark.parametrize("y", [Y.to_numpy(), Y["y"].rename(None)])
def test_metrics_look_up_column_names_unless_multivariate(y):
    d = predicted()
    with pytest.raises(KeyError):
        metrics.CRPS()(y, d)
    assert_allclose(metrics.CRPS(multivariate=True)(y, d), metrics.CRPS()(Y, d))
