"""Learning the covariance and the trend from how well they predict rows left out.

Small batches of neighbourhoods give the gradient, so the cost hardly grows with the
rows. Neighbours are found anew in each round, as the metric changes.
"""

import math
from typing import NamedTuple

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._kernels.kriging import kriging_gradients
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.rows import Rows
from skpro_partition._stacking.kriging.trend import Trend

# Student's t keeps a few wild rows from setting the lengths for all.
_DEGREES = 4.0
_ROUND_STEPS, _TREND_ROWS = 6, 1200
_SPARSE, _THINNINGS = 0.1, (0.25, 0.1)  # shares of a round, and of the training rows
_RATE, _SHEAR_RATE = 0.22, 0.05
_MOMENTUM, _MEMORY, _LEAST_SLOPE = 0.7, 0.9, 3e-3
_MOST_LOG = 20.0


class Lessons(NamedTuple):
    """How long the search is."""

    n_rounds: int
    batch_rows: int


def learn(
    rows: Rows, trend: Trend, lessons: Lessons, rng: np.random.Generator
) -> Covariance:
    """Fit the trend, and give the covariance of what it leaves."""
    n_rounds, batch_rows = lessons
    search = _Search(rows, trend.residuals.var(), n_rounds * _ROUND_STEPS)
    batches = _ROUND_STEPS, min(batch_rows, len(rows.weights))
    for number in range(n_rounds):
        covariance = search.covariance()
        dense = rows.neighbourhoods(covariance, math.prod(batches), rng)
        if number == n_rounds // 4:
            _refit(trend, rows, covariance, dense)
        # Where every row has a twin, the nearest alone teach nothing but to copy it.
        n_sparse, share = math.ceil(_SPARSE * len(dense)), _THINNINGS[number % 2]
        sparse = rows.neighbourhoods(covariance, n_sparse, rng, share)
        members = rng.permutation(np.vstack([dense[n_sparse:], sparse]))
        for batch in np.resize(np.arange(len(members)), batches):
            search.step(members[batch], trend.residuals)
    covariance = search.covariance()
    members = rows.neighbourhoods(covariance, _TREND_ROWS, rng)
    _refit(trend, rows, covariance, members)
    # However far the search got, variances must mean the same in every fold's model.
    contrasts, variances = rows.contrasts(covariance, members)
    sizes = abs(contrasts @ trend.residuals) / np.sqrt(variances)
    size = np.average(sizes, weights=rows.weights[members[:, -1]])
    return covariance.times(max(np.pi / 2 * size**2, np.exp(-_MOST_LOG)))


def _refit(trend: Trend, rows: Rows, covariance: Covariance, members: Integers) -> None:
    """To what kriging cannot tell, so that no unit's level bends the trend."""
    contrasts, variances = rows.contrasts(covariance, members)
    squares = _DEGREES * variances + (contrasts @ trend.residuals) ** 2
    trend.refit(contrasts, rows.weights[members[:, -1]] / squares)


class _Search:
    """Adam's descent on the covariance's parameters.

    The numbers are scaled and then sheared. All else is kept as a logarithm.
    """

    def __init__(self, rows: Rows, variance: float, n_steps: int) -> None:
        self._rows, self._n_steps, self._done = rows, n_steps, 0
        n_numbers, n_columns = rows.n_numbers, rows.coordinates.shape[1]
        # At first the smooth kernel reaches farther, and a level counts for more
        # than a number.
        relevances = np.full((2, n_columns), 0.5) * [[1], [0.15]]
        relevances[:, :n_numbers] *= 2 / n_columns
        variances = np.array([0.5, 0.5, 0.05]) * max(variance, np.exp(-_MOST_LOG))
        self._values = [
            np.log(relevances),
            np.log(variances),
            np.zeros(n_numbers),
            np.zeros((n_numbers, n_numbers)),
        ]
        self._means = [np.zeros(each.shape) for each in self._values]
        self._squares = [np.zeros(each.shape) for each in self._values]

    def covariance(self) -> Covariance:
        relevances, variances, scales = map(np.exp, self._values[:-1])
        mixing = scales[:, None] * (np.eye(len(scales)) + self._values[-1])
        return Covariance(mixing, relevances, variances[:-1], float(variances[-1]))

    def step(self, members: Integers, residuals: Floats) -> None:
        slopes, progress = self._slopes(members, residuals), self._done / self._n_steps
        self._done += 1
        rates, squares = [_RATE] * 3 + [_SHEAR_RATE], [each**2 for each in slopes]
        # The shear's many parameters share one size, or those of noise would wander.
        squares[-1] = squares[-1].sum() / max(self._rows.n_numbers, 1)
        for k, value in enumerate(self._values):
            self._means[k] += (1 - _MOMENTUM) * (slopes[k] - self._means[k])
            self._squares[k] += (1 - _MEMORY) * (squares[k] - self._squares[k])
            size = np.sqrt(self._squares[k] / (1 - _MEMORY**self._done)) + _LEAST_SLOPE
            rate = rates[k] * min(2 * (1 - progress), 1)
            value -= rate * self._means[k] / size
            value.clip(-_MOST_LOG, _MOST_LOG, out=value)

    def _slopes(self, members: Integers, residuals: Floats) -> list[Floats]:
        rows, covariance = self._rows, self.covariance()
        arrays = rows.arrays(covariance, members, residuals)
        by_point, by_noise, by_relevance, by_variance = kriging_gradients(
            *arrays, _DEGREES
        )
        shares = rows.weights[members[:, -1]] / rows.weights[members[:, -1]].sum()
        by_point *= shares[:, None, None]
        unmixed = rows.coordinates.take(members.ravel(), axis=0)[:, : rows.n_numbers]
        by_mixing = unmixed.T @ by_point.reshape(unmixed.shape)
        by_shear = np.exp(self._values[2])[:, None] * by_mixing
        np.fill_diagonal(by_shear, 0)
        return [
            np.tensordot(shares, by_relevance, 1) * covariance.relevances,
            np.append(
                shares @ by_variance * covariance.variances,
                shares @ (by_noise * arrays[1]).sum(axis=1),
            ),
            (by_mixing * covariance.mixing).sum(axis=1),
            by_shear,
        ]
