"""The settings of the exponential smoothing models, and how their errors persist."""

from itertools import product

import numpy as np

from skpro_partition._arrays import Floats, Integers

LEVEL_GAINS = (0.01, 0.05, 0.12, 0.25, 0.42, 0.6, 0.8, 1.0)
# A damped trend's gain, as a share of the level's, and its damping. A negative gain
# takes back most of what the level took up, so that forecasts revert to the mean.
TRENDS = ((0.0, 0.0), (0.05, 0.97), (0.4, 0.85), (-0.35, 0.7), (-0.07, 0.93))
# The level's gain, the trend's and the damping, by smoother.
SETTINGS = np.array([(a, a * b, phi) for (b, phi), a in product(TRENDS, LEVEL_GAINS)]).T
# With seasons this long, reverting to the mean is as likely as not.
_EVEN_PERIOD = 8


def prior_weights(periods: list[int]) -> Floats:
    """The finer the steps, the likelier a run of them is a swing and not a trend."""
    period, gains = min(periods, default=1), SETTINGS[1]
    return np.select([gains > 0, gains < 0], [1 / period, period / _EVEN_PERIOD], 1.0)


def by_trend(values: Floats) -> Floats:
    """Sums over the last axis, which is by smoother, for each kind of trend."""
    return values.reshape(*values.shape[:-1], len(TRENDS), -1).sum(axis=-1)


def damped_steps(steps: Integers) -> Floats:
    """For each kind of trend, the multiple of it that these steps add up to."""
    return np.array([phi * (1 - phi**steps) / (1 - phi) for _, phi in TRENDS])


def mean_gains(weights: Floats) -> Floats:
    """The level's gain, and then that of each kind of trend, for weighted smoothers."""
    return np.column_stack([weights @ SETTINGS[0], by_trend(weights * SETTINGS[1])])


def impulse_response(gains: Floats, n_steps: int) -> Floats:
    """How much of a one-step error lasts 0, 1, ... steps, given `mean_gains`."""
    later = gains[..., :1] + gains[..., 1:] @ damped_steps(np.arange(1, n_steps))
    return np.concatenate([np.ones((*gains.shape[:-1], 1)), later], axis=-1)
