"""The trend that all rows share, around which kriging works."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from skpro_partition._arrays import Floats
from skpro_partition._stacking.additive import Additive
from skpro_partition._stacking.additive_equations import (
    JITTER,
    AdditivePrior,
    AdditiveRows,
)
from skpro_partition._stacking.additive_terms import Term, steps_of, term_of
from skpro_partition._stacking.kriging.coordinates import Coordinates

_MOST_STEPS = 32


class Trend:
    """An additive model of the same rows, refitted by generalised least squares."""

    def __init__(self, X: Floats, y: Floats, coordinates: Coordinates) -> None:
        terms = _terms(X, coordinates)
        self._terms, self._mean = terms, float(y.mean())
        self._y = y - self._mean
        self.model, self.residuals = Additive(self._mean, [], []), self._y
        if terms:
            self._rows, self._prior = AdditiveRows(X, terms), AdditivePrior(terms)

    def refit(self, contrasts: csr_array, precisions: Floats) -> None:
        """The errors of `contrasts @ y` have these precisions, up to a factor."""
        if not self._terms:
            return
        squares = precisions @ (contrasts @ self.residuals) ** 2 / len(precisions)
        roots = np.sqrt(precisions / max(squares, JITTER * precisions.mean()))
        centre, table = self._rows.contrasted(contrasts)
        table *= roots[:, None]
        gram, moments = table.T @ table, (contrasts @ self._y * roots) @ table
        precision, _ = self._prior.updated(gram, moments, roots @ roots)
        found = cho_solve(cho_factor(gram + precision), moments)
        lift = -float(centre @ found)
        self.model = Additive.of(self._mean + lift, self._terms, found)
        self.residuals = self._y - self._rows.times(found) - lift


def _terms(X: Floats, coordinates: Coordinates) -> list[Term]:
    """A broken line for each number, and steps for each column of few values.

    The steps hold what all units share in one year. A unit's own level is no trend.
    """
    terms = [term_of(X, j, False, logarithm=True) for j in coordinates.numbers.tolist()]
    lines = {term.knots.column: len(term.knots.halves) for term in terms if term}
    for j in np.union1d(coordinates.numbers, coordinates.categories).tolist():
        values = np.unique(X[np.isfinite(X[:, j]), j])
        if lines.get(j, 0) < len(values) <= _MOST_STEPS:
            terms.append(steps_of(X, j, values))
    return [term for term in terms if term]
