"""What scikit-learn, skbase and joblib promise, for every estimator."""

import inspect
import pickle
import re

import joblib
import numpy as np
import pandas as pd
import polars
import pytest
import skbase.base
import skbase.utils.random_state
import sklearn
import sktime.exceptions
from estimator_cases import (
    data_for,
    each_estimator,
    each_forest,
    each_regressor,
    factories,
    fit_case,
    outputs,
)
from numpy.testing import assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError, UnsetMetadataPassedError
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import get_tags


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def weights_for(X):
    return np.where(X["size"] > 0.5, 9.0, 1.0)


@each_estimator
def test_routed_weights_arrive_in_clones_and_loaded_copies(make, routing):
    X, y = data_for(make())
    model = make().set_fit_request(sample_weight="exposure").set_params(verbose=0)
    expected = outputs(make().fit(X, y, sample_weight=weights_for(X)), X, y)
    assert not np.array_equal(expected, outputs(make().fit(X, y), X, y))
    for twin in (model, clone(model), pickle.loads(pickle.dumps(model))):
        make_pipeline(twin).fit(X, y, exposure=weights_for(X))
        assert_array_equal(outputs(twin, X, y), expected)


@each_estimator
def test_routed_weights_reach_fit_and_score_in_a_search(make, routing):
    X, y = data_for(make())
    w = weights_for(X)
    model = make().set_fit_request(sample_weight=True)
    model.set_score_request(sample_weight=True)
    split = [(np.arange(80), np.arange(80, 120))]
    search = GridSearchCV(model, {"verbose": [0]}, cv=split, refit=False)
    by_hand = make().fit(X[:80], y[:80], sample_weight=w[:80])
    expected = by_hand.score(X[80:], y[80:], sample_weight=w[80:])
    assert search.fit(X, y, sample_weight=w).best_score_ == expected
    assert expected != by_hand.score(X[80:], y[80:])


@each_estimator
def test_weights_that_were_not_requested_are_refused(make, routing):
    X, y = data_for(make(), 30)
    with pytest.raises(UnsetMetadataPassedError):
        make_pipeline(make()).fit(X, y, sample_weight=weights_for(X))
    with pytest.raises(TypeError, match="colour"):
        make().set_fit_request(colour=True)
    with pytest.raises(ValueError, match="alias"):
        make().set_fit_request(sample_weight="not a name")


@each_estimator
def test_requests_need_routing_to_be_on(make):
    with pytest.raises(RuntimeError, match="enable_metadata_routing"):
        make().set_fit_request(sample_weight=True)


def test_groups_are_routed_to_auto(routing):
    (make,) = factories("location")
    X, y = data_for(make())
    groups = np.arange(len(X)) // 4
    routed = make().set_fit_request(groups=True)
    make_pipeline(routed).fit(X, y, groups=groups)
    assert_array_equal(routed.predict(X), make().fit(X, y, groups=groups).predict(X))


@each_estimator
def test_cross_validation_needs_no_scorer(make):
    X, y = data_for(make())
    scores = cross_val_score(make(), X, y, cv=KFold(2), error_score="raise")
    assert scores[0] == make().fit(X[60:], y[60:]).score(X[:60], y[:60])


@each_regressor
def test_a_regressors_score_is_r_squared_with_outcomes_matched_by_name(make):
    X, y = data_for(make())
    y = y.assign(other=X["size"])
    model, w = make().fit(X, y), weights_for(X)
    expected = r2_score(y, model.predict(X), sample_weight=w)
    assert model.score(X, y.iloc[:, ::-1], w) == pytest.approx(expected)


@each_estimator
def test_a_sparse_matrix_is_its_dense_twin(make):
    X, y = data_for(make())
    dense = np.column_stack(
        [OneHotEncoder().fit_transform(X[["town"]]).toarray(), X.age]
    )
    expected = outputs(make().fit(dense, y), dense, y)
    assert get_tags(make()).input_tags.sparse
    for container in (sparse.csr_matrix, sparse.coo_array):
        matrix = container(dense)
        assert_array_equal(outputs(make().fit(matrix, y), matrix, y), expected)
    by_level = [make(categorical_features=[1]).fit(x, y) for x in (dense, matrix)]
    assert_array_equal(outputs(by_level[0], dense, y), outputs(by_level[1], matrix, y))


@each_estimator
def test_a_series_is_one_column(make):
    X, y = data_for(make())
    X.index = y.index = X.index + 7
    for name in ("size", "town"):
        expected = outputs(make().fit(X[[name]], y), X[[name]], y)
        model = make().fit(X[name], y)
        assert list(model.feature_names_in_) == [name]
        for column in (X[name], X[[name]], polars.Series(name, X[name].tolist())):
            assert_array_equal(outputs(model, column, y.to_numpy()), expected)


@each_estimator
def test_a_series_of_another_name_or_a_row_is_refused(make):
    X, y = data_for(make(), 30)
    with pytest.raises(ValueError, match="Missing: 'size'"):
        outputs(make().fit(X["size"], y), X["age"], y)
    with pytest.raises(ValueError, match=r"for one row, pass frame\.iloc"):
        outputs(make().fit(X, y), X.iloc[0], y[:3])


@each_estimator
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_joblibs_multiprocessing_backend_changes_nothing(make):
    with joblib.parallel_config(backend="multiprocessing"):
        found = outputs(*fit_case(make, n_jobs=2, verbose=1))
    assert_array_equal(found, outputs(*fit_case(make)))


