"""Tilting the base distribution of an outcome until it has the mean of the rows."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from skpro_partition._arrays import Floats
from skpro_partition._outcome.grid import MeasuredGrid, OutcomeGrid

_BAND = 0.01
# In mean absolute deviations: from the median to the mean, and from zero to the mean.
_CLEAR_SKEW, _LEAST_MEAN = 0.4, 0.1
FARTHEST_STEP = 8.0


def allowed_gap(y: Floats, weights: Floats) -> float:
    """How far a predicted mean may be from that of these rows and be left alone.

    It goes by the mean's distance from the nearer end, which a shift of y leaves alone,
    and which is at most the mean of an outcome of one sign. A skewed outcome of both
    signs, such as a delay or a profit, goes by the mean itself where that is less.
    """
    below, above, mean = np.average([y - y.min(), y.max() - y, y], 1, weights)
    median = np.quantile(y, 0.5, weights=weights, method="inverted_cdf")
    if (deviation := np.average(abs(y - median), weights=weights)) == 0:
        return 0.0
    skew = np.clip(abs(mean - median) / deviation / _CLEAR_SKEW, 1e-9, 1)
    size = max(abs(mean), _LEAST_MEAN * deviation)
    return _BAND * float(min(below, above, size / skew**2))


def balancing_scores(grid: OutcomeGrid) -> Floats:
    """By bin: a rising function of the outcome, between -1 and 1.

    It bends where a typical unit of the marginal's deviation lies. So a skewed mean
    is mended in the tail, where it is least known, but not in the last few bins alone.
    """
    edges = (grid.edges - grid.edges[0]) / np.ptp(grid.edges)
    deviations = edges[:-1] + np.diff(edges) / 2
    deviations -= grid.shares @ deviations
    bend = grid.shares @ deviations**2 / (grid.shares @ abs(deviations) + 1e-300)
    return deviations / (abs(deviations) + bend + 1e-300)


def balanced(grid: MeasuredGrid, y: Floats, weights: Floats) -> MeasuredGrid:
    """With a base distribution whose mean is near that of these rows.

    The marginal has a row's worth beyond the greatest value, and spreads the highest
    rows over the gaps between them. For a rare outcome that can double its mean.
    """
    y, scores = grid.clip(y), balancing_scores(grid)
    mean, band = np.average(y, weights=weights), allowed_gap(y, weights)

    def gap(step: float) -> float:
        return float(grid.histograms(np.exp(step * scores)[None]).mean()[0] - mean)

    wanted = float(np.clip(first := gap(0.0), -band, band))
    if wanted == first or band == 0:
        return grid
    step = float(np.copysign(FARTHEST_STEP, -first))
    if (gap(step) - wanted) / first < 0:
        step = brentq(lambda step: gap(step) - wanted, 0.0, step)
    # Positions must stay apart in floats.
    measure = np.maximum(grid.measure * np.exp(step * scores), grid.measure.min())
    return replace(grid, measure=measure / measure.sum())
