"""An exact Gaussian process, as a baseline for tables with repeated units."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from benchmarks.scores import LEVELS, Prediction

DESCRIPTION = (
    "**The Gaussian process** is exact. Its kernel is a Matérn 3/2 with a length for "
    "each column, in which two categories are equal or not, plus a linear kernel and "
    "noise. It is fitted by likelihood to y or to its logarithm, whichever is "
    "likelier, and its standardised leave-one-out errors give the distribution's shape."
)


def _separations(a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    """By column and pair of rows."""
    layers = []
    for name in a:
        if a[name].dtype == "category":
            codes = a[name].cat.codes.to_numpy(), b[name].cat.codes.to_numpy()
            layers.append(np.not_equal.outer(*codes))
        else:
            layers.append(
                np.subtract.outer(a[name].to_numpy(), b[name].to_numpy()) ** 2
            )
    return np.array(layers, float)


def _products(a: pd.DataFrame, b: pd.DataFrame) -> np.ndarray:
    return a.select_dtypes("number").to_numpy() @ b.select_dtypes("number").to_numpy().T


def _matern(logs: np.ndarray, separations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel, and its slope in the squared distance."""
    distances = np.sqrt(np.tensordot(np.exp(logs[3:]), separations, 1))
    decay = np.exp(logs[0] - distances)
    return (1 + distances) * decay, -decay / 2


@dataclass
class _Fit:
    logs: np.ndarray  # of the Matérn, linear and noise variances, then the relevances
    loss: float
    precision: np.ndarray

    @classmethod
    def of(cls, X: pd.DataFrame, z: np.ndarray) -> Self:
        separations, products, eye = _separations(X, X), _products(X, X), np.eye(len(z))
        found = {}

        def loss(logs: np.ndarray) -> tuple[float, np.ndarray]:
            kernel, slope = _matern(logs, separations)
            parts = [kernel, np.exp(logs[1]) * products, np.exp(logs[2]) * eye]
            factor = cho_factor(sum(parts))
            found["precision"] = precision = cho_solve(factor, eye)
            pulls = precision @ z
            outer = (precision - np.outer(pulls, pulls)) / 2
            by_relevance = np.exp(logs[3:]) * np.tensordot(separations, outer * slope)
            value = z @ pulls / 2 + np.log(factor[0].diagonal()).sum()
            return value, np.r_[[np.vdot(outer, part) for part in parts], by_relevance]

        start = np.r_[0, -3, -3, np.full(X.shape[1], -1.0)]
        bounds = [(-12, 5)] * len(start)
        best = minimize(loss, start, jac=True, bounds=bounds, options={"maxiter": 60})
        return cls(best.x, loss(best.x)[0], found["precision"])


class GaussianProcess:
    def fit(self, X: pd.DataFrame, y: pd.Series) -> Self:
        numbers, values = X.select_dtypes("number"), y.to_numpy(float)
        self._centres, self._scales = numbers.mean(), numbers.std()
        self._X, options = self._standardised(X), []
        for logged in [False, True][: 1 + (values.min() > 0)]:
            scaled = np.log(values) if logged else values
            fit = _Fit.of(self._X, (scaled - scaled.mean()) / scaled.std())
            jacobian = len(y) * np.log(scaled.std()) + logged * scaled.sum()
            options.append((fit.loss + jacobian, logged, scaled, fit))
        _, self._logged, self._y, self._fit = min(options, key=lambda each: each[0])
        return self

    def predict(self, X: pd.DataFrame) -> Prediction:
        X, y, logs = self._standardised(X), self._y, self._fit.logs
        precision, (matern, linear, noise) = self._fit.precision, np.exp(logs[:3])
        cross = _matern(logs, _separations(X, self._X))[0]
        cross += linear * _products(X, self._X)
        prior = matern + linear * _products(X, X).diagonal() + noise
        spreads = np.sqrt(prior - (cross @ precision * cross).sum(axis=1))
        pulls = precision @ (y - y.mean())
        shape = np.quantile(pulls / np.sqrt(precision.diagonal()), LEVELS)
        quantiles = (y.mean() + cross @ pulls)[:, None] + np.outer(spreads, shape)
        quantiles = np.exp(quantiles) if self._logged else quantiles
        return Prediction(quantiles.mean(axis=1), quantiles)

    def _standardised(self, X: pd.DataFrame) -> pd.DataFrame:
        return X.assign(**(X[self._centres.index] - self._centres) / self._scales)
