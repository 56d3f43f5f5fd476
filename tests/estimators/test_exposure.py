"""Counts and amounts that are gathered over an exposure."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.linear_model import PoissonRegressor, Ridge
from sklearn.model_selection import TimeSeriesSplit
from sklearn.neighbors import KNeighborsRegressor

import skpro_partition
from skpro_partition import AutoPartitionRegressor


def auto(location=None, **parameters):
    parameters = {
        "exposure": "years",
        "effort": "fast",
        "n_estimators": 10,
    } | parameters
    return AutoPartitionRegressor(location, random_state=0, **parameters)


def policies(n_rows, seed=0, years=(0.05, 1)):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n_rows, 3)), columns=list("abc"))
    return X.assign(years=np.exp(rng.uniform(*np.log(years), n_rows))), rng


def events(X):
    return (2 * np.exp(0.8 * X["a"] - 0.5 * X["b"]) * X["years"]).to_numpy()


OUTCOMES = {
    "poisson": lambda X, rng: rng.poisson(events(X)),
    "frail": lambda X, rng: rng.poisson(events(X) * rng.gamma(2, 0.5, len(X))),
    "immune": lambda X, rng: rng.poisson(2 * events(X)) * (rng.random(len(X)) < 0.6),
    "dozens": lambda X, rng: 12 * rng.poisson(events(X)),
    "large": lambda X, rng: rng.poisson(1000 * events(X) * rng.gamma(25, 0.04, len(X))),
    "costs": lambda X, rng: rng.gamma(
        2 * rng.poisson(events(X)), 300 * np.exp(X["c"] - X["a"])
    ),
    "never zero": lambda X, rng: rng.gamma(20 * X["years"], np.exp(X["a"])),
}
each_outcome = pytest.mark.parametrize("kind", OUTCOMES)


@cache
def fitted(kind):
    X, rng = policies(5000)
    y = OUTCOMES[kind](X, rng)
    return auto().fit(X, y), X, y


def flat(frame):
    return frame.to_numpy().ravel()


def coverage(predicted, y, rng):
    """Of the 90% interval, with a fair share of a point mass."""
    y = np.asarray(y, float)[:, None]
    levels = flat(predicted.cdf(y)) - flat(predicted.pmf(y)) * rng.random(len(y))
    return np.mean(abs(levels - 0.5) < 0.45)


@each_outcome
def test_the_mean_is_in_proportion_to_any_exposure(kind):
    model, X, _ = fitted(kind)
    rates = model.predict(X[:50].assign(years=1.0))
    for years in (1e-9, 0.03, 0.4, 1.5, 30, 1e9):
        means = model.predict(X[:50].assign(years=years))
        assert_allclose(means, years * rates, rtol=2e-3)


@each_outcome
def test_the_means_add_up_to_the_total(kind):
    model, X, y = fitted(kind)
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=1e-3)


@each_outcome
@pytest.mark.parametrize("years", [0.5, 4])
def test_the_spread_and_the_chance_of_zero_follow(kind, years):
    X, rng = policies(1500, seed=1, years=(years, years))
    draws = np.array([OUTCOMES[kind](X, rng) for _ in range(100)], dtype=float)
    predicted = fitted(kind)[0].predict_proba(X)
    assert abs(flat(predicted.pmf(0)) - (draws == 0).mean(axis=0)).mean() < 0.055
    assert flat(predicted.var()).sum() == pytest.approx(
        draws.var(axis=0).sum(), rel=0.3
    )
    assert coverage(predicted, draws[0], rng) == pytest.approx(0.9, abs=0.035)
    assert np.isfinite(predicted.log_pdf(draws[0][:, None])).all(axis=None)


def test_counts_beyond_those_of_training_are_point_masses():
    model, X, y = fitted("poisson")
    predicted = model.predict_proba(X[:1].assign(a=0.0, b=0.0, years=40.0))
    assert y.max() < 20
    assert sum(predicted.pmf(k).iat[0, 0] for k in range(20, 200)) > 0.99


def test_forests_learn_a_spread_that_the_law_cannot():
    X, rng = policies(4000, years=(0.5, 1))
    y = rng.poisson(4 * events(X) * np.where(X["c"] > 0, rng.gamma(1, 1, len(X)), 1))
    model = auto().fit(X, y)
    calm, wild = (flat(model.predict_var(X[:200].assign(c=c))) for c in (-0.5, 0.5))
    assert list(model.weights_.index) == ["plain", "informed", "centred", "compound"]
    assert np.median(wild / calm) > 2


def test_a_few_large_districts_do_not_drown_the_others():
    X, rng = policies(600, years=(1, 1e6))
    y = rng.poisson(10 * events(X) * rng.gamma(3, 1 / 3, len(X)))
    rates = auto().fit(X, y).predict(X.assign(years=1.0))
    assert np.std(np.log(rates / events(X.assign(years=1.0)))) < 0.1


@pytest.mark.parametrize("cases_a_head", [0.002, 0.02])
def test_districts_of_lognormal_risk_are_counts_at_any_size(cases_a_head):
    X, rng = policies(1000, years=(2e3, 3e5))
    y = rng.poisson(cases_a_head * events(X) * rng.lognormal(0, 0.3, len(X)))
    model, small = auto().fit(X, y), X[:50].assign(years=0.2 / cases_a_head)
    assert_allclose(
        model.predict(small) / small["years"],
        model.predict(X[:50]) / X["years"][:50],
        rtol=2e-3,
    )
    chances = flat(model.predict_proba(small).pmf(0))
    assert abs(chances - np.exp(-cases_a_head * events(small))).mean() < 0.15


@pytest.mark.filterwarnings("error")
def test_one_huge_district_is_no_outlier():
    X, rng = policies(1000, years=(10, 100))
    X.loc[0, "years"] = 1e5
    model = auto().fit(X, rng.poisson(events(X)))
    assert_allclose(model.predict(X), events(X), rtol=0.1)


def test_a_forecaster_refuses_it():
    pytest.importorskip("sktime")
    y = pd.Series(np.random.default_rng(0).normal(size=200))
    with pytest.raises(ValueError, match="not supported in the estimator of a forec"):
        skpro_partition.PartitionForecaster(auto()).fit(y, fh=[1])


def test_few_rows_leave_a_long_exposure_uncertain():
    held = []
    for seed in range(12):
        X, rng = policies(40, seed)
        model, later = auto().fit(X, rng.poisson(events(X))), X.assign(years=1000.0)
        held.append(
            coverage(model.predict_proba(later), rng.poisson(events(later)), rng)
        )
    assert np.mean(held) > 0.7


def test_an_outlier_that_the_total_leaves_out_draws_a_warning():
    X, rng = policies(600)
    y = np.r_[1e9, rng.gamma(rng.poisson(events(X)), 500)[1:]]
    with pytest.warns(UserWarning, match="goes up to 1e.09.*add up to 0% of the total"):
        auto().fit(X, y)


@pytest.mark.parametrize("n_rows", [2, 300])
def test_an_amount_with_no_noise_is_predicted_as_it_is(n_rows):
    X, _ = policies(n_rows)
    predicted = auto().fit(X, 7.3 * X["years"]).predict_proba(X.assign(years=50.0))
    assert_allclose(predicted.ppf(0.05), 365, rtol=1e-3)
    assert_allclose(predicted.ppf(0.95), 365, rtol=1e-3)


def test_weights_count_in_the_total():
    X, rng = policies(2000)
    weights = np.where(rng.random(len(X)) < 0.3, 5.0, 1.0)
    y = rng.poisson(events(X) * weights)
    means = auto().fit(X, y, sample_weight=weights).predict(X)
    assert weights @ means == pytest.approx(weights @ y, rel=1e-3)


@pytest.mark.parametrize(
    "parameters",
    [
        {"location": PoissonRegressor(alpha=0)},
        {"location": Ridge()},
        {"cv": TimeSeriesSplit(3)},
        {"effort": "best"},
    ],
    ids=["glm", "negative rates", "time order", "best"],
)
def test_other_locations_and_folds_keep_the_proportion(parameters):
    X, rng = policies(800)
    y = rng.poisson(events(X))
    model = auto(**parameters).fit(X, y)
    assert model.predict(X).sum() == pytest.approx(y.sum(), rel=1e-3)
    assert_allclose(
        model.predict(X.assign(years=7 * X["years"])), 7 * model.predict(X), 2e-3
    )
    assert np.corrcoef(model.predict(X), events(X))[0, 1] > 0.95


def test_claims_and_their_cost_are_predicted_together():
    X, rng = policies(800)
    claims = rng.poisson(events(X))
    y = pd.DataFrame({"claims": claims, "cost": rng.gamma(claims, 500)})
    model = auto().fit(X, y)
    assert_allclose(model.predict(X).sum(), y.sum(), rtol=1e-3)
    draws = model.predict_proba(X[:1].assign(years=1.0)).sample(300)
    assert draws.corr().iat[0, 1] > 0.3


def test_gaps_and_new_levels_keep_the_proportion():
    X, rng = policies(800)
    y = rng.gamma(rng.poisson(events(X)), 500)
    X = X.assign(a=X["a"].mask(X["c"] > 0.8), town=rng.choice(list("pqr"), len(X)))
    model, new = auto().fit(X, y), X[:40].assign(town="s", years=1.0)
    assert_allclose(model.predict(new.assign(years=9.0)), 9 * model.predict(new), 1e-6)


def test_the_unit_of_the_exposure_does_not_matter():
    X, rng = policies(800)
    y, days = rng.poisson(events(X)), X.assign(years=256 * X["years"])
    found = [flat(auto().fit(T, y).predict_proba(T[:50]).pmf(1)) for T in (X, days)]
    assert_allclose(*found, atol=0.005)


def test_an_array_takes_a_position_and_stays_as_it_was():
    X, rng = policies(300)
    y, array = rng.poisson(events(X)), X.to_numpy(copy=True)
    model = pickle.loads(pickle.dumps(clone(auto(exposure=3)).fit(array, y)))
    assert_array_equal(model.predict(array), auto().fit(X, y).predict(X))
    assert_array_equal(array, X)


@pytest.mark.parametrize("kind", ["poisson", "costs"])
def test_a_row_is_predicted_alike_in_any_batch(kind):
    model, X, _ = fitted(kind)
    assert_array_equal(model.predict(X[7:8]), model.predict(X[:20])[7:8])


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (0, "is 0 in"),
        (-1, "is -1 in"),
        (np.nan, "is missing"),
        (np.inf, "is inf"),
        (1e200, "Rescale"),
    ],
)
def test_a_bad_exposure_is_refused_in_fit_and_in_predict(value, words):
    model, X, y = fitted("poisson")
    X = X.assign(years=X["years"].mask(X.index == 3, value))
    for call in (lambda: auto().fit(X, y), lambda: model.predict(X[:9])):
        with pytest.raises(ValueError, match=f"exposure, column 'years'.*{words}"):
            call()


def test_a_row_of_no_weight_may_have_no_exposure():
    X, rng = policies(200)
    y, X.loc[0, "years"] = rng.poisson(events(X)), 0.0
    means = auto().fit(X, y, sample_weight=X["years"] > 0).predict(X[1:])
    assert means.sum() == pytest.approx(y[1:].sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("parameters", "changes", "words"),
    [
        ({"exposure": "days"}, {}, "exposure names 'days', but X has no such column"),
        ({"exposure": np.ones(60)}, {}, "exposure must be the name or the position"),
        ({"exposure": "town"}, {}, "column 'town' of X, must hold plain numbers"),
        ({"exposure": "span"}, {}, "divide a duration"),
        ({"y_bounds": (0, 99)}, {}, "y_bounds.*not supported with exposure"),
        ({"monotonic_cst": {"years": 1}}, {}, "monotonic_cst names the exposure"),
        ({"location": KNeighborsRegressor()}, {}, "takes no sample_weight.*exposure"),
        ({}, {"y": np.arange(60.0) - 1}, "never negative.*goes down to -1"),
        ({}, {"y": np.zeros(60)}, "is 0 in every row"),
        ({}, {"C": np.arange(60) % 2}, "exposure is not supported for a censored"),
        ({}, {"sample_weight": np.arange(60) == 1}, "need two or more rows"),
    ],
)
def test_what_cannot_be_done_is_refused(parameters, changes, words):
    X, _ = policies(60)
    X = X.assign(town=list("pq") * 30, span=pd.to_timedelta(X["years"], "D"))
    with pytest.raises(ValueError, match=words):
        auto(**parameters).fit(X, **{"y": np.arange(60) % 4} | changes)
