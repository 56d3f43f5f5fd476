"""Permutation importance of the covariates, for a model that is more than its trees."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.importance import shares_of
from skpro_partition._outcome.observed import Observed
from skpro_partition._persistence.records import Record
from skpro_partition._rows.stratified import stratified_sample
from skpro_partition._rows.training_set import TrainingSet

# Each kept value costs one prediction, so a wide table keeps fewer rows.
_MOST_VALUES = 20_000
_LEAST_ROWS, _MOST_ROWS = 32, 256


@dataclass(eq=False)
class ImportanceRows(Record, saved_as="importance rows"):
    """The covariates of some training rows in random order, and their weights."""

    X: Floats
    weights: Floats

    @classmethod
    def draw(cls, sample: TrainingSet, seed: int) -> Self:
        """Even draws would miss the rare rows that a column moves furthest."""
        y, weights = sample.y, sample.weights
        boosts = Observed(y).oversampling(weights)
        size = int(np.clip(_MOST_VALUES // sample.X.shape[1], _LEAST_ROWS, _MOST_ROWS))
        rows, counts = stratified_sample(y[:, 0], weights * boosts, size, seed)
        rows = rows.repeat(counts.astype(np.int64))
        rows = np.random.default_rng(seed).permutation(rows)
        return cls(sample.X[rows], 1 / boosts[rows])

    def importances(self, predict: Callable[[Floats], list[Histograms]]) -> Floats:
        """Each column's share of how far predictions move when it is shuffled.

        Each outcome counts equally.
        """
        before, pair_weights = predict(self.X), self.weights * np.roll(self.weights, 1)
        distances = np.zeros((len(before), self.X.shape[1]))
        for j, column in enumerate(self.X.T):
            shuffled = self.X.copy()
            shuffled[:, j] = np.roll(column, 1)
            distances[:, j] = [
                pair_weights @ cramer_distance(old, new)
                for old, new in zip(before, predict(shuffled), strict=True)
            ]
        return shares_of(np.sum([shares_of(each) for each in distances], axis=0))

    def check(self, n_levels: Integers) -> None:
        """Refuse rows that do not fit covariates with these levels."""
        require(
            self.X.shape == (*self.weights.shape, *n_levels.shape) and len(self.X) > 0,
            "the rows for its importances have other columns",
        )
        unknown = (self.X < 0) | (n_levels <= self.X)
        require(not unknown[:, n_levels > 0].any(), "a row has an unknown level")


def cramer_distance(first: Histograms, second: Histograms) -> Floats:
    """The integral of the squared difference of the cdfs.

    It is the rise in expected CRPS from predicting one where the other is true.
    """
    own = first.self_energy() + second.self_energy()
    distance = 2 * Histograms.mix([first, second], [1, 1]).self_energy() - own
    # Equal distributions would otherwise differ by rounding.
    return np.where(distance > 1e-10 * own, distance, 0.0)
