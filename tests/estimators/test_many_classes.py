"""Classifiers with hundreds of classes."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skpro_partition import PartitionForestClassifier, PartitionTreeClassifier
from skpro_partition._forest import growth


def blobs(n_classes, per_class, seed, n_columns=5):
    centres = np.random.default_rng(7).uniform(-2, 2, (n_classes, n_columns))
    y = np.tile(np.arange(n_classes), per_class)
    return np.random.default_rng(seed).normal(centres[y], 0.08), y


@pytest.mark.parametrize(("n_classes", "per_class"), [(60, 6), (300, 12)])
def test_a_tree_parts_well_separated_classes(n_classes, per_class):
    tree = PartitionTreeClassifier().fit(*blobs(n_classes, per_class, 0))
    assert tree.score(*blobs(n_classes, 5, 1)) > 0.88


@pytest.mark.parametrize("n_classes", [3, 30])
def test_columns_that_part_the_classes_are_the_important_ones(n_classes):
    X, y = blobs(n_classes, 20, 0, n_columns=2)
    X = np.column_stack([y + X[:, 0] / 20, np.random.default_rng(0).random(len(y))])
    assert PartitionTreeClassifier().fit(X, y).feature_importances_[0] > 0.95


def test_gaps_and_weights_do_not_stop_that():
    X, y = blobs(100, 12, 0)
    X[np.random.default_rng(0).random(X.shape) < 0.02] = np.nan
    tree = PartitionTreeClassifier().fit(X, y, sample_weight=1 + y % 3 / 7)
    assert tree.score(*blobs(100, 5, 1)) > 0.85


def test_labels_that_mean_nothing_are_not_parted(monkeypatch):
    X, y = blobs(100, 12, 0)
    y = np.random.default_rng(0).permutation(y)
    default = PartitionTreeClassifier().fit(X, y).predict_proba(X)
    monkeypatch.setattr(growth, "_PARTING_PENALTY", 0)
    assert_array_equal(PartitionTreeClassifier().fit(X, y).predict_proba(X), default)


@pytest.mark.parametrize("limit", [{"max_leaves": 40}, {"max_depth": 4}])
def test_a_limited_tree_spends_its_splits_on_gains(limit):
    tree = PartitionTreeClassifier(**limit).fit(*blobs(60, 12, 0))
    assert tree.score(*blobs(60, 5, 1)) > 2 / 60


@pytest.mark.parametrize(
    "model", [PartitionTreeClassifier(), PartitionForestClassifier(2)]
)
def test_probabilities_are_held_once_and_not_at_all_for_labels(model):
    model.fit(*blobs(400, 3, 0))
    X, _ = blobs(400, 150, 1)

    def with_peak(method):
        tracemalloc.start()
        try:
            return method(X), tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    (labels, small), (table, large) = map(
        with_peak, (model.predict, model.predict_proba)
    )
    assert_array_equal(labels, table.argmax(axis=1))
    assert small < 0.5 * table.nbytes
    assert large < 1.5 * table.nbytes
