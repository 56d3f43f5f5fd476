"""Pooled series that move together follow the forecast of their total."""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm

from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.paths.patterns import Patterns
from skpro_partition._forecasting.reconciliation import (
    Reconciliation,
    ReconciliationRules,
    _total,
)
from skpro_partition._forecasting.series import Observed

seeded = settings(derandomize=True, deadline=None, max_examples=15)


def frame(values):
    return pd.DataFrame(values).stack().to_frame("y")


def faint(n_series=60):
    """The common level turns upward near the end, well within each series' noise."""
    rng = np.random.default_rng(0)
    level = 0.3 * rng.normal(size=50).cumsum() + 0.4 * np.arange(-43, 7).clip(0)
    return 50 + level + 3 * rng.normal(size=(n_series, 50)), 50 + level[-1]


def plain(forecaster):
    other = copy(forecaster)
    other._panel = replace(forecaster._panel, reconciliations={})
    return other


def test_a_faint_common_rise_reaches_the_series_and_widens_their_total(quick):
    values, level = faint()
    forecaster = quick(pooling="global").fit(frame(values), fh=[1, 4])
    ours, without = (
        one.predict_total(over=0) for one in (forecaster, plain(forecaster))
    )
    misses = [abs(one.mean().iloc[0, 0] / 60 - level) for one in (ours, without)]
    assert misses[0] < 0.75 * misses[1]
    assert ours.var().iloc[1, 0] > 1.2 * without.var().iloc[1, 0]
    paths = forecaster.sample_paths(2000).groupby(level=[1, 2])
    assert_allclose(paths.mean(), forecaster.predict(), atol=0.35)
    assert (paths.var() / forecaster.predict_var()).mean().item() == pytest.approx(
        1, abs=0.03
    )


def test_a_forecast_does_not_depend_on_the_other_steps_asked_for(quick):
    forecaster = quick(pooling="global").fit(frame(faint(20)[0]), fh=[1, 4])
    without = plain(forecaster)
    both, one = forecaster.predict([-2, 4]), forecaster.predict([4])
    assert_allclose(both.loc[one.index], one)
    assert_allclose(both[::2], without.predict([-2]))
    assert not np.allclose(one, without.predict([4]))


def test_each_pool_and_column_follows_its_own_total(quick):
    y = frame(faint(30)[0])
    y = pd.concat({"up": y.assign(z=-y), "down": (100 - y).assign(z=y)})
    forecaster = quick(pooling="panel").fit(y, fh=[1])
    moves = (forecaster.predict() - plain(forecaster).predict()).groupby(level=0).mean()
    assert_allclose(np.sign(moves.loc[["up", "down"]]), [[1, -1], [-1, 1]])


def test_a_total_does_not_overrule_covariates(quick):
    y = frame(faint(20)[0])
    forecaster = quick(pooling="global").fit(y, y.set_axis(["x"], axis=1) * 0, fh=[1])
    assert forecaster._panel.comovement.strengths.any()
    assert forecaster._panel.reconciliations == {}


def revised(correlation, gap, wanted, n_series=100):
    terms = np.ones((n_series, 1))
    return Reconciliation(None, ReconciliationRules())._revised(
        terms, correlation * (n_series - 1) * terms, np.r_[gap], np.r_[wanted]
    )


def test_the_sum_takes_the_mean_and_variance_of_the_total():
    moves, loadings = revised(0.2, 30.0, 3000.0)
    assert moves.sum() == pytest.approx(30, rel=0.08)
    correlation = 0.2 * (1 - loadings**2) + loadings**2
    assert 100 + 9900 * correlation.mean() == pytest.approx(3000, rel=0.03)


def test_unrelated_series_are_not_revised_and_no_move_is_huge():
    assert not np.any(revised(0.0, 30.0, 3000.0))
    assert max(revised(0.2, gap, 1.0)[0].max() for gap in np.geomspace(1, 1e9)) < 2


def test_the_total_has_neither_launches_nor_dips_at_gaps():
    def series(y):
        nothing = np.zeros((len(y), 0))
        return Observed(0, np.array(y, float), nothing, nothing, nothing[:0])

    ones, gap = np.ones(40), np.where(np.arange(40) == 20, np.nan, 1)
    parts = [
        100 * np.roll(gap, 5),
        gap,
        np.arange(40) > 29,
        np.arange(40) > 4,
        ones[:-1],
    ]
    summed, total = _total([*map(series, parts)], OutlierRules(), ReconciliationRules())
    assert summed.tolist() == [True, True, False, True, False]
    assert_allclose(total.y, 102 * np.roll(gap, 5)[total.start :])


@seeded
@given(st.integers(0, 99), st.integers(2, 7))
def test_covariances_with_the_others_match_the_full_matrix(seed, n_series):
    rng = np.random.default_rng(seed)
    groups, loadings = rng.integers(2, size=(3, n_series)), rng.random((3, n_series))
    strengths, weights = np.r_[0.3, 0, 0.5], rng.random((n_series, 2))
    same = groups[:, :, None] == groups[:, None]
    matrix = np.einsum("k,kij,ki,kj->ij", strengths, same, loadings, loadings)
    np.fill_diagonal(matrix, 0)
    found = Patterns(groups, loadings).with_others(strengths, weights)
    assert_allclose(found, matrix @ weights, atol=1e-12)


@seeded
@given(st.floats(-3, 3))
def test_a_shift_in_rank_moves_a_normal_law_with_its_far_tails(move):
    edges = np.r_[-40, np.linspace(-12, 12, 25), 40]

    def masses(mean):
        below, above = np.diff(norm.cdf(edges, mean)), -np.diff(norm.sf(edges, mean))
        return np.where(edges[1:] <= mean, below, above)

    normals = Histograms.on_grid(edges, np.array([masses(0), masses(1)]))
    shifted = normals.shifted_in_rank(np.r_[move, 0])
    assert_allclose(shifted.masses, np.r_[masses(move), masses(1)], rtol=1e-6)


def test_a_shift_in_rank_gives_empty_bins_no_mass():
    masses = np.array([[0, 0.5, 0, 0.5, 0], [0, 0, 1, 0, 0]])
    shifted = Histograms.on_grid(np.arange(6.0), masses).shifted_in_rank(np.ones(2))
    assert_allclose(shifted.masses, [0, norm.sf(1), 0, norm.cdf(1), 0, *masses[1]])
