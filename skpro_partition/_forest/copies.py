"""Finding rows that a join or a resampling has repeated.

A copy of a training row is no evidence about new rows. But equal rows also arise by
chance, where covariates and outcome take few values, and those are evidence. Ties are
taken for copies when they go together far more often than chance allows.
"""

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.training_set import TrainingSet

# Among copies, values differ at most this share as often as between any two rows.
_DISAGREEMENT = 0.1
# Rows that differ are taken for copies only if most rows have one.
_MOST_LEFT = 2 / 3
_MOST_PAIRS = 5000


def merge_copies(sample: TrainingSet) -> tuple[TrainingSet, Integers]:
    """One row, of their total weight, for each set of copies; and each row's place."""
    rows = np.arange(len(sample.y))
    labels = _label_copies(
        sample.X, sample.y, all(sample.n_levels[sample.X.shape[1] :])
    )
    if labels is None:
        return sample, rows
    if sample.groups is not None:
        labels = _label(np.column_stack([labels, sample.groups]))
    merged = sample.take(np.unique(labels, return_index=True)[1])
    merged.weights = np.bincount(labels, sample.weights).astype(float)
    return merged, labels


def _label_copies(X: Floats, y: Floats, classes: bool) -> Integers | None:
    by_y = _label(y)
    if by_y.max() + 1 == len(y):
        return None
    by_x = _label(X)
    # Rows with equal covariates have equal outcomes.
    if _disagreement(by_x, by_y[:, None])[0].all():
        labels = _label(np.column_stack([by_x, by_y]))
    else:
        # Or equal outcomes share a covariate, while a join has added ones that vary.
        shared, by_chance = _disagreement(by_y, X)
        if classes or not (shared & (by_chance > 0.5)).any():
            return None
        labels = _label(np.column_stack([by_y, X[:, shared]]))
        if labels.max() >= _MOST_LEFT * len(y):
            return None
    # A few patterns, each seen very often, are all that there is to see.
    return labels if (labels.max() + 1) ** 2 > len(y) else None


def _label(table: np.ndarray) -> Integers:
    """Numbers for the distinct rows, in order of first appearance."""
    frame = pd.DataFrame(table, copy=False)
    return pd.factorize(
        pd.util.hash_pandas_object(frame, index=False, categorize=False)
    )[0]


def _disagreement(labels: Integers, table: np.ndarray) -> tuple[Flags, Floats]:
    """By column: whether rows of one label agree, and how often any two differ."""
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(len(labels))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    tied = np.flatnonzero(np.diff(labels[order]) == 0)
    if len(tied) == 0:
        return np.zeros(table.shape[1], dtype=bool), np.zeros(table.shape[1])
    n_pairs = min(_MOST_PAIRS, 2 * len(labels))
    tied = rng.permutation(tied)[:n_pairs]

    def differing(rows: Integers, others: Integers) -> Floats:
        a, b = table[rows], table[others]
        return ((a != b) & ~(np.isnan(a) & np.isnan(b))).mean(axis=0)

    by_chance = differing(*rng.integers(len(labels), size=(2, n_pairs)))
    observed = differing(order[tied], order[tied + 1])
    return observed < _DISAGREEMENT * by_chance, by_chance
