"""Learning the covariance and the trend from how well they predict rows left out.

Small batches of neighbourhoods give the gradient, so the cost hardly grows with the
rows. Neighbours are found anew in each round, as the metric changes.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._kernels.kriging import kriging_gradients, kriging_predictions
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.neighbours import NeighbourIndex, SearchSpace
from skpro_partition._stacking.kriging.trend import Trend

_N_NEIGHBOURS = 12
_SLACK = 2.0  # of the search, whose mistakes do no harm here
# Student's t keeps a few wild rows from setting the lengths for all.
_DEGREES = 4.0
_BATCH_ROWS, _ROUND_STEPS, _TREND_ROWS = 96, 6, 1200
_RATE, _SHEAR_RATE = 0.22, 0.05
_MOMENTUM, _MEMORY, _LEAST_SLOPE = 0.7, 0.9, 3e-3
_MOST_LOG = 20.0


@dataclass(frozen=True)
class Rows:
    """Training rows, with weights of mean 1."""

    coordinates: Floats
    n_numbers: int
    weights: Floats
    # If rows depend on one another, these alone are predicted, from the others.
    checked: Flags | None

    def neighbourhoods(
        self, covariance: Covariance, most: int, rng: np.random.Generator
    ) -> Integers:
        """For some random rows: the nearest others, and then the row itself."""
        asked = known = np.arange(len(self.weights))
        if self.checked is not None:
            asked, known = asked[self.checked], known[~self.checked]
        asked = rng.permutation(asked)[:most]
        points = self.coordinates @ covariance.full_mixing
        index = NeighbourIndex(points[known], SearchSpace.fit(points, covariance))
        count = min(_N_NEIGHBOURS + 1, len(known))
        found = known[index.nearest(points[asked], count, _SLACK)]
        # The row takes its own place, or else that of the farthest.
        order = np.argsort(found == asked[:, None], axis=1, kind="stable")
        return np.column_stack([np.take_along_axis(found, order[:, :-1], 1), asked])

    def arrays(
        self, covariance: Covariance, members: Integers, residuals: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats, int]:
        """What the kernels take, for these neighbourhoods."""
        points = self.coordinates.take(members.ravel(), axis=0) @ covariance.full_mixing
        points = points.reshape(*members.shape, -1)
        weights = self.weights[members[:, :-1]]
        return covariance.arrays(points, weights, residuals[members])


def learn(
    rows: Rows, trend: Trend, n_rounds: int, rng: np.random.Generator
) -> Covariance:
    """Fit the trend, and give the covariance of what it leaves."""
    search = _Search(rows, trend.residuals.var(), n_rounds * _ROUND_STEPS)
    batches = _ROUND_STEPS, min(_BATCH_ROWS, len(rows.weights))
    for number in range(n_rounds):
        members = rows.neighbourhoods(search.covariance(), math.prod(batches), rng)
        if number == n_rounds // 4:
            _refit(trend, rows, search.covariance(), members)
        for batch in np.resize(np.arange(len(members)), batches):
            search.step(members[batch], trend.residuals)
    covariance = search.covariance()
    members = rows.neighbourhoods(covariance, _TREND_ROWS, rng)
    errors = _refit(trend, rows, covariance, members)
    # However far the search got, variances must mean the same in every fold's model.
    size = np.average(abs(errors), weights=rows.weights[members[:, -1]])
    return covariance.times(max(np.pi / 2 * size**2, np.exp(-_MOST_LOG)))


def _refit(
    trend: Trend, rows: Rows, covariance: Covariance, members: Integers
) -> Floats:
    """To what kriging cannot tell, so that no unit's level bends the trend.

    It gives the standardised errors that are then left.
    """
    residuals = trend.residuals
    weights, variances, _ = kriging_predictions(
        *rows.arrays(covariance, members, residuals)
    )
    signed = np.column_stack([-weights, np.ones(len(members))])
    starts = np.arange(len(members) + 1) * members.shape[1]
    contrasts = csr_array(
        (signed.ravel(), members.ravel(), starts),
        shape=(len(members), len(rows.weights)),
    )
    precisions = rows.weights[members[:, -1]] / (
        _DEGREES * variances + (contrasts @ residuals) ** 2
    )
    trend.refit(contrasts, precisions)
    return contrasts @ trend.residuals / np.sqrt(variances)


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
