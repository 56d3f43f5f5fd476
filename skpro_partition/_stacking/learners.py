"""What the learners of a location have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.training_set import TrainingSet
from skpro_partition._persistence.records import Record


class Learner(Protocol):
    """Fits point predictors to folds of one training set.

    `preprocess` turns encoded rows into what the fitted models' `predict` takes.
    """

    @property
    def preprocess(self) -> Callable[[Floats], Any]: ...

    def fit(self, fold: int | None, seed: int) -> Any:
        """Fit to a fold's training rows, or to all the rows for None.

        Nothing in the fit may be chosen on that fold's test rows.
        """


@dataclass
class Rescaled(Record, saved_as="rescaled model"):
    """A model of the standardised outcome."""

    model: Any
    mean: float
    scale: float

    def predict(self, X: Any) -> Floats:
        return self.mean + self.scale * self.model.predict(X)


class StandardisingLearner:
    """A learner that fits the standardised outcome, with weights of mean 1."""

    def __init__(self, sample: TrainingSet, folds: Folds) -> None:
        y, self.folds = sample.y[:, 0], folds
        self.weights = sample.weights / sample.weights.max()
        self.weights /= self.weights.mean()
        self.mean = float(np.average(y, weights=self.weights))
        self.scale = float(np.std(y - self.mean)) or 1.0
        self.y = (y - self.mean) / self.scale
        self.n_levels = sample.n_levels[:-1]
        self.weighted = bool(np.ptp(sample.weights) > 0)

    def weights_of(self, rows: Integers) -> Floats | None:
        return self.weights[rows] if self.weighted else None

    def tuning_folds(self) -> Folds:
        """Splits to choose settings on; fold k may use all of them but the k-th."""
        if len(self.folds) > 1:
            return self.folds
        train, test = self.folds[0]
        inner = max(len(train) // 5, 1)
        return [(train, test), (train[:-inner], train[-inner:])]


def training_rows(folds: Folds, fold: int | None, n_rows: int) -> Integers:
    return np.arange(n_rows) if fold is None else folds[fold][0]
