"""Boosted trees as plain arrays predict what the libraries' own do."""

from dataclasses import replace

import lightgbm
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor

from skpro_partition._compat.format_1.boosting import from_scikit_learn
from skpro_partition._parallel import StopSignal
from skpro_partition._persistence.records import from_plain
from skpro_partition._stacking.boosted_trees import BoostedTrees
from skpro_partition._stacking.boosting import Boosting, best_length
from skpro_partition._stacking.effort import MemberPlan

each_set_of_categories = pytest.mark.parametrize(
    "categorical", [[], [1, 3], [0, 1, 2, 3]], ids=str
)


def table():
    rng = np.random.default_rng(0)
    # Even codes only, so that odd ones are unseen.
    X = 2.0 * rng.integers([100, 120, 50, 5], size=(900, 4))
    y = np.sin(X[:, 0] / 30) + np.cos(X[:, 1]) + X[:, 3] % 4 + rng.normal(size=900)
    return X, y, rng.integers([254, 254, 254, 12], size=(500, 4)) * 1.0


@each_set_of_categories
@pytest.mark.parametrize("signal", [0, 1])
def test_lightgbms_trees_are_read(categorical, signal):
    X, y, new = table()
    rows = lightgbm.Dataset(X, signal * y + 3, categorical_feature=categorical)
    model = lightgbm.train({"verbose": -1, "min_data_per_group": 3}, rows, 15)
    trees = BoostedTrees.from_lightgbm(model.model_to_string())
    trees._restore(trees._saved_state())
    assert (len(trees.subsets) > 0) == bool(categorical and signal)
    assert_allclose(trees.predict(new), model.predict(new), rtol=1e-12)


def boosting():
    X, y, _ = table()
    train, test = ((X[k::2], y[k::2], np.ones(450)) for k in range(2))
    rules = np.arange(4) % 2 == 1, MemberPlan(0.2), 0, np.zeros(4, int)
    return Boosting.of(train, np.array([0, 1, 3]), *rules), test


def test_boosting_ends_soon_after_the_test_rows_stop_gaining():
    untested, (X, y, weights) = boosting()
    tested = untested.tested((X, y, weights), StopSignal())
    best = best_length([tested.losses], poisson=False)
    assert best > 1
    assert len(tested.losses) == best + 5
    trees = tested.trees_after(best, StopSignal())
    trees._restore(trees._saved_state())
    errors = trees.predict(X) - y
    assert errors @ errors == pytest.approx(tested.losses[best], rel=1e-5)
    assert tested.trees_after(0, StopSignal()) is None
    for length in (best, best + 4, best + 5):
        both = (each.trees_after(length, StopSignal()) for each in (tested, untested))
        assert_array_equal(*(each.predict(X) for each in both))


def test_a_fold_that_has_stopped_keeps_its_last_loss():
    assert best_length([(9, 8), (9, 8, 5, 6)], poisson=False) == 2


def test_trees_that_are_misread_are_refused(monkeypatch):
    read = BoostedTrees.from_lightgbm
    monkeypatch.setattr(
        BoostedTrees, "from_lightgbm", lambda text: replace(read(text), baseline=1e-6)
    )
    with pytest.raises(RuntimeError, match="version of LightGBM"):
        boosting()[0].trees_after(1, StopSignal())


@each_set_of_categories
def test_the_scikit_learn_trees_of_format_1_are_read(categorical):
    """Fails if scikit-learn changes the private attributes that hold them."""
    X, y, new = table()
    model = HistGradientBoostingRegressor(
        max_iter=15, min_samples_leaf=3, categorical_features=categorical or None
    ).fit(X, y)
    trees = from_plain(from_scikit_learn(model))
    assert (len(trees.subsets) > 0) == bool(categorical)
    assert_array_equal(trees.predict(new), model.predict(new))
