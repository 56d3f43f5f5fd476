"""Work that Auto leaves undone, without changing its answers, and its progress bar."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from tqdm import tqdm

from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.representatives import with_representatives
from skpro_partition._encoding.stand_ins import StandIns
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._forest import tuning
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking import default_location, kernel_ridge
from skpro_partition._stacking.boosting import Boosting
from skpro_partition._stacking.effort import KernelPlan
from skpro_partition._stacking.kriging import blend
from skpro_partition._validation.totals import balancing_step


def test_stand_ins_that_fill_a_row_alike_are_predicted_once():
    stand_ins = StandIns(np.array([0, 0.1, 0.3, 0.6, 1]), None)
    values = np.array([[1, 1, 1, 1], [0, 0, 0, 0], [2, np.nan, 2, 3], [1, 2, 3, 4]])
    X, asked = np.c_[np.arange(4.0), np.zeros(4)], []

    def predict(rows, positions):
        assert_array_equal(rows[:, 0], positions)
        asked.extend(positions)
        return np.nan_to_num(rows, nan=9)

    def fill(rows):
        return (np.c_[rows, each] for each in values[rows].T)

    found = stand_ins.average(predict, X, np.array([0, 2, 3]), fill, 3)
    assert_allclose(
        found, np.c_[X[:, 0], np.nan_to_num(values, nan=9) @ stand_ins.weights]
    )
    assert np.bincount(asked).tolist() == [1, 1, 3, 4]


@pytest.mark.parametrize(
    ("shifts", "scales", "fewest", "most"),
    [(0.01, 0, 1, 1), (0.3, 0, 1, 3), (0, 1.0, 2, 6), (5, 0, 7, 32)],
)
def test_a_column_keeps_as_many_stand_ins_as_its_effects_need(
    shifts, scales, fewest, most
):
    rng = np.random.default_rng(0)
    effects, codes = rng.normal(size=(2, 64)), np.arange(640) % 64
    X = codes[:, None] * 1.0
    sample = TrainingSet(X, effects[0, codes, None], np.ones(640), np.array([64, 0]))

    def predict(rows, _=None):
        shift, scale = effects[:, rows[:, 0].astype(int)]
        masses = np.tile(
            np.array([1, 8, 28, 56, 70, 56, 28, 8, 1]) / 256, (len(rows), 1)
        )
        base = Histograms.on_grid(np.linspace(-3, 3, 10), masses)
        return base.affine(shifts * shift, np.exp(scales * scale))

    unseen = UnseenLevels.fit(sample)
    fewer = with_representatives(unseen, lambda rows: [predict(rows)], X)
    assert fewest <= len(np.unique(fewer.levels)) <= most
    exact, near = (u.average(predict, -np.ones((1, 1)), 1, 99) for u in (unseen, fewer))
    levels = np.array([[0.01, 0.1, 0.5, 0.9, 0.99]])
    errors = abs(near.cdf(exact.ppf(levels)) - levels)
    assert (errors < 0.12 * np.sqrt(levels * (1 - levels))).all()


def test_guesses_of_the_means_let_fewer_rows_settle_the_total():
    rng = np.random.default_rng(0)
    means = rng.lognormal(0, 0.5, 20_000)
    y = rng.exponential(means)
    sample = TrainingSet(means[:, None], y[:, None], np.ones(len(y)), np.zeros(2, int))

    def rows_needed(guesses):
        asked = set()

        def means_at(step, rows):
            asked.update(rows)
            return 1.05 * means[rows] * 2**step

        step = balancing_step(means_at, sample, 0, guesses)
        assert 1.05 * means.mean() * 2**step == pytest.approx(y.mean(), rel=0.02)
        return len(asked)

    assert 5 * rows_needed(means + rng.normal(0, 0.05, len(y))) < rows_needed(None)


def test_boosting_reads_only_the_telling_columns_of_a_wide_table(monkeypatch):
    rng = np.random.default_rng(0)
    X, read, of = rng.normal(size=(160, 60)), [], Boosting.of
    y = 3.0 * (X[:, 57] > 0) + rng.normal(0, 0.3, 160)
    monkeypatch.setattr(default_location, "_LEAST_BOOSTED", 8)
    monkeypatch.setattr(Boosting, "of", lambda *a: read.append(a[1]) or of(*a))
    AutoPartitionRegressor(cv=2, n_estimators=4, random_state=0).fit(X, y)
    assert [(len(each), 57 in each) for each in read] == [(20, True)] * 2


@pytest.mark.parametrize(("n_jobs", "most_fits"), [(1, 1), (2, 2)])
def test_useless_kriging_is_given_up_after_the_first_folds(
    monkeypatch, n_jobs, most_fits
):
    rng, fits, fit = np.random.default_rng(0), [], blend.fit_kriging
    monkeypatch.setattr(blend, "fit_kriging", lambda *a: fits.append(1) or fit(*a))
    X = rng.normal(size=(1200, 2))
    model = AutoPartitionRegressor(n_estimators=4, n_jobs=n_jobs, random_state=0)
    model.fit(X, X[:, 0] + rng.normal(size=1200))
    assert len(fits) == most_fits


@pytest.mark.parametrize("kind", ["one", "two outcomes", "causes", "time"])
def test_one_bar_moves_in_small_steps_through_the_whole_fit(kind, monkeypatch, capsys):
    rng, steps, update = np.random.default_rng(0), [], tqdm.update
    X = pd.DataFrame(rng.normal(size=(150, 2)), columns=["a", "b"])
    y, more = np.exp(X + rng.normal(size=(150, 2))), {}
    if kind == "causes":
        more = {"cause": rng.choice(["p", "q"], 150)}

    def recorded(bar, size):
        steps.append((id(bar), size))
        return update(bar, size)

    monkeypatch.setattr(tqdm, "update", recorded)
    time = "b" if kind == "time" else None
    model = AutoPartitionRegressor(n_estimators=4, time=time, verbose=1, random_state=0)
    model.fit(X, y if kind == "two outcomes" else y["a"], **more)
    bars, sizes = zip(*steps, strict=True)
    assert len(set(bars)) == 1
    assert sum(sizes) == pytest.approx(1)
    assert 0 <= min(sizes) <= max(sizes) < 0.2
    assert set(re.findall(r"([A-Z]\w+): +\d+%", capsys.readouterr().err)) == {"Fitting"}


def test_the_metric_is_left_alone_once_a_round_gains_nothing(monkeypatch):
    rng, rounds, step = np.random.default_rng(0), [], kernel_ridge._Fit.next_metric
    monkeypatch.setattr(
        kernel_ridge._Fit, "next_metric", lambda *a: rounds.append(1) or step(*a)
    )
    X, y = rng.normal(size=(800, 2)), rng.normal(size=800)
    kernel_ridge.fit_kernel_ridge(X, y, np.ones(800), None, KernelPlan(60, 3, 60, 800))
    assert len(rounds) == 1


def test_a_forests_pruning_stops_at_the_first_rise_after_a_fall(monkeypatch):
    losses, score = [], tuning.score

    def recorded(*arguments):
        losses.append((scored := score(*arguments)).loss)
        return scored

    monkeypatch.setattr(tuning, "score", recorded)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 4))
    y = 0.3 * X[:, 0] + rng.normal(size=1000)
    PartitionForestRegressor(20, random_state=0).fit(X, y)
    assert losses[0] > min(losses) == losses[-2] > losses[-1] - 0.04


@pytest.mark.parametrize(("n_rows", "n_folds"), [(999, 5), (1000, 4)])
def test_many_rows_take_one_fold_fewer(n_rows, n_folds):
    X, y = np.random.default_rng(0).normal(size=(2, n_rows, 1))
    model = AutoPartitionRegressor(Ridge(), n_estimators=4, random_state=0).fit(X, y)
    assert len(model._model.mixtures[0].location.predictors[0].models) == n_folds
