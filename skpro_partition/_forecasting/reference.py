"""Parametric distributions of the standardised outcome, for when data are few."""

from functools import cache

import numpy as np
from scipy.special import expit, gammainccinv, stdtrit

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms

_DEGREES_OF_FREEDOM = 5
# Falling tail probabilities. The far ones keep the log-loss of any outcome finite.
_TAILS = np.r_[expit(-np.arange(0, 7, 0.25)), 10.0 ** -np.r_[3.3:6:0.5, 6:52:3]]


def student(n: int) -> Histograms:
    """Copies of Student's t distribution."""
    edges, masses = _student()
    return Histograms.on_grid(edges, np.tile(masses, (n, 1)))


def zero(n: int) -> Histograms:
    """Copies of a point mass at 0."""
    return Histograms.on_grid(np.zeros(2), np.ones((n, 1)))


def zero_or_gamma(chance: Floats, spread: Floats, least: Floats) -> Histograms:
    """0, or by this chance a value above `least` of mean 1 and variance `spread`."""
    n, above = len(chance), np.r_[1, expit(-np.arange(-6, 12, 0.4))]
    # Rounded shapes leave few quantile functions to compute.
    logs = np.log((1 - least) ** 2 / spread).clip(-2, 8).round(1)
    distinct, which = np.unique(logs, return_inverse=True)
    shapes = np.exp(distinct)[:, None]
    standard = gammainccinv(shapes, above) / shapes + 1e-9 * np.arange(len(above))
    edges = least[:, None] + (1 - least[:, None]) * standard[which]
    masses = -np.diff(above) / (1 - above[-1])
    sizes = Histograms(
        edges.ravel(), np.tile(masses, n), np.arange(n + 1) * len(masses)
    )
    return Histograms.mix([zero(n), sizes], np.column_stack([1 - chance, chance]))


@cache
def _student() -> tuple[Floats, Floats]:
    upper, masses = -stdtrit(_DEGREES_OF_FREEDOM, _TAILS[1:]), -np.diff(_TAILS)
    return np.r_[-upper[::-1], 0, upper], np.r_[masses[::-1], masses]
