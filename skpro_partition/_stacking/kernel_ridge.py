"""Kernel ridge regression, on a Nystroem approximation."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.training_set import TrainingSet
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.learners import (
    Rescaled,
    StandardisingLearner,
    training_rows,
)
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
    _GAMMAS = (0.1, 0.4, 1.6)
    _ALPHAS = np.logspace(-8, 2, 21)

    def __init__(self, sample: TrainingSet, folds: Folds, seed: int) -> None:
        super().__init__(sample, folds)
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

        n_landmarks = min(self._TUNING_LANDMARKS, len(some))
        rows = some[: self._TUNING_ROWS]
        # By split, gamma and alpha.
        self.errors = np.zeros(
            (len(self.tuning_folds()), len(self._GAMMAS), len(self._ALPHAS))
        )
        for g, gamma in enumerate(self._GAMMAS):
            kernel = Nystroem(gamma=gamma, n_components=n_landmarks, random_state=seed)
            features = kernel.fit_transform(self.preprocess(self.X[rows]))
            for k, split in enumerate(self.tuning_folds()):
                train, test = (np.isin(rows, part) for part in split)
                if train.any():
                    self.errors[k, g] = self._errors(features, rows, train, test)

    def _errors(
        self, features: Floats, rows: Integers, train: Flags, test: Flags
    ) -> Floats:
        """The test rows' squared error, for each ridge penalty."""
        y, weights = self.y[rows], self.weights[rows]
        features = features - np.average(features[train], 0, weights[train])
        y = y - np.average(y[train], weights=weights[train])
        weighted = features[train].T * weights[train]
        values, vectors = np.linalg.eigh(weighted @ features[train])
        paths = (vectors.T @ (weighted @ y[train]))[:, None] / (
            abs(values[:, None]) + self._ALPHAS
        )
        return weights[test] @ (features[test] @ (vectors @ paths) - y[test, None]) ** 2

    @staticmethod
    def _some(rows: Integers, most: int, seed: int) -> Integers:
        return np.random.default_rng(seed).permutation(rows)[:most]

    def fit(self, fold: int | None, seed: int) -> Rescaled:
        errors = sum(each for k, each in enumerate(self.errors) if k != fold)
        which, best = np.unravel_index(np.argmin(errors), np.shape(errors))
        gamma, alpha = self._GAMMAS[which], float(self._ALPHAS[best])
        rows = self._some(
            training_rows(self.folds, fold, len(self.y)), self._MOST_ROWS, seed
        )
        n_landmarks = min(self._LANDMARKS, len(rows))
        kernel = Nystroem(gamma=gamma, n_components=n_landmarks, random_state=seed)
        features = kernel.fit_transform(self.preprocess(self.X[rows]))
        ridge = Ridge(alpha).fit(features, self.y[rows], self.weights_of(rows))
        model = KernelSum(
            kernel.components_,
            gamma,
            kernel.normalization_.T @ ridge.coef_,
            float(ridge.intercept_),
            (float(self.y.min()), float(self.y.max())),
        )
        return Rescaled(model, self.mean, self.scale)
