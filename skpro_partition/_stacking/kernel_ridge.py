"""Kernel ridge regression, on a Nystroem approximation."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeCV

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.training import TrainingSet
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.learners import Rescaled, StandardisingLearner
from skpro_partition._stacking.preprocessing import (
    Numeric,
)


@dataclass
class Standardised(Record, saved_as="standardised preprocessing"):
    """Rows scaled so that the mean squared distance between two is about 2."""

    numeric: Numeric
    low: Floats
    high: Floats
    scale: Floats

    def __call__(self, X: Floats) -> Floats:
        return (np.clip(self.numeric(X), self.low, self.high) / 2 - self.low / 2) / (
            self.scale
        )


@dataclass
class KernelSum(Record, saved_as="kernel ridge"):
    """A kernel ridge model reduced to plain arrays."""

    landmarks: Floats
    gamma: float
    coefficients: Floats
    intercept: float
    limits: tuple[float, float]

    def predict(self, X: Floats) -> Floats:
        nearness = np.exp(-self.gamma * cdist(X, self.landmarks, "sqeuclidean"))
        # Unlike a matrix product, this gives a row the same bits in any batch.
        total = np.einsum("ik,k->i", nearness, self.coefficients)
        return np.clip(total + self.intercept, *self.limits)


class KernelRidge(StandardisingLearner):
    """A smooth surface, for the slopes that trees can only climb in histograms."""

    _MOST_ROWS = 10_000
    _LANDMARKS = 500
    _TUNING_ROWS = 1_200
    _TUNING_LANDMARKS = 250

    def __init__(self, sample: TrainingSet, seed: int) -> None:
        super().__init__(sample)
        self.X = sample.X
        some = self._some(np.arange(len(self.y)), self._MOST_ROWS, seed)
        numeric = Numeric.fit(sample.X[some], self.n_levels, most_levels=32)
        values = numeric(sample.X[some])
        low, high = np.quantile(values, [0.002, 0.998], axis=0, method="nearest")
        # Dividing by the range first keeps squares of huge values finite.
        span = np.where(high > low, high / 2 - low / 2, 1.0)
        self.preprocess = Standardised(numeric, low, high, np.maximum(span, 1e-300))
        spread = self.preprocess(sample.X[some]).std(axis=0)
        unit = np.where(numeric.indicators | (spread == 0), 1.0, spread)
        self.preprocess.scale *= unit * (np.linalg.norm(spread / unit) or 1.0)

        rows = self._some(some, self._TUNING_ROWS, seed)
        trials = [self._tuned(rows, gamma, seed) for gamma in (0.1, 0.4, 1.6)]
        _, self.gamma, self.alpha = max(trials)

    def _tuned(self, rows: Integers, gamma: float, seed: int) -> tuple[float, ...]:
        n_landmarks = min(self._TUNING_LANDMARKS, len(rows))
        kernel = Nystroem(gamma=gamma, n_components=n_landmarks, random_state=seed)
        features = kernel.fit_transform(self.preprocess(self.X[rows]))
        ridge = RidgeCV(np.logspace(-8, 2, 21))
        ridge.fit(features, self.y[rows], self.weights_of(rows))
        return float(ridge.best_score_), gamma, float(ridge.alpha_)

    @staticmethod
    def _some(rows: Integers, most: int, seed: int) -> Integers:
        return np.random.default_rng(seed).permutation(rows)[:most]

    def fit(self, train: Integers, test: Integers, seed: int) -> Rescaled:
        rows = self._some(train, self._MOST_ROWS, seed)
        n_landmarks = min(self._LANDMARKS, len(rows))
        kernel = Nystroem(gamma=self.gamma, n_components=n_landmarks, random_state=seed)
        features = kernel.fit_transform(self.preprocess(self.X[rows]))
        ridge = Ridge(self.alpha).fit(features, self.y[rows], self.weights_of(rows))
        model = KernelSum(
            kernel.components_,
            self.gamma,
            kernel.normalization_.T @ ridge.coef_,
            float(ridge.intercept_),
            (float(self.y.min()), float(self.y.max())),
        )
        return Rescaled(model, self.mean, self.scale)

    def refit(self, last: Rescaled, seed: int) -> Rescaled:
        rows = np.arange(len(self.y))
        return self.fit(rows, rows[:0], seed)
