"""Sample paths keep the dependence of steps, series, columns and unknown covariates."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import truncnorm

from skpro_partition._forecasting.paths.comovement import Comovement
from skpro_partition._forecasting.paths.patterns import Patterns, principal_components
from skpro_partition._forecasting.paths.shocks import ShockTable, _scores_between
from skpro_partition._forecasting.paths.steps import causal_root, step_correlation
from skpro_partition._forecasting.smoothing.smoothers import Smoothers

seeded = settings(derandomize=True, deadline=None, max_examples=15)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def frame(values, keys=None, name="y"):
    days = pd.date_range("2022-01-03", periods=values.shape[1])
    rows = [pd.DataFrame({name: one}, days) for one in values]
    return pd.concat(rows, keys=keys or range(len(values)))


def draws(forecaster, **arguments):
    """By path, unit and step."""
    paths = forecaster.sample_paths(2000, **arguments)
    n_steps = len(forecaster.fh)
    by_column = paths.to_numpy().reshape(2000, -1, n_steps, paths.shape[1])
    return by_column.swapaxes(2, 3).reshape(2000, -1, n_steps)


def mean_correlation(paths, first, second=None):
    matrix = np.corrcoef(paths[..., 0].T)
    np.fill_diagonal(matrix, np.nan)
    return np.nanmean(matrix[first, second or first])


@pytest.mark.parametrize("pooling", ["local", "global"])
def test_only_the_series_that_share_shocks_move_together(quick, pooling):
    loadings = np.repeat([1, -1, 0], 2)[:, None]
    y = frame(100 + noise(6, 250) + loadings * noise(250, seed=1))
    paths = draws(quick(pooling=pooling).fit(y, fh=[1, 2]))
    up, down, apart = slice(0, 2), slice(2, 4), slice(4, 6)
    assert mean_correlation(paths, up) == pytest.approx(0.5, abs=0.15)
    assert mean_correlation(paths, up, down) == pytest.approx(-0.5, abs=0.15)
    assert mean_correlation(paths, up, apart) == pytest.approx(0, abs=0.1)
    assert mean_correlation(paths, apart) == pytest.approx(0, abs=0.1)


def test_unrelated_series_stay_unrelated(quick):
    paths = draws(quick(pooling="global").fit(frame(noise(60, 60)), fh=[1, 2, 3]))
    totals = paths.sum(axis=2)
    assert totals.sum(axis=1).var() / totals.var(axis=0).sum() < 1.4


def test_a_calendar_that_the_members_explain_relates_no_series(quick):
    days = pd.date_range("2022-01-03", periods=800)
    y = frame(100 + 20 * days.is_month_start + noise(4, 800))
    paths = draws(quick(pooling="global").fit(y, fh=[1]))
    assert mean_correlation(paths, slice(None)) < 0.1


def test_the_index_names_groups_that_are_too_faint_to_find(quick):
    keys = [(shop, brand) for shop in range(3) for brand in range(60)]
    y = frame(noise(180, 30) + 0.7 * np.tile(noise(60, 30, seed=1), (3, 1)), keys)
    forecaster = quick(pooling="global").fit(y, fh=[1])
    new = frame(noise(1, 30), [(3, 0)])
    paths = draws(forecaster.update(new, update_params=False))
    assert mean_correlation(paths, slice(0, None, 60)) == pytest.approx(0.33, abs=0.1)
    assert mean_correlation(paths, slice(0, 60)) == pytest.approx(0, abs=0.03)


def test_close_partners_are_found_among_many_unrelated_series(quick):
    values = noise(90, 100)
    values[1:4:2] = [[1], [-1]] * values[0:4:2] + 0.3 * noise(2, 100, seed=1)
    paths = draws(quick(pooling="global").fit(frame(values), fh=[1]))
    assert mean_correlation(paths, slice(0, 2)) > 0.8
    assert mean_correlation(paths, slice(2, 4)) < -0.8
    assert abs(mean_correlation(paths, slice(0, 2), slice(2, 3))) < 0.1


def test_the_columns_of_each_series_may_oppose_one_another(quick):
    shared = noise(40, 30, seed=1)
    y = frame(noise(40, 30) + shared).join(
        frame(noise(40, 30, seed=2) - shared, name="z")
    )
    paths = draws(quick(pooling="global").fit(y, fh=[1]))
    own = np.diag(np.corrcoef(paths[..., 0].T), 1)[::2]
    assert own.mean() == pytest.approx(-0.5, abs=0.12)


def test_zeros_do_not_hide_the_dependence(quick):
    latent = noise(8, 400) + noise(400, seed=1)
    y = frame(np.where(latent > 0.8, np.ceil(2 * latent), 0))
    paths = draws(quick(pooling="global").fit(y, fh=[1]))
    # Counts with a latent correlation of 0.5 have one of 0.38.
    assert mean_correlation(paths, slice(None)) == pytest.approx(0.38, abs=0.07)


def test_what_series_share_may_last_longer_than_what_they_do_not(quick):
    shared = lfilter([0.2], [1, -0.9], noise(500, seed=1))
    forecaster = quick(pooling="global").fit(frame(noise(12, 500) + shared), fh=[1, 8])
    passing, lasting = forecaster._panel.comovement.strengths.sum(axis=1)
    assert lasting > 1.5 * passing


def test_a_few_shared_shocks_are_no_proof_that_they_last():
    patterns = Patterns(np.array([[0] * 50, range(50)]), np.ones((2, 50)))
    found = patterns.beyond_chance(np.full(2, 0.6), np.full(2, 0.5), n_times=40)
    assert_allclose(found, [0.5, 0.6], atol=0.005)


def test_series_that_end_apart_share_the_shocks_of_a_date(quick):
    y = frame(0.3 * noise(2, 200) + noise(200, seed=1)).iloc[:-1]
    paths = draws(quick(pooling="global").fit(y, fh=[1, 2]))
    assert np.corrcoef(paths[:, 0, 0], paths[:, 1, 1])[0, 1] > 0.75
    assert abs(np.corrcoef(paths[:, 0, 0], paths[:, 1, 0])[0, 1]) < 0.2


def test_an_unknown_covariate_lasts_and_reaches_all_series(quick):
    heat = lfilter([1], [1, -0.9], noise(310, seed=1))
    y = frame(100 + np.array([[3], [3], [-3]]) * heat + noise(3, 310))
    X = frame(np.tile(np.r_[heat[:300], np.full(10, np.nan)], (3, 1)), name="heat")
    forecaster = quick(pooling="global").fit(y.groupby(level=0).head(300), X, fh=[5, 6])
    paths = draws(forecaster, X=X)
    assert np.corrcoef(paths[:, 0].T)[0, 1] > 0.65
    assert mean_correlation(paths, slice(0, 2)) > 0.8
    assert mean_correlation(paths, slice(0, 2), slice(2, 3)) < -0.8
    variances = forecaster.predict_var(X=X).to_numpy().reshape(3, 2)
    assert_allclose(paths.var(axis=0), variances, rtol=0.15)


def test_gains_are_lowered_only_where_the_errors_do_not_last():
    gains, steps = np.r_[0.5, np.zeros(5)], np.arange(1, 21)
    fresh = noise(8, 20)
    lasting = 0.5 * fresh + 0.5 * fresh.cumsum(axis=1)
    lowered, kept = (
        step_correlation(errors, 8, Smoothers(), gains, steps)[1][0]
        for errors in (fresh, lasting)
    )
    assert lowered < 0.1 and kept > 0.2


@seeded
@given(st.integers(0, 99), st.integers(2, 7), st.integers(1, 9))
def test_moments_match_a_sum_over_pairs(seed, n_series, n_times):
    rng = np.random.default_rng(seed)
    groups, loadings = rng.integers(2, size=(3, n_series)), noise(3, n_series)
    scores, shown = rng.normal(size=(2, n_series, n_times))
    moments = Patterns(groups, loadings).moments(ShockTable(scores, shown), np.ones(3))
    gram, products = np.zeros((3, 3)), np.zeros(3)
    for i, j in zip(*np.triu_indices(n_series, 1), strict=True):
        kernel = (groups[:, i] == groups[:, j]) * loadings[:, i] * loadings[:, j]
        gram += np.outer(kernel, kernel) * (shown[i] @ shown[j])
        products += kernel * (scores[i] @ scores[j])
    assert_allclose(moments.gram, gram, atol=1e-9)
    assert_allclose(moments.products, products, atol=1e-9)


def test_components_are_found_above_chance_alone():
    rng, plain = np.random.default_rng(0), noise(100, 200)
    assert principal_components(plain, rng)[1].sum() < 0.1
    shared = plain + (np.arange(100) < 20)[:, None] * noise(200, seed=1)
    vectors, trust = principal_components(shared / shared.std(axis=1)[:, None], rng)
    assert trust.max() > 0.8 and (vectors[trust.argmax(), :20] ** 2).sum() > 0.9


def test_shocks_have_the_stated_covariance_even_where_steps_are_skipped():
    units, strengths = [(0, 0), (1, 0)], np.array([[0.1], [0.9]])
    model = Comovement.none(2)
    model.loadings, model.strengths, model.stretch = np.ones((1, 1)), strengths, 4
    steps = np.array([[1, 3, 4, 10], [0, 2, 3, 9]])
    shocks = model.shocks(units, steps, np.random.default_rng(0))(100_000)
    first, second = steps[0, :, None] - 1, steps[1] - 1
    across = 0.1 * (first == second) + 0.2 * (first // 4 == second // 4)
    expected = np.block([[np.eye(4), across], [across.T, np.eye(4)]])
    assert_allclose(np.cov(shocks.reshape(8, -1)), expected, atol=0.015)


@seeded
@given(st.integers(0, 99), st.integers(1, 6))
def test_the_root_is_triangular_even_if_singular(seed, rank):
    loadings = noise(5, rank, seed=seed)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    root = causal_root(loadings @ loadings.T)
    assert_allclose(root @ root.T, loadings @ loadings.T, atol=1e-7)
    assert not np.triu(root, 1).any()


def test_the_scores_of_a_point_mass_are_a_truncated_normal():
    means, shown = _scores_between(np.array([0.0, 0.5]), np.array([0.5, 0.5]))
    half = truncnorm(-np.inf, 0)
    assert_allclose([means, shown], [[half.mean(), 0], [1 - half.var(), 1]], atol=1e-8)
