import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import CensoredData, ecdf, poisson
from skpro.distributions import Normal

from skpro_partition import PiecewiseConstant
from skpro_partition.metrics import coverage

N = 20_000


def uniform(n_rows, index=None):
    return PiecewiseConstant([0, 1], [1], index=index or range(n_rows))


def counts(means):
    edges = np.arange(40).repeat(2)
    masses = np.zeros((len(means), 79))
    masses[:, ::2] = poisson.pmf(np.arange(40), means[:, None])
    return PiecewiseConstant(edges, masses)


def test_without_ties_it_is_the_share_inside():
    y, weights = np.random.default_rng(0).normal(0.5, 0.4, (2, 500))
    inside = abs(y - 0.5) < 0.4
    assert coverage(y, uniform(500), 0.8) == pytest.approx(inside.mean())
    found = coverage(y, uniform(500), 0.8, sample_weight=weights.clip(0))
    assert found == pytest.approx(np.average(inside, weights=weights.clip(0)))


def test_a_point_mass_counts_by_the_part_that_the_interval_needs():
    cost = PiecewiseConstant([0, 0, 100], [0.8, 0.2], index=range(4))
    y = [0, 0, 50, 99]
    # The levels of a zero lie evenly from 0 to 0.8, and 0.05 to 0.8 are inside.
    assert coverage(y, cost) == pytest.approx((2 * 0.75 / 0.8 + 1) / 4)


@pytest.mark.parametrize("level", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("censoring", [False, True])
def test_a_right_model_of_counts_gets_the_stated_coverage(level, censoring):
    rng = np.random.default_rng(1)
    means = rng.uniform(0.1, 4, N)
    y = rng.poisson(means)
    watched = rng.poisson(1.5 * means) if censoring else y
    found = coverage(np.minimum(y, watched), counts(means), level, C=y > watched)
    assert found == pytest.approx(level, abs=0.012)


@pytest.mark.parametrize("level", [0.5, 0.8])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_rounded_outcome_stands_for_its_whole_step(level, dtype):
    y = np.random.default_rng(3).normal(36.6, 0.12, N).round(1).astype(dtype)
    truth = Normal(36.6, 0.12, index=pd.RangeIndex(N), columns=pd.Index([0]))
    for resolution in ("auto", 0.1):
        found = coverage(y, truth, level, resolution=resolution)
        assert found == pytest.approx(level, abs=0.01)
    assert coverage(y, truth, 0.5, resolution=None) < 0.35
    with pytest.raises(ValueError, match="resolution"):
        coverage(y, truth, resolution=-1)


def test_counts_with_arithmetic_noise_find_their_point_masses():
    y, predicted = np.random.default_rng(4).poisson(2, N), counts(np.full(N, 2))
    found = coverage((y / 10).astype(np.float32), predicted.scale(0.1), 0.5)
    assert found == pytest.approx(coverage(y, predicted, 0.5))


def test_censoring_does_not_hide_a_model_that_is_too_sure():
    rng = np.random.default_rng(2)
    means, watched = rng.uniform(8, 12, N), rng.uniform(4, 16, N)
    y, narrow = rng.normal(means, 2), Normal(means[:, None], 1)
    found = coverage(np.minimum(y, watched), narrow, C=y > watched)
    assert found == pytest.approx(coverage(y, narrow), abs=0.015)
    assert found == pytest.approx(0.589, abs=0.015)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 16), st.booleans()), max_size=20))
def test_it_is_kaplan_meiers_estimate_on_the_levels(rows):
    steps, censored = np.transpose([*rows, *[(16, False)] * 5])
    y, censored = steps / 16, censored == 1
    beyond = ecdf(CensoredData.right_censored(y, censored)).sf.evaluate([0.1, 0.9])
    found = coverage(y, uniform(len(y)), 0.8, C=censored, resolution=None)
    assert found == pytest.approx(beyond[0] - beyond[1])


def test_a_follow_up_that_ends_inside_the_interval_draws_a_warning():
    with pytest.warns(
        UserWarning, match="beyond the level 0.50 .* for 50% of the rows"
    ):
        found = coverage([0.2, 0.5] * 5, uniform(10), C=[0, 1] * 5, resolution=None)
    assert found == pytest.approx(0.5 + 0.5 * 0.9)


@pytest.mark.parametrize("seed", range(5))
def test_counts_that_are_all_cut_short_keep_the_models_own_claim(seed):
    rng = np.random.default_rng(seed)
    means = rng.uniform(2, 4, 3000)
    y = rng.poisson(means)
    with pytest.warns(UserWarning, match="the model's own claim"):
        found = coverage(y.clip(max=2), counts(means), C=y > 2)
    assert found == pytest.approx(0.9, abs=0.02)


def test_one_late_event_does_not_speak_for_all_the_censored_rows():
    with pytest.warns(UserWarning, match="the model's own claim"):
        found = coverage(
            [0.3] * 99 + [0.31], uniform(100), C=[1] * 99 + [0], resolution=None
        )
    assert found == pytest.approx(0.01 + 0.99 * 0.65 / 0.7)


def test_labelled_rows_are_matched_with_their_flags_and_weights():
    predicted = uniform(3, list("abc")).shift(np.array([[0], [10], [20]]))
    y = pd.Series({"c": 20.5, "a": 0.99, "b": 10.01})
    found = coverage(
        y, predicted, C=[0, 0, 1], sample_weight=[75, 24, 1], resolution=None
    )
    assert found == pytest.approx(0.75 + 0.01 * 0.9 / 0.99)
    with pytest.raises(KeyError, match="'d'"):
        coverage(y.rename({"c": "d"}), predicted)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.5], uniform(1), 90), "coverage must be a number between 0 and 1"),
        (([0.5, 0.5], uniform(1)), r"y has shape \(2, 1\)"),
        (([np.nan], uniform(1)), r"NaN|missing"),
        (([0.5], pd.DataFrame([[0, 1]])), "what predict_proba returns"),
        (([[0, 1]], PiecewiseConstant([0, 1], [1], columns=[0, 1])), "one at a time"),
        ((pd.Series([0.5, 2], [1, 0]), uniform(2)), r"Pass y.to_numpy\(\)"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        coverage(*arguments)
