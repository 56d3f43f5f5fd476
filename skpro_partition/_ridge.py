"""Solving ridge regressions from their normal equations.

scikit-learn's solvers take neither normal equations nor stacks of regressions, and its
`RidgeCV` takes over ten times as long on the features of a kernel model.
"""

import numpy as np

from skpro_partition._arrays import Floats


class RidgePath:
    """The solutions for any penalties, from one eigendecomposition.

    `grams` is (..., terms, terms) and `moments` (..., terms). A term's penalty is
    divided by the square of its `scale`, which is thus its prior standard deviation
    at a penalty of 1; a scale of 0 leaves the term out. Methods take `penalties` of
    shape (..., candidates), and give a last axis by candidate.
    """

    def __init__(
        self, grams: Floats, moments: Floats, scales: Floats | float = 1.0
    ) -> None:
        columns = np.broadcast_to(scales, moments.shape)[..., None]
        values, vectors = np.linalg.eigh(columns * grams * columns.swapaxes(-1, -2))
        self._values, self._vectors = abs(values)[..., None], columns * vectors
        self._moments = self._vectors.swapaxes(-1, -2) @ moments[..., None]

    def coefficients(self, penalties: Floats) -> Floats:
        return self._vectors @ (self._moments * self._inverses(penalties))

    def variances(self, penalties: Floats) -> Floats:
        """The coefficients' posterior variances, for noise of variance 1."""
        return self._vectors**2 @ self._inverses(penalties)

    def leverages(self, rows: Floats, penalties: Floats) -> Floats:
        """How far each row's own outcome moves its fitted value."""
        return np.square(rows @ self._vectors) @ self._inverses(penalties)

    def degrees(self, penalties: Floats) -> Floats:
        """The degrees of freedom, which are the sum of all the leverages."""
        return (self._values * self._inverses(penalties)).sum(axis=-2)

    def explained(self, penalties: Floats) -> Floats:
        """How far the fit lowers the sum of the squared residuals."""
        inverses = self._inverses(penalties)
        shares = inverses * (2 - self._values * inverses)
        return (self._moments**2 * shares).sum(axis=-2)

    def _inverses(self, penalties: Floats) -> Floats:
        return 1 / (self._values + penalties[..., None, :])
