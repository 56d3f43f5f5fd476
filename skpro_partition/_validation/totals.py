"""Balancing: making a model's predicted means add up to the training total.

Likelihood and CRPS hardly notice the far tail, which holds most of the mean of a rare
or skewed outcome. So the total is checked by itself, on as few rows as settle it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from skpro_partition._arrays import Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.balance import FARTHEST_STEP, allowed_gap
from skpro_partition._parallel import map_blocks
from skpro_partition._rows.training_set import TrainingSet

MeansAt = Callable[[float, Integers], Floats]

# A sample may misjudge the gap by as much as the band, at this many standard errors.
_STANDARD_ERRORS = 3
_FIRST_ROWS = 300
_MOST_ROUNDS = 4


def means_of(
    predictor_at: Callable[[float], Callable[[Floats], Histograms]],
    X: Floats,
    block_rows: int,
    n_jobs: int | None,
) -> MeansAt:
    """From what predicts distributions at each step."""

    def means_at(step: float, rows: Integers) -> Floats:
        predict = predictor_at(step)
        blocks = map_blocks(
            lambda block: predict(X[rows[block]]).mean(), len(rows), block_rows, n_jobs
        )
        return np.concatenate(blocks)

    return means_at


def tilted_means_of(
    predict: Callable[[Floats], Histograms],
    tilt: Callable[[float, Histograms], Histograms],
    X: Floats,
    block_rows: int,
    n_jobs: int | None,
) -> MeansAt:
    """Where a step tilts finished predictions, its search predicts the rows once."""
    of_all = means_of(
        lambda step: lambda rows: tilt(step, predict(rows)), X, block_rows, n_jobs
    )
    of_few = cache(lambda *rows: predict(X[list(rows)]))

    def means_at(step: float, rows: Integers) -> Floats:
        if len(rows) > _FIRST_ROWS:
            return of_all(step, rows)
        return tilt(step, of_few(*rows.tolist())).mean()

    return means_at


def balancing_step(
    means_at: MeansAt, sample: TrainingSet, seed: int, guesses: Floats | None = None
) -> float:
    """The least step that brings the weighted total of the means near that of y.

    `means_at(step, rows)` predicts those rows of the sample and rises with the step,
    which is 0 for the model as it is and large at 1. A total that is out of reach
    gets the nearest step. With `guesses` of each row's mean, fewer rows settle it.
    """
    y = sample.y[:, 0]
    band = allowed_gap(y, sample.weights)
    if band == 0:
        return 0.0
    controls = np.column_stack([y] if guesses is None else [y, guesses])
    controls -= np.average(controls, 0, sample.weights)
    totals = _Totals(means_at, sample, seed, band, controls / band)
    step, (gap, size) = 0.0, totals.gap(0.0, _FIRST_ROWS)
    wanted = float(np.clip(gap, -band, band))
    for _ in range(_MOST_ROUNDS):
        before, step = step, totals.moved(step, wanted - gap)
        # A few rows tell the effect of a step roughly, which will do for a short one.
        if step == before or abs(wanted - gap) < band:
            break
        gap, size = totals.gap(step, size)
    return step


@dataclass(frozen=True)
class _Totals:
    """Weighted means of a model's predictions, estimated from some of the rows."""

    means_at: MeansAt
    sample: TrainingSet
    seed: int
    band: float
    controls: Floats  # by row, in units of the band; each has a mean of 0

    def draw(self, size: int) -> tuple[Integers, Floats]:
        sample = self.sample
        everything = np.arange(len(sample.y))
        rows, weights = sample.subsample(everything, sample.weights, size, self.seed)
        return rows, weights / weights.sum()

    def gap(self, step: float, size: int) -> tuple[float, int]:
        """The mean prediction less the mean outcome, and the rows that it took."""
        y, n_rows = self.sample.y[:, 0], len(self.sample.y)
        centre = np.average(y, weights=self.sample.weights)
        means = np.full(n_rows, np.nan)
        while True:
            rows, shares = self.draw(size)
            if len(new := rows[np.isnan(means[rows])]):
                means[new] = self.means_at(step, new)
            # In units of the band, where squares cannot overflow.
            values = (means[rows] - centre) / self.band
            gap, error = _regression_estimate(values, self.controls[rows], shares)
            room = (2 - min(abs(gap), 1)) / _STANDARD_ERRORS
            if size >= n_rows or error**2 * (1 - len(rows) / n_rows) <= room**2:
                return gap * self.band, size
            enough = 1 / (room**2 / (size * error**2) + 1 / n_rows)
            size = int(np.fmax(enough, 2 * size))

    def moved(self, start: float, change: float) -> float:
        """The step at which the mean prediction is `change` more than at `start`."""
        if change == 0:
            return start
        rows, shares = self.draw(_FIRST_ROWS)

        @cache
        def mean(step: float) -> float:
            return float(shares @ self.means_at(step, rows))

        def miss(step: float) -> float:
            return (mean(step) - mean(start)) / change - 1

        end = float(np.copysign(FARTHEST_STEP, change))
        near = start
        for far in start + (end - start) * np.array([1 / 64, 1 / 8, 1]):
            if miss(far) >= 0:
                return float(brentq(miss, near, far, xtol=abs(far - start) * 1e-3))
            near = far
        # Where a step changes nothing, none is taken.
        return end if miss(end) > -1 else start


def _regression_estimate(
    values: Floats, controls: Floats, shares: Floats
) -> tuple[float, float]:
    """The mean of sampled values and its standard error, given controls of mean 0."""
    spreads, roots = controls - shares @ controls, np.sqrt(shares)
    slopes = np.linalg.lstsq(spreads * roots[:, None], values * roots, 1e-6)[0]
    rest = values - controls @ slopes
    mean = shares @ rest
    return float(mean), float(np.linalg.norm(shares * (rest - mean)))
