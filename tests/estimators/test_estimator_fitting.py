"""Parameters, out-of-bag scores, warm starts, and fits that fail."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from estimator_cases import (
    data_for,
    each,
    each_estimator,
    each_forest,
    factories,
    fit_case,
    outputs,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import is_classifier

import skpro_partition as sp

INVALID = {
    "max_leaves": [0, 2.0, True, 10**400],
    "max_depth": [-1, "3"],
    "min_samples_leaf": [-1, np.nan, None],
    "min_samples_leaf_x": [np.inf],
    "min_samples_leaf_y": [[1]],
    "min_target_volume": [1.5],
    "boundaries_expansion_factor": [-0.1, None],
    "min_gain": [-1, "best", np.array([1, 2]), 10**400],
    "max_bins": [1, 65_536, 16.0],
    "smoothing": [-1, np.nan],
    "tail_mass": [1, -0.1],
    "y_bounds": [0, (1, 0), (0, np.nan), "ab", {"cost": (0, 1)}, np.array(3)],
    "resolution": [0, -1, np.inf, True, "fine", {"cost": 1}],
    "categorical_features": [["nowhere"], [7]],
    "categorical_outcomes": [["nowhere"]],
    "n_estimators": [0, 1.5, None],
    "bootstrap": ["yes", None],
    "max_samples": [0, 1.5, 0.0],
    "max_features": [0, 1.5, "auto"],
    "oob_score": [1],
    "normalize": [True, "both"],
    "calibrate": [None],
    "warm_start": ["no"],
    "random_state": [-1, 0.5, "seed"],
    "n_jobs": [0, 1.5, 10**9],
    "verbose": [-1],
    "location": ["ridge"],
    "exposure": ["nowhere", 99, -1, True, [0], 0.5],
    "time": ["nowhere", 99, -1, True, [0], 0.5],
    "monotonic_cst": [1, "a", {"nowhere": 1}, {0: 2}, [1], [[1], [0, 1]]],
    "effort": ["high", None, 3],
    "cv": [1, "five"],
}


@each_estimator
def test_invalid_parameters_are_refused_by_name(make):
    X, y = data_for(make(), 30)
    for name in make().get_params(deep=False):
        for value in INVALID[name]:
            with pytest.raises(ValueError, match=name):
                make(**{name: value}).fit(X, y)


def test_numpy_scalars_and_huge_limits_are_taken_as_parameters():
    plain = {"max_features": 0.5, "max_samples": 90, "bootstrap": True, "max_bins": 200}
    typed = {name: np.array(value)[()] for name, value in plain.items()}
    typed |= {"max_bins": np.uint8(200), "max_depth": 10**30}
    make = factories("bootstrap")[0]
    assert_array_equal(
        outputs(*fit_case(make, **typed)), outputs(*fit_case(make, **plain))
    )


def log_densities(model, X, y):
    values = outputs(model, X, y)
    if is_classifier(model):
        return np.log(values[np.arange(len(y)), np.searchsorted(model.classes_, y)])
    return values[:, 0]


@each_forest
def test_oob_score_estimates_the_score_on_new_rows(make):
    X, y = data_for(make(), 1000)
    model = make(n_estimators=40, oob_score=True).fit(X, y)
    fresh = log_densities(model, *data_for(model, 2000, seed=1)).mean()
    assert model.oob_score_ == pytest.approx(fresh, abs=0.15)
    assert model.oob_score_ < log_densities(model, X, y).mean()


def test_oob_predictions_come_from_the_trees_that_missed_the_row():
    options = {"oob_score": True, "calibrate": False, "random_state": 0}
    forest = sp.PartitionForestRegressor(25, **options)
    X, y = data_for(forest)
    X.index = y.index = X.index[::-1] * 2
    weights = np.arange(len(X)) % 3
    forest.fit(X, y, sample_weight=weights)
    logs = forest.oob_distribution_.log_pdf(y)["price"]
    assert forest.oob_score_ == pytest.approx(np.average(logs, weights=weights))
    means = forest.oob_distribution_.mean()
    assert_allclose(means[weights == 0], forest.predict(X[weights == 0]))
    assert not np.allclose(means[weights > 0], forest.predict(X[weights > 0]))

    # With labels of pure noise, only a tree that saw a row can know its label.
    noise = np.random.default_rng(0).integers(2, size=len(X))
    classifier = sp.PartitionForestClassifier(25, min_gain=0, **options).fit(X, noise)
    assert classifier.score(X, noise) > 0.9
    assert (classifier.oob_decision_function_.argmax(axis=1) == noise).mean() < 0.65


@each_forest
def test_oob_score_needs_rows_out_of_bag(make):
    with pytest.raises(ValueError, match="bootstrap"):
        fit_case(make, oob_score=True, bootstrap=False)
    with pytest.warns(UserWarning, match="n_estimators"):
        assert np.isfinite(fit_case(make, oob_score=True, n_estimators=2)[0].oob_score_)


@each_forest
@pytest.mark.parametrize(
    "options", [{"min_gain": 1}, {"min_gain": 1, "max_bins": None}], ids=str
)
def test_a_warm_start_equals_one_fit(make, options):
    warm, X, y = fit_case(make, warm_start=np.True_, n_estimators=2, **options)
    first = warm._model.trees[0]
    for n_estimators in (6, 6):
        warm.set_params(n_estimators=n_estimators).fit(X, y)
    assert_array_equal(outputs(warm, X, y), outputs(*fit_case(make, **options)))
    assert warm._model.trees[0] is first


@each_forest
def test_a_warm_start_keeps_its_trees_and_refuses_changes(make):
    warm, X, y = fit_case(make, warm_start=True, random_state=None)
    before = outputs(warm.estimators_[2], X, y)
    warm.set_params(n_estimators=9).fit(X, y)
    assert len(warm.estimators_) == 9
    assert_array_equal(outputs(warm.estimators_[2], X, y), before)
    with pytest.raises(ValueError, match="n_estimators=3"):
        warm.set_params(n_estimators=3).fit(X, y)
    with pytest.raises(ValueError, match="warm_start"):
        warm.fit(X, y).fit(X[1:], y[1:])
    with pytest.raises(ValueError, match="warm_start"):
        warm.fit(X, y).set_params(max_depth=2).fit(X, y)


@each("n_estimators")
def test_the_seed_decides_the_forest(make):
    first, again, other = (
        outputs(*fit_case(make, random_state=np.random.RandomState(seed)))
        for seed in (1, 1, 2)
    )
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


@each_estimator
def test_verbose_shows_a_progress_bar(make, capsys):
    fit_case(make)
    assert capsys.readouterr() == ("", "")
    fit_case(make, verbose=1)
    assert "100%" in capsys.readouterr().err


def run_scenario(name):
    script = Path(__file__).with_name("fit_scenarios.py")
    done = subprocess.run(
        [sys.executable, script, name], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.slow
def test_ctrl_c_stops_a_fit_inside_one_tree():
    assert run_scenario("interrupt") == [
        "PartitionTreeClassifier stopped within a tree, unfitted",
        "PartitionForestClassifier stopped within a tree, unfitted",
    ]


@pytest.mark.limits_memory
@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.slow
def test_running_out_of_memory_raises_memory_error():
    results = run_scenario("exhaust")
    assert set(results) == {"MemoryError, kept the earlier fit", "fitted"}
    assert results[-1] == "fitted"
