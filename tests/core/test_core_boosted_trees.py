"""Boosted trees as plain arrays predict what scikit-learn's own do."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor

from skpro_partition._stacking.boosted_trees import BoostedTrees, as_plain_trees


def boosted(categorical):
    rng = np.random.default_rng(0)
    # Even codes only, so that odd ones are unseen.
    X = 2.0 * rng.integers([100, 120, 50, 5], size=(900, 4))
    y = np.sin(X[:, 0] / 30) + np.cos(X[:, 1]) + X[:, 3] % 4 + rng.normal(size=900)
    model = HistGradientBoostingRegressor(
        max_iter=15, min_samples_leaf=3, categorical_features=categorical
    )
    return model.fit(X, y), rng.integers([254, 254, 254, 12], size=(500, 4)) * 1.0


@pytest.mark.parametrize("categorical", [None, [1, 3], [0, 1, 2, 3]], ids=str)
def test_the_adaptor_reads_scikit_learns_trees(categorical):
    """Fails if scikit-learn changes the private attributes that hold them."""
    model, X = boosted(categorical)
    trees = as_plain_trees(model, X)
    assert isinstance(trees, BoostedTrees)
    assert (len(trees.subsets) > 0) == (categorical is not None)
    assert len(trees.roots) == model.n_iter_
    assert_array_equal(trees.predict(X), model.predict(X))


def test_a_model_that_is_misread_is_kept_as_it_is(monkeypatch):
    model, X = boosted(None)
    wrong = BoostedTrees.from_scikit_learn(model)
    wrong.baseline += 1e-6
    monkeypatch.setattr(BoostedTrees, "from_scikit_learn", lambda _: wrong)
    assert as_plain_trees(model, X) is model
    monkeypatch.setattr(BoostedTrees, "from_scikit_learn", lambda m: m._renamed)
    assert as_plain_trees(model, X) is model
