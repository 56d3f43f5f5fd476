"""Kernel ridge regression on landmark rows, in a metric that is learned from the data.

The metric is the average outer product of the fitted surface's gradients, as in
recursive feature machines. Directions in which the outcome does not
change then stop counting as distance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from skpro_partition._arrays import Flags, Floats
from skpro_partition._encoding.design import product
from skpro_partition._kernels.matrices import kernel_features, kernel_sums
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.effort import KernelPlan
from skpro_partition._stacking.ridge import Linear, fit_ridge

# Sizes of the scaled rows, as root mean squares, in lengths of the kernel.
_FIRST_SIZES = (1.7, 0.6)
_SIZE_STEPS = (2.0, 0.5)
_MOST_SIZE_STEPS = 5
_CLEAR_GAIN = 0.995
_ROUND_GAIN = 0.99
_LANDMARKS_PER_DEGREE = 3.0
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
        points, linear = product(design, self.metric), self.linear
        sums = kernel_sums(points, self._by_column, linear.coefficients)
        return (sums + linear.intercept).clip(*self.limits)

    @cached_property
    def _by_column(self) -> Floats:
        return np.ascontiguousarray(self.landmarks.T)


@dataclass
class _Rows:
    """Training rows in random order, so that the first can be the landmarks."""

    design: Floats
    y: Floats
    weights: Floats
    checked: Flags | None

    def fit(self, metric: Floats, n_landmarks: int, with_slopes: bool) -> "_Fit":
        points = self.design @ metric
        landmarks = points[:n_landmarks].copy()
        nearness, slopes = kernel_features(points, landmarks, with_slopes)
        among = nearness[: len(landmarks)] + _JITTER * np.eye(len(landmarks))
        root = _square_root(among)
        features = solve_triangular(
            root, nearness.T, lower=True, overwrite_b=True, check_finite=False
        ).T
        linear, error, degrees = fit_ridge(features, self.y, self.weights, self.checked)
        linear.coefficients = solve_triangular(root.T, linear.coefficients)
        limits = float(self.y.min()), float(self.y.max())
        model = KernelModel(metric, landmarks, linear, limits)
        return _Fit(model, error, degrees, points, slopes)

    def sized(self, metric: Floats, size: float) -> Floats:
        """The metric, scaled to give the rows this root mean square."""
        squares = np.square(self.design @ metric).sum(axis=1).mean()
        return metric * size / (np.sqrt(squares) or 1.0)


@dataclass
class _Fit:
    model: KernelModel
    error: float
    degrees: float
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
    small = _with_learned_metric(few, plan)
    # A surface of few degrees of freedom has no use for many landmarks.
    wanted = _LANDMARKS_PER_DEGREE * small.degrees * (len(y) / len(few.y)) ** 0.5
    n_landmarks = int(np.clip(wanted, plan.metric_landmarks, plan.landmarks))
    if len(few.y) == len(y) and min(n_landmarks, len(y)) <= plan.metric_landmarks:
        return small.model
    rows = _Rows(design, y, weights, checked)
    return rows.fit(small.model.metric, n_landmarks, False).model


def _with_learned_metric(rows: _Rows, plan: KernelPlan) -> _Fit:
    def fit(metric: Floats) -> _Fit:
        return rows.fit(metric, plan.metric_landmarks, True)

    identity = np.eye(rows.design.shape[1])
    fits = {size: fit(rows.sized(identity, size)) for size in _FIRST_SIZES}
    size = min(fits, key=lambda size: fits[size].error)
    best = last = fits[size]
    for _ in range(plan.metric_rounds):
        last = fit(rows.sized(last.next_metric(rows.weights, plan.metric_power), size))
        before, best = best, min(best, last, key=lambda each: each.error)
        if best.error >= _ROUND_GAIN * before.error:
            break
    start = best
    for step in _SIZE_STEPS:
        for _ in range(_MOST_SIZE_STEPS):
            resized = fit(best.model.metric * step)
            if resized.error >= _CLEAR_GAIN * best.error:
                break
            best = resized
        if best is not start:
            break
    return best


def _square_root(matrix: Floats) -> Floats:
    try:
        return cholesky(matrix, lower=True, check_finite=False)
    except np.linalg.LinAlgError:
        # Far from the origin, rounding error can outweigh the jitter.
        return cholesky(matrix + 1e-5 * np.eye(len(matrix)), lower=True)
