"""Finding rows that a join or a resampling has repeated.

A copy of a training row is no evidence about new rows. But equal rows also arise by
chance, where covariates and outcome take few values, and those are evidence. Ties are
taken for copies when equal covariates go with equal outcomes far beyond chance.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._input.messages import warn
from skpro_partition._rows.training_set import TrainingSet

# Among copies, values differ at most this share as often as between any two rows.
_DISAGREEMENT = 0.1
# A row that is this many times as frequent as the usual one is a pattern that recurs.
_RECURRING = 20
# Rows that differ in some columns are taken for copies only at such a mean count.
_JOINED = (1.5, 10)
_KEYS_TRIED = 3
_MOST_PAIRS = 5000


def may_have_copies(sample: TrainingSet) -> bool:
    """Stretches of time in which nothing happened are often alike, so events decide."""
    if sample.entry is None:
        return True
    events = sample.take(np.flatnonzero(~sample.outcomes.incomplete))
    return len(merge_copies(events)[0].y) < len(events.y)


def merge_copies(sample: TrainingSet) -> tuple[TrainingSet, Integers]:
    """One row, of their total weight, for each set of copies; and each row's place."""
    rows, by_y = np.arange(len(sample.y)), _label(sample.outcomes.table)
    if by_y.max() == rows[-1]:
        return sample, rows
    groups = np.zeros_like(rows) if sample.groups is None else sample.groups
    if (labels := _copies(sample.X, by_y, groups)) is None:
        return sample, rows
    merged = sample.take(np.unique(labels, return_index=True)[1])
    weights = np.bincount(labels, sample.weights).astype(float)
    return replace(merged, weights=weights), labels


def _copies(X: Floats, by_y: Integers, groups: Integers) -> Integers | None:
    """A number for each set of copies, if rows of equal X have equal outcomes."""
    by_x = _label(X)
    if not _agreeing(by_x, by_y[:, None])[0]:
        return None
    labels = _label(np.column_stack([by_x, by_y, groups]))
    counts = np.bincount(labels)
    # A few patterns, each seen very often, are all that there is to see.
    if len(counts) ** 2 <= len(labels):
        return None
    recurring = counts[labels] > _RECURRING * np.median(counts)
    return pd.factorize(np.where(recurring, -1 - np.arange(len(X)), labels))[0]


def suspected_join(sample: TrainingSet) -> Integers | None:
    """Sets of rows that are copies but for some columns, which a join may have added.

    Each lies within one of the user's groups. If there are none, it warns.
    """
    X, by_y, n_rows = sample.X, _label(sample.outcomes.table), len(sample.y)
    if by_y.max() == n_rows - 1:
        return None
    groups = np.zeros_like(by_y) if sample.groups is None else sample.groups
    numeric = np.flatnonzero(sample.n_levels[: X.shape[1]] == 0)
    n_values = np.array([len(pd.unique(X[:, j])) for j in numeric])
    keys = numeric[np.argsort(-n_values, kind="stable")]
    for key in keys[np.sum(n_values * _JOINED[0] > n_rows) :][:_KEYS_TRIED]:
        shared = _agreeing(_label(np.column_stack([by_y, X[:, key]])), X)
        # One column that decides the outcome is a rule to be learned, like a tariff.
        labels = _copies(X[:, shared], by_y, groups) if shared.sum() > 1 else None
        if (
            labels is not None
            and _JOINED[0] <= n_rows / (labels.max() + 1) <= _JOINED[1]
        ):
            if sample.groups is None:
                _warn_of_join(labels, shared)
            return labels
    return None


def _warn_of_join(sets: Integers, shared: Flags) -> None:
    warn(
        f"The {len(sets)} rows fall into {sets.max() + 1} sets that share y and the "
        f"columns of X at positions {np.flatnonzero(shared).tolist()}, as after a "
        "join. All the rows are used, but each set counts as one piece of evidence. "
        "Give groups to say which rows depend on one another: range(len(X)) if none do."
    )


def _label(table: np.ndarray) -> Integers:
    """Numbers for the distinct rows, in order of first appearance."""
    hashes = np.zeros(len(table), dtype=np.uint64)
    for column in table.T:
        hashes = pd.util.hash_array(hashes ^ column.astype(float).view(np.uint64))
    return pd.factorize(hashes)[0]


def _agreeing(labels: Integers, table: np.ndarray) -> Flags:
    """By column: whether rows of one label differ far less often than any two do."""
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(len(labels))
    order = shuffled[np.argsort(labels[shuffled], kind="stable")]
    tied = np.flatnonzero(np.diff(labels[order]) == 0)
    if len(tied) == 0:
        return np.zeros(table.shape[1], dtype=bool)
    n_pairs = min(_MOST_PAIRS, 2 * len(labels))
    tied = rng.permutation(tied)[:n_pairs]

    def differing(rows: Integers, others: Integers) -> Floats:
        a, b = table[rows], table[others]
        return ((a != b) & ~(np.isnan(a) & np.isnan(b))).mean(axis=0)

    by_chance = differing(*rng.integers(len(labels), size=(2, n_pairs)))
    return differing(order[tied], order[tied + 1]) < _DISAGREEMENT * by_chance
