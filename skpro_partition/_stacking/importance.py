"""Permutation importance of the covariates, for a model that is more than its trees."""

from collections.abc import Callable

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.importance import shares_of
from skpro_partition._forest.sampling import stratified_sample
from skpro_partition._forest.training_set import TrainingSet

# Each kept value costs one prediction, so a wide table keeps fewer rows.
_MOST_VALUES = 20_000
_LEAST_ROWS, _MOST_ROWS = 32, 256


def representative_rows(sample: TrainingSet, seed: int) -> Floats:
    """The covariates of some rows, drawn by weight and evenly along the outcome."""
    size = np.clip(_MOST_VALUES // sample.X.shape[1], _LEAST_ROWS, _MOST_ROWS)
    rows, counts = stratified_sample(sample.y[:, 0], sample.weights, int(size), seed)
    rows = rows.repeat(counts.astype(np.int64))
    return sample.X[np.random.default_rng(seed).permutation(rows)]


def permutation_importances(
    predict: Callable[[Floats], list[Histograms]], X: Floats
) -> Floats:
    """Each column's share of how far predictions move when one column is shuffled.

    The rows of X are in random order. Each outcome counts equally.
    """
    before = predict(X)
    distances = np.zeros((len(before), X.shape[1]))
    for j, column in enumerate(X.T):
        shuffled = X.copy()
        shuffled[:, j] = np.roll(column, 1)
        distances[:, j] = [
            cramer_distance(old, new).mean()
            for old, new in zip(before, predict(shuffled), strict=True)
        ]
    return shares_of(sum(map(shares_of, distances), np.zeros(X.shape[1])))


def cramer_distance(first: Histograms, second: Histograms) -> Floats:
    """The integral of the squared difference of the cdfs.

    It is the rise in expected CRPS from predicting one where the other is true.
    """
    own = first.self_energy() + second.self_energy()
    distance = 2 * Histograms.mix([first, second], [1, 1]).self_energy() - own
    # Equal distributions would otherwise differ by rounding.
    return np.where(distance > 1e-10 * own, distance, 0.0)
