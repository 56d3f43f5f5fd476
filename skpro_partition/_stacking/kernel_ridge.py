"""Kernel ridge regression on landmark rows, in a metric that is learned from the data.

The metric is the average outer product of the fitted surface's gradients, as in
recursive feature machines. Directions in which the outcome does not
change then stop counting as distance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from skpro_partition._arrays import Flags, Floats
from skpro_partition._encoding.design import product
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.effort import KernelPlan
from skpro_partition._stacking.ridge import Linear, fit_ridge

# Sizes of the scaled rows, as root mean squares, in lengths of the kernel.
_FIRST_SIZES = (1.7, 0.6)
_SIZE_STEPS = (2.0, 0.5)
_MOST_SIZE_STEPS = 5
_CLEAR_GAIN = 0.995
# The metric is shrunk toward its diagonal, and no direction is lost altogether.
_DIAGONAL_SHARE = 0.1
_LEAST_RELEVANCE = 0.005
_JITTER = 1e-10


@dataclass(eq=False)
class KernelModel(Record, saved_as="kernel model"):
    """A weighted sum of Matern kernels, of smoothness 3/2, around landmarks."""

    metric: Floats
    landmarks: Floats  # already multiplied by the metric
    linear: Linear
    limits: tuple[float, float]

    def predict(self, design: Floats) -> Floats:
        """A row gets the same bits in any batch."""
        return self._at(cdist(product(design, self.metric), self.landmarks))

    def predict_fast(self, design: Floats) -> Floats:
        return self._at(_distances(design @ self.metric, self.landmarks))

    def _at(self, distances: Floats) -> Floats:
        nearness = np.exp(-distances)
        distances += 1
        nearness *= distances
        return self.linear.predict(nearness).clip(*self.limits)


@dataclass
class _Rows:
    """Training rows in random order, so that the first can be the landmarks."""

    design: Floats
    y: Floats
    weights: Floats
    checked: Flags | None

    def fit(self, metric: Floats, n_landmarks: int) -> "_Fit":
        points = self.design @ metric
        landmarks = points[:n_landmarks].copy()
        nearness = _distances(points, landmarks)
        slopes = -nearness
        np.exp(slopes, out=slopes)
        nearness += 1
        nearness *= slopes
        among = nearness[: len(landmarks)] + _JITTER * np.eye(len(landmarks))
        root = _square_root(among)
        features = solve_triangular(
            root, nearness.T, lower=True, overwrite_b=True, check_finite=False
        ).T
        linear, error = fit_ridge(features, self.y, self.weights, self.checked)
        linear.coefficients = solve_triangular(root.T, linear.coefficients)
        limits = float(self.y.min()), float(self.y.max())
        model = KernelModel(metric, landmarks, linear, limits)
        return _Fit(model, error, points, slopes)

    def sized(self, metric: Floats, size: float) -> Floats:
        """The metric, scaled to give the rows this root mean square."""
        squares = np.square(self.design @ metric).sum(axis=1).mean()
        return metric * size / (np.sqrt(squares) or 1.0)


@dataclass
class _Fit:
    model: KernelModel
    error: float
    points: Floats
    slopes: Floats  # of each landmark's kernel at each point, for a unit of distance

    def next_metric(self, weights: Floats, power: float) -> Floats:
        model = self.model
        pulls = self.slopes * model.linear.coefficients
        gradients = pulls @ model.landmarks - pulls.sum(axis=1)[:, None] * self.points
        gradients = gradients @ model.metric.T
        outer = (gradients.T * weights) @ gradients
        outer += _DIAGONAL_SHARE * (np.diag(np.diag(outer)) - outer)
        values, vectors = np.linalg.eigh(outer)
        relevance = (values.clip(0) / max(values.max(), 1e-300)) ** power
        return vectors * np.sqrt(relevance + _LEAST_RELEVANCE * relevance.mean())


def fit_kernel_ridge(
    design: Floats, y: Floats, weights: Floats, checked: Flags | None, plan: KernelPlan
) -> KernelModel:
    """Fit to rows in random order. For `checked`, see `fit_ridge`."""
    some = slice(plan.metric_rows)
    few = _Rows(
        design[some], y[some], weights[some], None if checked is None else checked[some]
    )
    metric = _learned_metric(few, plan)
    return _Rows(design, y, weights, checked).fit(metric, plan.landmarks).model


def _learned_metric(rows: _Rows, plan: KernelPlan) -> Floats:
    def fit(metric: Floats) -> _Fit:
        return rows.fit(metric, plan.metric_landmarks)

    identity = np.eye(rows.design.shape[1])
    fits = {size: fit(rows.sized(identity, size)) for size in _FIRST_SIZES}
    size = min(fits, key=lambda size: fits[size].error)
    best = last = fits[size]
    for _ in range(plan.metric_rounds):
        last = fit(rows.sized(last.next_metric(rows.weights, plan.metric_power), size))
        best = min(best, last, key=lambda each: each.error)
    start = best
    for step in _SIZE_STEPS:
        for _ in range(_MOST_SIZE_STEPS):
            resized = fit(best.model.metric * step)
            if resized.error >= _CLEAR_GAIN * best.error:
                break
            best = resized
        if best is not start:
            break
    return best.model.metric


def _distances(points: Floats, landmarks: Floats) -> Floats:
    """As `cdist`, by a matrix product."""
    squares = points @ (-2 * landmarks.T)
    squares += np.square(points).sum(axis=1)[:, None]
    squares += np.square(landmarks).sum(axis=1)
    return np.sqrt(np.maximum(squares, 0, out=squares), out=squares)


def _square_root(matrix: Floats) -> Floats:
    try:
        return cholesky(matrix, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        # Far from the origin, rounding error can outweigh the jitter.
        return cholesky(matrix + 1e-5 * np.eye(len(matrix)), lower=True)
