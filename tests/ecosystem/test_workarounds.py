"""The manual's ways around the faults of other libraries give the right values."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.inspection import DecisionBoundaryDisplay
from sklearn.model_selection import KFold
from skpro.metrics import SPLL, ConcordanceHarrell, EmpiricalCoverage
from skpro.model_selection import GridSearchCV
from skpro.regression.ensemble import BaggingRegressor, VotingProbaRegressor

from skpro_partition import (
    PartitionForestRegressor,
    PiecewiseConstant,
    PredictionSummary,
)

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.random((600, 2)), columns=["load", "age"])
LIFETIME, WATCHED = rng.exponential(6 / (1 + 9 * X["load"])), rng.uniform(0, 4, 600)
Y = pd.DataFrame({"months": np.minimum(LIFETIME, WATCHED)})
C = pd.DataFrame({"months": LIFETIME > WATCHED}).astype(int)


def forest(**more):
    return PartitionForestRegressor(10, random_state=0, **more)


@pytest.mark.parametrize("scoring", [SPLL(), ConcordanceHarrell(tie_score=0)], ids=str)
def test_tuning_prefers_a_model_to_a_constant(scoring):
    grid = {"max_leaves": [1, None]}
    search = GridSearchCV(forest(), KFold(2), grid, scoring, backend=None)
    assert search.fit(X, Y, C).best_params_ == {"max_leaves": None}


@pytest.mark.parametrize(
    "wrapper",
    [
        BaggingRegressor(forest(), n_estimators=3),
        VotingProbaRegressor([("forest", forest())]),
    ],
    ids=["bagging", "voting"],
)
def test_the_wrappers_that_are_said_to_pass_censoring_on_do(wrapper):
    ignoring = forest().fit(X, Y).predict(X).mean().item()
    assert wrapper.fit(X, Y, C).predict(X).mean().item() > 1.15 * ignoring


def test_the_censored_likelihood_keeps_an_event_on_the_upper_bound():
    y, flags = pd.DataFrame({"t": [12.0, 6.0]}), np.array([[0], [1]])
    law = PiecewiseConstant([0, 12, 12], [0.6, 0.4], index=y.index, columns=y.columns)
    likelihoods = np.where(flags, law.surv(y), law.pdf(y))
    assert_allclose(likelihoods.ravel(), [0.4, 0.7])


def test_coverage_of_several_outcomes_is_right_one_level_at_a_time():
    y = pd.DataFrame({"b": X["load"] + rng.normal(size=600), "a": 100 + X["age"]})
    y["a"] += rng.normal(size=600)
    interval = forest().fit(X[:300], y[:300]).predict_interval(X[300:], 0.9)
    assert EmpiricalCoverage()(y[300:], interval) == pytest.approx(0.9, abs=0.06)


def test_a_summary_gives_the_display_an_array():
    import matplotlib.pyplot as plt

    plt.switch_backend("Agg")
    model = forest().fit(X, Y["months"])
    display = DecisionBoundaryDisplay.from_estimator(
        PredictionSummary(model), X, grid_resolution=3
    )
    plt.close(display.figure_)
    grid = pd.DataFrame({"load": display.xx0.ravel(), "age": display.xx1.ravel()})
    assert_allclose(display.response.ravel(), model.predict(grid))
