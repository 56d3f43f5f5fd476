"""The settings of the exponential smoothing models, and how their errors persist."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rule_set import RuleSet

_LEVEL_GAINS = (0.01, 0.05, 0.12, 0.25, 0.42, 0.6, 0.8, 1.0)
_TRENDS = ((0.0, 0.0), (0.05, 0.97), (0.4, 0.85), (-0.35, 0.7), (-0.07, 0.93))


@dataclass(frozen=True)
class Smoothers(RuleSet, saved_as="smoothers"):
    """A smoother for each kind of trend and each gain of the level."""

    level_gains: tuple[float, ...] = _LEVEL_GAINS
    # A damped trend's gain, as a share of the level's, and its damping. A negative gain
    # takes back most of what the level took up, so that forecasts revert to the mean.
    trends: tuple[tuple[float, float], ...] = _TRENDS
    # With seasons this long, reverting to the mean is as likely as not.
    even_period: float = 8

    @cached_property
    def settings(self) -> Floats:
        """The level's gain, the trend's and the damping, by smoother."""
        pairs = product(self.trends, self.level_gains)
        return np.array([(a, a * b, phi) for (b, phi), a in pairs]).T

    def prior_weights(self, periods: list[int]) -> Floats:
        """The finer the steps, the likelier a run of them is a swing, not a trend."""
        period, gains = min(periods, default=1), self.settings[1]
        weights = [1 / period, period / self.even_period]
        return np.select([gains > 0, gains < 0], weights, 1.0)

    def by_trend(self, values: Floats) -> Floats:
        """Sums over the last axis, which is by smoother, for each kind of trend."""
        return values.reshape(*values.shape[:-1], len(self.trends), -1).sum(axis=-1)

    def damped_steps(self, steps: Integers) -> Floats:
        """For each kind of trend, the multiple of it that these steps add up to."""
        return np.array([phi * (1 - phi**steps) / (1 - phi) for _, phi in self.trends])

    def mean_gains(self, weights: Floats) -> Floats:
        """The level's gain, and then each kind of trend's, for weighted smoothers."""
        level, trend, _ = self.settings
        return np.column_stack([weights @ level, self.by_trend(weights * trend)])

    def impulse_response(self, gains: Floats, n_steps: int) -> Floats:
        """How much of a one-step error lasts 0, 1, ... steps, given `mean_gains`."""
        damped = self.damped_steps(np.arange(1, n_steps))
        later = gains[..., :1] + gains[..., 1:] @ damped
        return np.concatenate([np.ones((*gains.shape[:-1], 1)), later], axis=-1)
