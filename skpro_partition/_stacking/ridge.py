"""Ridge regression that chooses its own penalty."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._persistence.records import Record
from skpro_partition._ridge import RidgePath

_PENALTIES = np.logspace(-8, 4, 25)
_MOST_LEFT_OUT = 400


@dataclass(eq=False)
class Linear(Record, saved_as="linear model"):
    coefficients: Floats
    intercept: float


class RidgeFit(NamedTuple):
    model: Linear
    error: float  # held out
    degrees: float  # of freedom


def fit_ridge(
    features: Floats, y: Floats, weights: Floats, checked: Flags | None
) -> RidgeFit:
    """The model of least held-out squared error.

    Rows are held out in turn. If rows depend on one another that flatters small
    penalties, so the `checked` rows are held out together instead.
    """
    fits = _Fits(features, y, weights)
    if checked is None:
        errors = fits.leave_one_out_errors()
    else:
        part = _Fits(features[~checked], y[~checked], weights[~checked])
        fitted = features[checked] @ part.coefficients + part.intercepts
        errors = weights[checked] @ (fitted - y[checked, None]) ** 2
    best = int(np.argmin(errors))
    model = Linear(fits.coefficients[:, best].copy(), float(fits.intercepts[best]))
    degrees = fits.path.degrees(_PENALTIES)[best]
    return RidgeFit(model, float(errors[best]), float(degrees))


class _Fits:
    """A weighted regression with an intercept, at each of the penalties."""

    def __init__(self, features: Floats, y: Floats, weights: Floats) -> None:
        self._shares, roots = weights / weights.sum(), np.sqrt(weights)
        centre, mean = self._shares @ features, self._shares @ y
        self._rows, self._y = features - centre, (y - mean) * roots
        self._rows *= roots[:, None]
        self.path = RidgePath(self._rows.T @ self._rows, self._rows.T @ self._y)
        self.coefficients = self.path.coefficients(_PENALTIES)
        self.intercepts = mean - centre @ self.coefficients

    def leave_one_out_errors(self) -> Floats:
        """Some rows tell how far those exceed the errors of the fit to all."""
        some = slice(None, None, -(-len(self._y) // _MOST_LEFT_OUT))
        rows = np.ascontiguousarray(self._rows[some])
        residuals = self._y[some, None] - rows @ self.coefficients
        free = 1 - self._shares[some, None] - self.path.leverages(rows, _PENALTIES)
        left_out = np.square(residuals / np.maximum(free, 1e-9)).sum(axis=0)
        if some.step == 1:
            return left_out
        total = self._y @ self._y
        squares = np.maximum(total - self.path.explained(_PENALTIES), 1e-14 * total)
        return squares * left_out / (np.square(residuals).sum(axis=0) + 1e-300)
