"""The members' fast arithmetic, against plain versions of it."""

import calendar
import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skpro_partition._forecasting.backtest import _MOST_STEPS, _step_edges
from skpro_partition._forecasting.members import cross_fitting, search
from skpro_partition._forecasting.members.autoregression import Autoregression
from skpro_partition._forecasting.members.calendar import date_keys
from skpro_partition._forecasting.members.sheets import PowerScale, running_means
from skpro_partition._forecasting.paths.steps import between_steps

seeded = settings(derandomize=True, deadline=None, max_examples=20)
generators = st.integers(0, 10_000).map(np.random.default_rng)


@seeded
@given(generators, st.sampled_from([0.5, 2.0]))
def test_group_ridge_matches_a_refit_for_each_penalty(rng, clear_gain):
    n, groups = 90, np.array([0, 0, 1, 3, 3, 3])
    X = rng.normal(size=(n, 6)) * 10.0 ** rng.integers(-2, 3, 4)[groups]
    y = X / X.std(axis=0) @ (rng.normal(size=6) * rng.integers(2, size=4)[groups])
    y += rng.normal(size=n)
    weights, folds = rng.uniform(0.2, 2, n), np.arange(n) % cross_fitting.N_FOLDS
    sizes = np.array([np.mean(weights @ X[:, groups == g] ** 2) for g in groups]) / n

    def ridge(penalties, rows):
        weighted = X[rows].T * weights[rows]
        gram = weighted @ X[rows] + np.diag(penalties * sizes)
        return np.linalg.solve(gram, weighted @ y[rows])

    def by_fold(penalties):
        return [ridge(penalties, folds != k) for k in range(cross_fitting.N_FOLDS)]

    penalties = np.full(6, cross_fitting._FIRST_PENALTY)
    for group in (3, 1, 0):
        losses = {}
        for penalty in cross_fitting._PENALTIES:
            fits = np.array(by_fold(np.where(groups == group, penalty, penalties)))
            loss = weights @ (y - (X * fits[folds]).sum(axis=1)) ** 2
            losses[penalty] = np.log(loss) - clear_gain * np.log10(penalty) / n
        penalties[groups == group] = min(losses, key=losses.get)

    grams = cross_fitting.fold_grams(np.column_stack([y, X]), weights, folds)
    assert_allclose(
        cross_fitting.group_ridge(grams, groups, n, clear_gain),
        [*by_fold(penalties), ridge(penalties, folds >= 0)],
        rtol=1e-6,
    )


@seeded
@given(generators, st.sampled_from([0.003, 0.3, 0.999]))
def test_running_means_are_weighted_means_of_what_counts(rng, gain):
    values, counted = rng.normal(size=(2, 25, 3)), rng.random((2, 25)) < 0.6
    expected = np.zeros(values.shape)
    for row, time in np.ndindex(counted.shape):
        if len(seen := np.flatnonzero(counted[row, : time + 1])):
            weights = (1 - gain) ** (time - seen)
            expected[row, time] = np.average(values[row, seen], 0, weights)
    assert_allclose(running_means(values, counted, gain), expected, atol=1e-9)


def test_a_running_mean_holds_through_a_long_gap():
    counted = np.arange(500)[None] < 2
    assert_allclose(running_means(np.full((1, 500), 7.0), counted, 0.999), 7)


@seeded
@given(generators, st.sets(st.integers(1, 14), min_size=1, max_size=5))
def test_the_autoregression_forecasts_as_its_recursion_does(rng, lags):
    lags = np.array(sorted(lags))
    model = Autoregression(lags, rng.uniform(-0.4, 0.4, (2, 2, len(lags))))
    owners = np.array([1, 0, 1])
    values, means = rng.normal(size=(2, 3, 30))
    rows, origins, steps = rng.integers([0, 0, 1], [3, 30, 20], (12, 3)).T
    expected = []
    for row, origin, step in zip(rows, origins, steps, strict=True):
        mean, weights = means[row, origin], model.coefficients[owners[row], 1]
        path = [values[row, 0]] * lags.max() + list(values[row, : origin + 1])
        for _ in range(step):
            path.append(mean + weights @ (np.array(path)[-lags] - mean))
        expected.append(path[-1])
    found = model.forecast(1, values, means, owners, rows, origins, steps)
    assert_allclose(found, expected, atol=1e-9)


@seeded
@given(generators, st.floats(0.01, 1), st.sampled_from([1e-30, 1.0, 1e30]))
def test_the_power_scale_keeps_order_and_can_be_undone(rng, power, size):
    moments = np.array([[1.0, 0.0, 1.0], [size, rng.normal(), rng.uniform(0.01, 2)]])
    scale, series = PowerScale(power, 0.03, moments, 1.0), np.ones(21, int)
    y = size * np.sort(np.r_[0, rng.normal(size=20) * 10.0 ** rng.integers(-2, 3, 20)])
    scaled = scale.scaled(series, y)
    assert (np.diff(scaled) > 0).all()
    assert_allclose(scale.restored(series, scaled), y, 1e-8, 1e-10 * size)