@each_estimator
def test_seeds_set_by_skbase_are_taken(make):
    def fitted(seed):
        model = make(random_state=None)
        if "location" in model.get_params():
            model.set_params(location=DecisionTreeRegressor(max_features=1))
        # As a composite of skbase's does to its parts.
        names = [name for name in model.get_params() if name.endswith("random_state")]
        seeds = skbase.utils.random_state.sample_dependent_seed(seed, len(names))
        assert min(seeds) > 2**64
        model.set_params(**dict(zip(names, seeds, strict=True)))
        X, y = data_for(model)
        return outputs(model.fit(X, y), X, y)

    assert_array_equal(fitted(1), fitted(1))
    if "n_estimators" in make().get_params():
        assert not np.array_equal(fitted(1), fitted(2))


@each_regressor
def test_set_random_state_makes_fits_repeat(make):
    first, second = (
        outputs(*fit_case(lambda: make().set_random_state(1, self_policy="new")))
        for _ in range(2)
    )
    assert_array_equal(first, second)


@each_estimator
@pytest.mark.parametrize("error", [NotFittedError, sktime.exceptions.NotFittedError])
def test_either_not_fitted_error_catches_every_use_before_fit(make, error):
    model = make()
    X, y = data_for(model, 10)
    calls = {"score": (X, y), "score_samples": (X, y), "apply": (X, y), "cells": ()}
    calls |= {"sample": (X,), "export_text": (), "check_is_fitted": ()}
    calls |= {name: (X,) for name in dir(model) if name.startswith("predict")}
    calls |= {"predict_marginal": (X, "price"), "predict_cumulative_incidence": (X, 1)}
    for name, arguments in calls.items():
        if hasattr(model, name):
            with pytest.raises(error):
                getattr(model, name)(*arguments)
    with pytest.raises(error):
        model.feature_importances_  # noqa: B018


@each_regressor
def test_skbase_reads_the_fitted_flag_that_we_set(make):
    """Fails if skbase renames the private flag that `mark_fitted` sets."""
    model, _, _ = fit_case(make)
    for twin in (model, pickle.loads(pickle.dumps(model))):
        assert twin.is_fitted
        skbase.base.BaseEstimator.check_is_fitted(twin)
    assert not make().is_fitted
    assert not model.reset().is_fitted


def assert_refused_without_a_trace(model, call):
    before = joblib.hash(model), dict(vars(model))
    with pytest.raises(ValueError):
        call()
    assert joblib.hash(model) == before[0]
    assert all(vars(model)[name] is value for name, value in before[1].items())


@each_estimator
@pytest.mark.parametrize("seed", [np.random.default_rng, np.random.RandomState])
def test_a_refused_call_leaves_the_estimator_as_it_was(make, seed):
    X, y = data_for(make(), 60)
    for model in (make(random_state=seed(0)), make(random_state=seed(0)).fit(X, y)):
        changes = {"verbose": 1, "colour": "red"}
        if "location" in model.get_params():
            changes = {"location__max_depth": 1, **changes}
        for call in [
            lambda m=model: m.fit(X[["age"]], y, sample_weight=-np.ones(len(X))),
            lambda m=model: m.fit(X, y[1:]),
            lambda m=model, c=changes: m.set_params(**c),
        ]:
            assert_refused_without_a_trace(model, call)


@each_regressor
def test_a_refusal_after_the_seed_is_drawn_gives_it_back(make):
    model, X, y = fit_case(
        make, y_bounds=(-9, 99), random_state=np.random.default_rng(0)
    )
    assert_refused_without_a_trace(model, lambda: model.fit(X, y + 1000))


@each_forest
def test_a_refused_warm_start_keeps_the_forest(make):
    model, X, y = fit_case(make, warm_start=True, oob_score=True, n_estimators=20)
    expected = outputs(model, X, y)
    assert_refused_without_a_trace(model, lambda: model.fit(X[1:], y[1:]))
    model.set_params(n_estimators=3)
    assert_refused_without_a_trace(model, lambda: model.fit(X, y))
    assert_array_equal(outputs(model, X, y), expected)
    assert len(model.set_params(n_estimators=21).fit(X, y).estimators_) == 21


@each_estimator
def test_the_docstring_lists_every_parameter_with_its_default(make):
    section = inspect.getdoc(make.func).split("Parameters")[1].split("Attributes")[0]
    listed = re.findall(r"^(\w+) : .*default=(.*)$", section, re.MULTILINE)
    parameters = inspect.signature(make.func).parameters.values()
    assert listed == [(p.name, repr(p.default)) for p in parameters]


@each_regressor
def test_predictions_keep_the_index_of_a_series(make):
    X, y = data_for(make(), 40)
    column = X["size"].set_axis(pd.Index(range(100, 140), name="id"))
    assert (
        make().fit(column, y.to_numpy()).predict_var(column).index.equals(column.index)
    )


@each_estimator
def test_sparse_columns_are_their_dense_twins(make):
    X, y = data_for(make())
    dense = pd.get_dummies(X)
    columns = pd.get_dummies(X, sparse=True).astype({"age": "Sparse[float]"})
    assert_array_equal(
        outputs(make().fit(columns, y), columns, y),
        outputs(make().fit(dense, y), dense, y),
    )


def test_a_parameter_is_described_alike_wherever_it_occurs():
    meanings = {}
    for make in factories():
        for name, meaning in re.findall(
            r"^(\w+) : .*default=.*\n((?:    .*\n)+)", inspect.getdoc(make.func), re.M
        ):
            meanings.setdefault(name, set()).add(meaning)
    assert {len(texts) for texts in meanings.values()} == {1}


def test_skbase_derives_the_same_seed_from_every_integer():
    make = factories()[0]
    seeds = {make().set_random_state(k, self_policy="new").random_state for k in (1, 2)}
    assert len(seeds) == 1
