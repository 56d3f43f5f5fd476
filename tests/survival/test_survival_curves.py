"""Censored fits against Kaplan-Meier and against known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_tables import (
    BOTH_ARMS,
    auto,
    curves,
    each_regressor,
    forest,
    kaplan_meier,
    tree,
    two_arms,
)

from benchmarks.survival.generators import draw
from benchmarks.survival.scores import errors
from skpro_partition._estimators import training_data

TIMES = np.array([0.1, 0.25, 0.5, 0.8])


def true_curves(rates=(1.0, 2.5)):
    return np.exp(-np.outer(rates, TIMES))


@each_regressor
def test_without_covariates_the_curve_is_kaplan_meiers(make):
    X, y, C = two_arms(1000)
    predicted = curves(make().fit(0 * X, y, C), 0 * X[:1], TIMES)[0]
    assert_allclose(predicted, kaplan_meier(y, C, TIMES), atol=0.02)
    assert abs(predicted - kaplan_meier(y, 0 * C, TIMES)).max() > 0.1


@each_regressor
@pytest.mark.parametrize("ends", [(1.5, 1.5), (1.0, 4.0), (4.0, 1.0)])
def test_censoring_may_depend_on_the_covariates(make, ends):
    model = make().fit(*two_arms(3000, ends=ends))
    rows = BOTH_ARMS.loc[np.repeat([0, 1], 50)].assign(
        noise=np.linspace(0, 50, 100) % 1
    )
    by_arm = curves(model, rows, TIMES).reshape(2, 50, -1).mean(axis=1)
    # At the last time, few rows of one arm are left.
    allowed = np.array([0.04, 0.04, 0.04, 0.06]) * (1.5 if make is tree else 1)
    assert (abs(by_arm - true_curves()) < allowed).all()


@pytest.mark.parametrize("make", [forest, auto], ids=["forest", "auto"])
@pytest.mark.parametrize("name", ["crossing", "cured", "monthly"])
@pytest.mark.slow
def test_mean_curves_of_groups_follow_the_truth(make, name):
    data = draw(name, 3000, 0.5, seed=5)
    model = make().fit(data.X, data.y, data.censored)
    found = errors(data, curves(model, data.test, data.times))
    # Over seeds, the forest's worst error on the cured table averages 0.06.
    allowed = 0.08 if (make, name) == (forest, "cured") else 0.06
    assert found["groups"] < 0.02 and found["worst"] < allowed


@each_regressor
def test_columns_of_noise_do_not_move_the_curve_under_heavy_censoring(make):
    X, y, C = two_arms(600, rates=(0.2, 0.2))
    assert C["time"].mean() > 0.8
    assert curves(make().fit(X, y, C), X, TIMES).std(axis=0).max() < 0.02


@each_regressor
def test_a_row_censored_in_a_period_outlived_that_period(make):
    rng = np.random.default_rng(0)
    events, left = rng.geometric(0.3, 2000), rng.integers(1, 6, 2000)
    X, y, C = np.zeros((2000, 1)), np.minimum(events, left), events > left
    model, periods = make().fit(X, y, C), np.arange(1, 6)
    assert_allclose(
        curves(model, X[:1], periods)[0], kaplan_meier(y, C, periods), atol=0.01
    )


@each_regressor
@pytest.mark.parametrize("step", [0, 0.1])
def test_rows_censored_when_the_study_ends_outlive_it(make, step):
    X = two_arms(2000)[0]
    events = np.random.default_rng(1).exponential(size=2000) / (1 + X["arm"])
    events = np.ceil(events / step) / 10 if step else events
    model = make().fit(X, events.clip(upper=1), events > 1)
    surviving = pd.Series(curves(model, X, [1 + step / 2])[:, 0])
    expected = (events > 1).groupby(X["arm"]).mean()
    assert_allclose(surviving.groupby(X["arm"]).mean(), expected, atol=0.04)


@each_regressor
def test_events_at_time_zero_are_a_point_mass(make):
    X, y, C = two_arms(1000)
    at_once = np.arange(1000) % 4 == 0
    y[at_once], C[at_once] = 0.0, 0
    predicted = make().fit(X, y, C).predict_proba(X)
    assert predicted.pmf(0.0).to_numpy().mean() == pytest.approx(0.25, abs=0.03)


@each_regressor
def test_events_at_the_end_of_the_study_are_a_point_mass(make):
    X, events = two_arms(600)[0], np.random.default_rng(1).exponential(size=600)
    C = np.arange(600) < 6
    model, y = make(), events.clip(max=1) / (1 + C)
    times = [0.5, 0.9, 1]
    mean = curves(model.fit(X, y, C), X, times).mean(axis=0)
    assert_allclose(mean, kaplan_meier(y, C, times), atol=0.04)
    assert model.predict_proba(X).pmf(1.0).to_numpy().mean() > 0.3


@each_regressor
@pytest.mark.parametrize("kind", ["plateau", "long tail", "one time"])
def test_the_curve_holds_for_the_whole_follow_up(make, kind):
    X, rng = two_arms(600)[0], np.random.default_rng(1)
    cured = np.where(rng.random(600) < 0.3, np.inf, 0)
    events, left, times = {
        "plateau": (
            cured + rng.exponential(size=600),
            rng.uniform(0, 100, 600),
            [9, 90],
        ),
        "long tail": (rng.lognormal(0, 4, 600), rng.lognormal(8, 3, 600), [10, 1000]),
        "one time": (cured + 1, np.ones(600), [0.99, 1, 1.01]),
    }[kind]
    y, C = np.minimum(events, left), events > left
    mean = curves(make().fit(X, y, C), X, times).mean(axis=0)
    assert_allclose(mean, kaplan_meier(y, C, times), atol=0.03)


@each_regressor
def test_weights_undo_the_thinning_of_censored_rows(make):
    X, y, C = two_arms(3000)
    kept = (C["time"] == 0) | (X.index % 3 == 0)
    weights = 1 + 2 * C["time"]
    model = make().fit(X[kept], y[kept], C[kept], sample_weight=weights[kept])
    mean = curves(model, X[:500], TIMES).mean(axis=0)
    assert_allclose(mean, kaplan_meier(y, C, TIMES), atol=0.04)


@pytest.mark.parametrize("make", [forest, auto], ids=["forest", "auto"])
def test_groups_keep_repeated_subjects_from_being_memorised(make):
    X, y, C = (each.loc[np.arange(600) // 6] for each in two_arms(100, rates=(1, 1)))
    jitter = np.random.default_rng(0).normal(size=(600, 1)) * 1e-4
    X, y, groups = X + jitter, y * (1 + jitter), np.arange(600) // 6
    new = two_arms(200, seed=1)[0]
    spreads = [
        curves(make().fit(X, y, C, groups=each), new, [0.5]).std()
        for each in (groups, None)
    ]
    assert spreads[0] < min(0.12, 0.75 * spreads[1])


def test_many_levels_are_ranked_by_their_events_not_their_follow_up():
    rng = np.random.default_rng(0)
    shop = rng.integers(200, size=3000)
    events = rng.exponential(size=3000) * np.where(shop % 2, 3, 1)
    left = rng.random(3000) * np.where(shop % 2, 1.0, 4.0)
    X = pd.DataFrame({"shop": pd.Categorical(shop)})
    model = forest().fit(X, np.minimum(events, left), events > left)
    surviving = curves(model, X, [0.5])[:, 0]
    assert surviving[shop % 2 == 1].mean() > surviving[shop % 2 == 0].mean() + 0.05


@each_regressor
def test_the_hazard_beyond_the_follow_up_is_the_late_one_for_every_row(make):
    rng = np.random.default_rng(0)
    X = two_arms(4000)[0]
    events = rng.exponential(2.0, 4000)
    predicted = make().fit(X, events.clip(max=1), events > 1).predict_proba(BOTH_ARMS)
    hazards = np.hstack([predicted.haz(time) for time in (1.1, 2, 5)])
    assert_allclose(hazards, hazards.mean(), rtol=0.13)
    assert hazards.mean() == pytest.approx(0.5, rel=0.2)
    assert_allclose(predicted.mean(), 2, rtol=0.15)


def test_a_hazard_that_has_fallen_stays_low_beyond_the_follow_up():
    events = np.random.default_rng(0).weibull(0.5, 4000)
    X = np.zeros((4000, 1))
    model = forest().fit(X, events.clip(max=4), events > 4)
    # The hazard is 0.25 at the end, and 0.73 on average before it.
    assert 0.2 < model.predict_proba(X[:1]).haz(5.0).iloc[0, 0] < 0.4


@each_regressor
def test_an_upper_bound_holds_the_tail(make):
    X, y, C = two_arms(rates=(0.3, 0.3))
    predicted = make(y_bounds=(0, 2)).fit(X, y, C).predict_proba(BOTH_ARMS)
    assert_allclose(predicted.cdf(2.0), 1)
    assert (predicted.surv(1.6) > 0.3).all(axis=None)


def test_the_out_of_bag_score_is_the_censored_log_likelihood():
    X, y, C = two_arms()
    weights = 1 + X["noise"]
    model = forest(oob_score=True).fit(X, y, C, sample_weight=weights)
    held_out = model.oob_distribution_
    logs = np.where(C, np.log(held_out.surv(y)), held_out.log_pdf(y))
    assert model.oob_score_ == pytest.approx(np.average(logs[:, 0], weights=weights))


@pytest.mark.parametrize(
    ("name", "linear"), [("proportional", True), ("crossing", False)]
)
def test_the_linear_part_gets_weight_where_it_fits(name, linear):
    data = draw(name, 1500, 0.3, seed=0)
    weights = auto().fit(data.X, data.y, data.censored).weights_.iloc[:, 0]
    assert weights.sum() == pytest.approx(1)
    assert weights["linear"] > 0.5 if linear else weights["linear"] < 0.2


@each_regressor
@pytest.mark.parametrize("far", [9999, 8000])
def test_one_far_censored_time_does_not_move_the_means(make, far, recwarn):
    X, y, C = two_arms(400)
    usual = make().fit(X, y, C).predict(X).mean()
    y.iloc[0], C.iloc[0] = far, 1
    assert_allclose(make().fit(X, y, C).predict(X).mean(), usual, rtol=0.1)
    assert any("9999" in str(each.message) for each in recwarn) == (far == 9999)


@each_regressor
def test_one_groups_renewal_is_no_step_in_anothers_curve(make):
    rng = np.random.default_rng(0)
    X = two_arms(3000)[0]
    events = np.where(
        X["arm"], 12 * rng.geometric(0.45, 3000), rng.geometric(0.04, 3000)
    )
    left = rng.integers(1, 40, 3000)
    model = make().fit(X, np.minimum(events, left), events > left)
    steps = model.predict_proba(BOTH_ARMS).given_above(23).cdf(24)[0]
    assert_allclose(steps, [0.04, 0.45], atol=0.07)


@pytest.mark.parametrize("sizes", [[30], [10, 30]], ids=["cold", "warm"])
def test_a_plan_is_not_given_the_renewals_that_it_has_few_rows_to_deny(sizes):
    rng, n = np.random.default_rng(2), 4000
    plan, usage = rng.integers(3, size=n), rng.normal(size=n)
    monthly = 22 * rng.weibull(0.6, n) * np.exp(0.5 * usage)
    yearly = 12 * rng.geometric(0.45, n) + rng.normal(0, 0.7, n)
    events = np.choose(plan, [monthly, yearly, 60 * rng.weibull(1.5, n)])
    X, left = np.column_stack([plan, usage]), rng.uniform(0, 40, n)
    model = forest(warm_start=True, categorical_features=[0])
    for size in sizes:
        model.set_params(n_estimators=size)
        model.fit(X, np.minimum(events, left), events > left)
    steps = model.predict_proba(X[:600]).given_above(22.5).cdf(25.5)[0]
    assert_allclose(steps.groupby(plan[:600]).mean(), [0.072, 0.438, 0.048], atol=0.045)


def test_renewals_that_all_rows_share_keep_their_steps():
    rng = np.random.default_rng(0)
    X, left = two_arms(600)[0], rng.uniform(0, 400, 600)
    events = 10 * rng.geometric(0.06, 600) - (rng.random(600) < 0.1) * 5.0
    events = events - rng.integers(5, size=600) * (events % 10 > 0)
    model = forest().fit(X, np.minimum(events, left.round()), events > left.round())
    predicted = model.predict_proba(X[:50])
    on_time = sum(predicted.pmf(day).mean().item() for day in range(10, 101, 10))
    assert on_time > 0.75 * predicted.cdf(100).mean().item()


def test_auto_weighs_a_sample_of_very_many_censored_rows(monkeypatch):
    monkeypatch.setattr(training_data, "_MOST_CENSORED", 100)
    X, y, C = two_arms(4000, rates=(0.2, 0.5))
    data = training_data.read_training_data(auto(), X, y, C=C).thinned()
    assert len(data.sample.y) < 2000 and np.isclose(data.sample.weights.sum(), 4000)
    assert_allclose(data.sample.y[data.place[data.place >= 0]], y[data.place >= 0])
    found = curves(auto().fit(X, y, C), BOTH_ARMS, [1])
    assert_allclose(found[:, 0], np.exp([-0.2, -0.5]), atol=0.05)


@pytest.mark.parametrize("chances", [(0.3, 0.76), (0.1, 1.0)])
def test_large_chances_in_a_period_are_neither_capped_nor_blown_up(chances):
    X = two_arms(2000)[0]
    events = np.random.default_rng(1).geometric(np.take(chances, X["arm"]))
    model = forest().fit(X, events.clip(max=5), events > 5)
    assert_allclose(model.predict_proba(BOTH_ARMS).cdf(1)[0], chances, atol=0.04)
