"""A PredictionSummary in scikit-learn's metadata routing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import cross_validate
from sklearn.pipeline import make_pipeline

from skpro_partition import PartitionTreeRegressor, PredictionSummary

X, Y, WEIGHTS = np.random.default_rng(0).random((3, 60, 1))


@pytest.fixture(autouse=True)
def routing():
    with config_context(enable_metadata_routing=True):
        yield


@pytest.mark.parametrize(("request_", "name"), [(True, "sample_weight"), ("w", "w")])
def test_it_asks_for_what_its_regressor_asks_for(request_, name):
    tree, weights = PartitionTreeRegressor(random_state=0), WEIGHTS[:, 0]
    summary = PredictionSummary(tree.clone().set_fit_request(sample_weight=request_))
    routed = make_pipeline(clone(summary)).fit(X, Y, **{name: weights}).predict(X)
    assert_array_equal(routed, tree.fit(X, Y, sample_weight=weights).predict(X)[:, 0])


def test_weights_may_be_meant_for_its_score_alone():
    summary = PredictionSummary(PartitionTreeRegressor(random_state=0))
    summary.set_score_request(sample_weight=True)
    rows, weights = np.arange(60), {"sample_weight": WEIGHTS[:, 0]}
    found = cross_validate(summary, X, Y, cv=[(rows, rows)], params=weights)
    assert found["test_score"] == summary.fit(X, Y).score(X, Y, **weights)


def test_its_requests_are_saved():
    tree = PartitionTreeRegressor().set_fit_request(C="lost")
    summary = PredictionSummary(tree).set_score_request(sample_weight="w")
    requests = pickle.loads(pickle.dumps(summary)).get_metadata_routing()
    assert requests.consumes("score", ["w", "lost"]) == {"w"}
    assert requests.consumes("fit", ["w", "lost"]) == {"lost"}
