"""Ridge regression that chooses its own penalty."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.design import product

_PENALTIES = np.logspace(-8, 4, 25)


@dataclass(eq=False)
class Linear(Record, saved_as="linear model"):
    coefficients: Floats
    intercept: float

    def predict(self, features: Floats) -> Floats:
        return product(features, self.coefficients) + self.intercept


def fit_ridge(
    features: Floats, y: Floats, weights: Floats, checked: Flags | None
) -> tuple[Linear, float]:
    """The model of least held-out squared error, and that error.

    Each row is held out in turn. If rows depend on one another that flatters small
    penalties, so the `checked` rows are held out together instead.
    """
    path = _Path(features, y, weights)
    if checked is None:
        errors = path.leave_one_out_errors()
    else:
        part = _Path(features[~checked], y[~checked], weights[~checked])
        fitted = (features[checked] - part.centre) @ (part.vectors @ part.solutions)
        errors = weights[checked] @ (fitted + part.mean - y[checked, None]) ** 2
    best = int(np.argmin(errors))
    coefficients = path.vectors @ path.solutions[:, best]
    intercept = float(path.mean - path.centre @ coefficients)
    return Linear(coefficients, intercept), float(errors[best])


class _Path:
    """The solutions for all penalties, from one eigendecomposition."""

    def __init__(self, features: Floats, y: Floats, weights: Floats) -> None:
        self.shares, roots = weights / weights.sum(), np.sqrt(weights)
        self.centre, self.mean = self.shares @ features, self.shares @ y
        self.features = features - self.centre
        self.features *= roots[:, None]
        self.y = (y - self.mean) * roots
        values, self.vectors = np.linalg.eigh(self.features.T @ self.features)
        self.inverses = 1 / (abs(values)[:, None] + _PENALTIES)
        moments = self.vectors.T @ (self.features.T @ self.y)
        self.solutions = moments[:, None] * self.inverses

    def leave_one_out_errors(self) -> Floats:
        rotated = self.features @ self.vectors
        residuals = self.y[:, None] - rotated @ self.solutions
        rotated *= rotated
        free = 1 - self.shares[:, None] - rotated @ self.inverses
        return np.square(residuals / np.maximum(free, 1e-9)).sum(axis=0)