@seeded
@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2200, 1, 1)))
def test_date_keys_agree_with_counting_on_a_calendar(first):
    dates = pd.date_range(first, periods=40, freq="23h")
    for date, keys in zip(dates, date_keys(dates), strict=True):
        n_days = calendar.monthrange(date.year, date.month)[1]
        weekdays = [
            calendar.weekday(date.year, date.month, day + 1) for day in range(n_days)
        ]
        before, after = weekdays[: date.day - 1], weekdays[date.day :]
        own = date.weekday()
        kind = (date.month * 7 + own) * 100
        assert list(keys) == [
            date.day,
            len(after),
            1 + sum(day < 5 for day in before) if own < 5 else 0,
            1 + sum(day < 5 for day in after) if own < 5 else 0,
            date.month * 100 + date.day,
            kind + before.count(own),
            kind + after.count(own),
            own * 100 + before.count(own),
            own * 100 + after.count(own),
        ]


@seeded
@given(generators, st.sampled_from([8, 5_000]))
def test_forward_selection_matches_refitting_by_least_squares(rng, n_searched):
    X = rng.normal(size=(120, 8)) + rng.normal(size=(120, 1))
    y = X[:, 2:6] @ rng.normal(size=4) + rng.normal(size=120)

    def left(columns):
        return np.sum((y - X[:, columns] @ np.linalg.pinv(X[:, columns]) @ y) ** 2)

    chosen, before = [], y @ y
    while others := [k for k in range(8) if k not in chosen]:
        after, best = min((left([*chosen, k]), k) for k in others)
        if 120 * (1 - after / before) <= 2 * np.log(n_searched) + search._CLEAR_GAIN:
            break
        chosen, before = [*chosen, best], after
    assert list(search.forward_selection(y, X, n_searched, 120)) == chosen


def test_forward_selection_takes_one_of_two_copies_and_no_empty_column():
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    candidates = np.column_stack([0 * x, x, x])
    assert list(search.forward_selection(5 * x + noise, candidates, 3, 100)) == [1]


@seeded
@given(generators)
def test_delay_scores_match_shifting_each_column(rng):
    residuals, columns = rng.normal(size=(2, 15)), rng.normal(size=(2, 15, 3))
    delays = np.arange(-14, 15)
    expected = [
        sum(
            residuals[:, time] @ columns[:, time - delay]
            for time in range(15)
            if 0 <= time - delay < 15
        )
        ** 2
        / (columns**2).sum(axis=(0, 1))
        for delay in delays
    ]
    assert_allclose(search.delay_scores(residuals, columns, delays), expected, 0, 1e-9)


@pytest.mark.parametrize(
    "n_steps", [1, 2, _MOST_STEPS, _MOST_STEPS + 1, _MOST_STEPS + 2, 200, 720, 5_000]
)
def test_stretches_cover_each_step_once(n_steps):
    edges = _step_edges(n_steps)
    assert (edges[0], edges[-1]) == (1, n_steps + 1)
    assert len(edges) - 1 == min(n_steps, _MOST_STEPS)
    assert np.diff(edges).min() == np.diff(edges)[0] == 1


@seeded
@given(generators, st.integers(1, 20))
def test_steps_that_are_stretches_of_their_own_keep_their_correlation(rng, n_steps):
    correlation = np.atleast_2d(np.corrcoef(rng.normal(size=(n_steps, 40))))
    steps = np.unique(rng.integers(1, n_steps + 1, 6))
    assert_allclose(
        between_steps(correlation, _step_edges(n_steps), steps),
        correlation[np.ix_(steps - 1, steps - 1)],
    )


def test_independent_stretches_have_independent_steps():
    edges = _step_edges(300)
    found = between_steps(np.eye(len(edges) - 1), edges, np.arange(1, 301))
    assert_array_equal(found, np.eye(300))


def test_the_steps_between_follow_a_random_walk_that_the_stretches_follow():
    def of_walk(steps):
        return np.sqrt(np.minimum.outer(steps, steps) / np.maximum.outer(steps, steps))

    edges, steps = _step_edges(300), np.arange(1, 301)
    found = between_steps(of_walk((edges[:-1] + edges[1:] - 1) / 2), edges, steps)
    assert_allclose(found, found.T)
    assert_allclose(np.diag(found), 1)
    assert_allclose(found, of_walk(steps), atol=0.1)
