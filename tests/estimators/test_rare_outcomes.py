"""Rare and skewed outcomes: their evidence, their totals, and the seed's influence."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skpro_partition import PartitionForestRegressor
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._forest.out_of_bag import OutOfBagSet
from skpro_partition._forest.preparation import prepare
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._validation.totals import balancing_step


def portfolio(n_rows, rate=0.04, seed=0):
    """Covariates, the cost of a year, and the years that each policy ran."""
    rng = np.random.default_rng(seed)
    X, years = rng.uniform(-1, 1, (n_rows, 3)), rng.uniform(0.01, 1, n_rows)
    claims = rng.poisson(rate * years * np.exp(1.2 * X[:, 0]))
    return X, claims * rng.lognormal(0, 1, n_rows) / years, years


def sample_of(y, weights=None, n_classes=0):
    weights = np.ones(len(y)) if weights is None else weights
    return TrainingSet(
        np.zeros((len(y), 1)), y[:, None], weights, np.array([0, n_classes])
    )


def prepared_for(X, y, **parameters):
    data = read_training_data(PartitionForestRegressor(**parameters), X, y)
    return prepare(data.sample, data.settings)


def test_a_subsample_finds_rare_rows_and_stands_for_all():
    _, y, years = portfolio(30_000, rate=0.01)
    rows, weights = sample_of(y, years).subsample(np.arange(len(y)), years, 1000, 0)
    assert y[rows] @ years[rows] > 0.95 * (y @ years)
    assert np.average(y[rows], weights=weights) == pytest.approx(
        np.average(y, weights=years), rel=0.03
    )


def test_evidence_grows_with_rarity_and_not_with_units_outliers_or_labels():
    rng = np.random.default_rng(0)
    normal, uniform = rng.normal(size=5000), rng.random(5000)
    for y in (normal, 1e9 - 1e3 * normal, np.r_[normal, 1e12], 0 * normal):
        assert sample_of(y).evidence_factor == pytest.approx(1, abs=0.05)
    factors = [sample_of(1.0 * (uniform < p)).evidence_factor for p in (0.3, 0.1, 0.02)]
    assert 1 < factors[0] < factors[1] < factors[2]
    assert sample_of(1.0 * (uniform < 0.02), n_classes=2).evidence_factor == 1


def test_every_seed_is_judged_on_the_same_many_rows():
    X, y, _ = portfolio(15_000)
    first, second = (
        OutOfBagSet.draw(prepared_for(X, y, random_state=seed)) for seed in (0, 1)
    )
    assert len(first.X) > 4000
    assert_array_equal(first.X, second.X)


def test_only_automatic_draws_of_a_rare_outcome_spare_no_rows_and_repeat_none():
    X, y, _ = portfolio(8000)
    drawn = prepared_for(X, y, random_state=0).sampler.times_drawn(0)
    assert np.mean(drawn > 0) > 0.6
    assert np.mean(drawn > 1) < 0.02
    for plain in (prepared_for(X, X[:, 1]), prepared_for(X, y, max_samples=None)):
        assert np.mean(plain.sampler.times_drawn(0) > 1) > 0.1


@pytest.mark.parametrize("bias", [0.4, 0.97, 1.04, 3])
def test_a_step_brings_the_total_to_the_edge_of_the_band(bias):
    X, y, years = portfolio(20_000)
    means = np.exp(1.2 * X[:, 0])
    means *= bias * (years @ y) / (years @ means)
    step = balancing_step(lambda t, rows: means[rows] * 2**t, sample_of(y, years), 0)
    assert bias * 2**step == pytest.approx(1 + np.sign(bias - 1) / 100, abs=0.01)


def test_a_right_total_takes_no_step_and_few_rows():
    rng, asked = np.random.default_rng(0), []
    means = rng.normal(10, 1, 50_000)

    def means_at(step, rows):
        asked.extend(rows)
        return means[rows] + step

    assert balancing_step(means_at, sample_of(rng.normal(means)), 0) == 0
    assert len(asked) < 2500


def test_a_total_out_of_reach_gets_the_nearest_step():
    sample = sample_of(np.linspace(5, 6, 50))
    assert balancing_step(lambda t, rows: np.tanh(t) + 0 * rows, sample, 0) == 8
    assert balancing_step(lambda t, rows: 0.0 * rows, sample, 0) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_weighted_means_add_up_also_with_more_trees_and_out_of_bag(sign):
    X, y, years = portfolio(5000)
    y, total = sign * y, sign * y @ years
    model = PartitionForestRegressor(warm_start=True, oob_score=True, random_state=0)
    for n_trees in (40, 60):
        model.set_params(n_estimators=n_trees).fit(X, y, sample_weight=years)
        assert model.predict(X) @ years == pytest.approx(total, rel=0.02)
    out_of_bag = np.ravel(model.oob_distribution_.mean())
    assert out_of_bag @ years == pytest.approx(total, rel=0.15)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_balancing_leaves_the_chance_of_a_claim_nearly_alone():
    X, y, years = portfolio(5000)
    model = PartitionForestRegressor(30, random_state=0).fit(X, y, sample_weight=years)
    chances = 1 - np.ravel(model.predict_proba(X).cdf(0.0))
    assert chances @ years == pytest.approx((y > 0) @ years, rel=0.1)


def test_premiums_hardly_depend_on_the_seed():
    X, y, years = portfolio(8000, rate=0.06)
    models = [PartitionForestRegressor(random_state=seed) for seed in range(3)]
    premiums = [m.fit(X, y, sample_weight=years).predict(X[:999]) for m in models]
    assert np.median(abs(np.diff(np.log(premiums), axis=0))) < 0.1
    # The penalty is not tied to the steps of its search.
    assert len({m._warm_start["penalty"] for m in models}) == 3


def test_claims_and_their_cost_nearly_add_up_together():
    X, cost, years = portfolio(8000, rate=0.15)
    y = np.column_stack([cost > 0, cost * years])
    means = PartitionForestRegressor(30, random_state=0).fit(X, y).predict(X)
    assert_allclose(means.sum(axis=0), y.sum(axis=0), rtol=0.04)
