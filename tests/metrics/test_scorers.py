import pickle
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.frozen import FrozenEstimator
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skpro.metrics import CRPS, LogLoss

from skpro_partition import (
    PartitionTreeClassifier,
    PartitionTreeDensity,
    PartitionTreeRegressor,
)
from skpro_partition.metrics import crps_scorer, log_loss_scorer

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.random((300, 2)), rng.permutation(300), ["a", "b"])
Y = (10 * X["a"] + rng.gamma(2, size=300)).rename("y")
WEIGHTS = rng.integers(3, size=300)
MONTHS, CENSORED = np.ceil(Y), rng.random(300) < 0.3
ENTRY = np.floor(MONTHS * rng.random(300)) * (rng.random(300) < 0.5)
SPLIT = [(np.arange(200), np.arange(200, 300))]
SCORERS = {"crps": crps_scorer, "log": log_loss_scorer}
both = pytest.mark.parametrize("scorer", SCORERS.values())


@pytest.fixture(scope="module")
def tree():
    return PartitionTreeRegressor(random_state=0).fit(X, Y)


def test_the_metrics_come_with_the_package():
    code = "import skpro_partition; skpro_partition.metrics.crps_scorer"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("y", [Y.to_frame(), X.assign(a=Y)])
def test_scores_are_minus_skpros_losses(y):
    model = PartitionTreeRegressor(random_state=0).fit(X, y)
    for scorer, loss in [(crps_scorer, CRPS()), (log_loss_scorer, LogLoss())]:
        expected = -loss(y, model.predict_proba(X))
        for form in (y, y.to_numpy(), y.iloc[:, ::-1], y.to_numpy().tolist()):
            assert scorer(model, X, form) == pytest.approx(expected)


@both
def test_a_pipeline_that_drops_the_labels_pairs_rows_by_position(scorer, tree):
    pipeline = make_pipeline(
        StandardScaler(), PartitionTreeRegressor(random_state=0)
    ).fit(X, Y)
    assert scorer(pipeline, X, Y) == pytest.approx(scorer(tree, X, Y), rel=0.02)
    with pytest.raises(ValueError, match="different orders"):
        scorer(pipeline, X, Y.sort_index())


@both
def test_any_wrapper_that_passes_on_the_distribution_is_scored(scorer, tree):
    wrapper = SimpleNamespace(predict_proba=tree.predict_proba)
    assert scorer(wrapper, X, Y) == scorer(tree, X, Y)


@both
def test_a_weight_counts_as_so_many_rows(scorer, tree):
    rows = np.arange(300).repeat(WEIGHTS)
    wild = Y.where(WEIGHTS > 0, 1e30)
    expected = scorer(tree, X.iloc[rows], Y.iloc[rows])
    assert scorer(tree, X, wild, WEIGHTS) == pytest.approx(expected)


@both
def test_the_tools_prefer_the_better_model(scorer, tree):
    grid = {"max_leaves": [2, 30]}
    search = GridSearchCV(
        PartitionTreeRegressor(random_state=0), grid, scoring=scorer, cv=SPLIT
    )
    assert pickle.loads(pickle.dumps(search.fit(X, Y))).best_params_["max_leaves"] == 30
    found = permutation_importance(tree, X, Y, scoring=scorer, random_state=0)
    assert found.importances_mean[0] > 10 * abs(found.importances_mean[1])


@pytest.mark.parametrize("routing", [False, True])
def test_a_search_of_several_scores_passes_the_weights(routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        model = PartitionTreeRegressor(random_state=0)
        model = model.set_fit_request(sample_weight=True) if routing else model
        search = GridSearchCV(model, {}, scoring=SCORERS, cv=SPLIT, refit=False)
        results = search.fit(X, Y, sample_weight=WEIGHTS).cv_results_
    model.fit(X[:200], Y[:200], sample_weight=WEIGHTS[:200])
    for name, scorer in SCORERS.items():
        expected = scorer(model, X[200:], Y[200:], WEIGHTS[200:])
        assert results[f"mean_test_{name}"] == pytest.approx([expected])


def test_routing_brings_censoring_and_entry_to_the_log_loss():
    model, params = (
        PartitionTreeRegressor(random_state=0),
        {"C": CENSORED, "entry": ENTRY},
    )
    with sklearn.config_context(enable_metadata_routing=True):
        ours, own = (
            cross_val_score(model, X, MONTHS, cv=SPLIT, params=params, scoring=scoring)
            for scoring in (log_loss_scorer, None)
        )
    assert ours == pytest.approx(own)


def test_durations_and_a_structured_y_are_read_as_in_fit():
    model = PartitionTreeRegressor(random_state=0).fit(X, MONTHS, CENSORED)
    expected = model.score(X, MONTHS, C=CENSORED)
    structured = np.rec.fromarrays([~CENSORED, MONTHS], names="event,time")
    assert log_loss_scorer(model, X, structured) == pytest.approx(expected)
    days = pd.to_timedelta(MONTHS, "D")
    with pytest.raises(ValueError, match="held numbers in fit"):
        log_loss_scorer(model, X, days, C=CENSORED)
    model.fit(X, days, CENSORED)
    assert log_loss_scorer(model, X, days, C=CENSORED) == pytest.approx(expected)


@both
def test_censoring_that_is_left_out_draws_a_warning(scorer):
    model = PartitionTreeRegressor(random_state=0).fit(X, MONTHS, CENSORED)
    search = GridSearchCV(
        PartitionTreeRegressor(random_state=0), {}, scoring=scorer, cv=SPLIT
    )
    with pytest.warns(UserWarning, match="the scorer has no C"):
        search.fit(X, MONTHS, C=CENSORED)
    for wrapped in (model, make_pipeline(model), FrozenEstimator(model), search):
        with pytest.warns(UserWarning, match="the scorer has no C"):
            scorer(wrapped, X, MONTHS)


@pytest.mark.parametrize("partial", [{"C": CENSORED}, {"entry": ENTRY}])
def test_crps_refuses_outcomes_that_were_not_seen_in_full(partial, tree):
    with pytest.raises(ValueError, match="Use log_loss_scorer"):
        crps_scorer(tree, X, MONTHS, **partial)


@both
def test_bad_input_is_refused(scorer, tree):
    for other in (PartitionTreeClassifier(), PartitionTreeDensity()):
        with pytest.raises(TypeError, match="predicts no PiecewiseConstant"):
            scorer(other.fit(X, Y > 5), X, Y > 5)
    with pytest.raises(ValueError, match=r"NaN|missing"):
        scorer(tree, X, Y.where(Y > 5))
    with pytest.raises(ValueError, match=r"y has shape \(300, 2\)"):
        scorer(tree, X, X)
