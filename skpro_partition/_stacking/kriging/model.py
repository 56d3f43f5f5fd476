"""A Gaussian process that predicts each row from its nearest training rows alone.

This is known as local kriging, or as a nearest-neighbour Gaussian process.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._checks import require
from skpro_partition._encoding.design import Design
from skpro_partition._kernels.kriging import kriging_predictions
from skpro_partition._persistence.records import Record
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.additive import Additive
from skpro_partition._stacking.box_cox import BoxCox
from skpro_partition._stacking.kriging.coordinates import MOST_COLUMNS, Coordinates
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.learning import Lessons, learn
from skpro_partition._stacking.kriging.neighbours import NeighbourIndex, SearchSpace
from skpro_partition._stacking.kriging.rows import Rows
from skpro_partition._stacking.kriging.trend import Trend
from skpro_partition._stacking.kriging.variances import VarianceCurve
from skpro_partition._stacking.screening import strengths, strongest

_N_NEIGHBOURS = 32
_BLOCK_ROWS = 1024
_SCALE_ROWS = 500
# A neighbour's share in the roughness falls by e over so many places.
_ATTENTION_PLACES = 4


@dataclass(eq=False)
class Kriging(Record, saved_as="kriging"):
    """An additive trend, and every training row's place and residual from it."""

    outcome: BoxCox
    trend: Additive
    coordinates: Coordinates
    covariance: Covariance
    curve: VarianceCurve
    search: SearchSpace
    points: Floats
    residuals: Floats
    weights: Floats
    # By neighbour, farthest first: its share in the local roughness.
    attention: Floats

    def predict(self, X: Floats) -> Floats:
        """By row: its value, the variance of that, and the roughness around it.

        The roughness is the mean square of the neighbours' own standardised errors.
        """
        blocks = np.split(X, range(_BLOCK_ROWS, len(X), _BLOCK_ROWS))
        return np.concatenate([*map(self._predict, blocks)])

    @cached_property
    def _index(self) -> NeighbourIndex:
        return NeighbourIndex(self.points, self.search)

    def _predict(self, X: Floats) -> Floats:
        if len(X) == 0:
            return np.column_stack([[], [], []])
        own = self.covariance.mixed(self.coordinates(X))
        nearest = self._index.nearest(own, len(self.attention))[:, ::-1]
        points = np.concatenate([self.points[nearest], own[:, None]], axis=1)
        values = np.column_stack([self.residuals[nearest], np.zeros(len(X))])
        weights, variances, innovations = kriging_predictions(
            *self.covariance.arrays(points, self.weights[nearest], values)
        )
        means = self.trend.predict(X) + (weights * values[:, :-1]).sum(axis=1)
        variances = self.curve(variances)
        roughness = (innovations**2 * self.attention).sum(axis=1)
        return np.column_stack([self.outcome.inverse(means), variances, roughness])

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.points.shape
            == (len(self.weights), self.covariance.relevances.shape[1])
            and self.residuals.shape == self.weights.shape
            and 0 < len(self.attention) <= len(self.weights)
            and np.isfinite(self.points).all(),
            "its neighbours do not match their covariance",
        )


def fit_kriging(
    sample: TrainingSet, checked: Flags | None, lessons: Lessons, seed: int
) -> Kriging | None:
    """None if the rows are too few, or all alike. For `checked`, see `Rows`."""
    if checked is not None and not 0 < checked.sum() < len(checked) - 1:
        return None
    rng, X, n_levels = np.random.default_rng(seed), sample.X, sample.n_levels[:-1]
    weights = np.maximum(sample.weights / sample.weights.max(), 1e-30)
    weights /= weights.mean()
    outcome = _outcome_scale(sample, weights, rng)
    y = outcome(sample.y[:, 0])
    coordinates = Coordinates.fit(X, n_levels, y)
    unmixed = coordinates(X)
    if unmixed.shape[1] == 0:
        return None
    n_numbers = unmixed.shape[1] - len(coordinates.levels)
    trend = Trend(X, y, coordinates)
    rows = Rows(unmixed, n_numbers, weights, checked)
    covariance = learn(rows, trend, lessons, rng)
    points = covariance.mixed(unmixed)
    attention = np.exp(np.arange(min(_N_NEIGHBOURS, len(y))) / _ATTENTION_PLACES)
    return Kriging(
        outcome,
        trend.model,
        coordinates,
        covariance,
        VarianceCurve.fit(rows, covariance, trend.residuals, rng),
        SearchSpace.fit(points, covariance),
        points,
        trend.residuals,
        weights,
        attention / attention.sum(),
    )


def _outcome_scale(
    sample: TrainingSet, weights: Floats, rng: np.random.Generator
) -> BoxCox:
    y = sample.y[:, 0]
    linear = BoxCox.linear(y, weights, float(np.std(y - y.mean())) or 1.0)
    some = rng.permutation(len(y))[:_SCALE_ROWS]
    X, n_levels = sample.X[some], sample.n_levels[:-1]
    kept = strongest(strengths(X, n_levels, linear(y[some])), MOST_COLUMNS)
    table = Design.standardised(X[:, kept], n_levels[kept])(X[:, kept])
    if table.shape[1] == 0:
        return linear
    return linear.likeliest(table, y[some], weights[some], None)
