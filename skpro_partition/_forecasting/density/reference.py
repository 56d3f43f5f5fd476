"""Parametric distributions of the standardised outcome, for when data are few."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, gammainccinv, stdtrit

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.rule_set import RuleSet

# The far ones keep the log-loss of any outcome finite.
_TAILS = np.r_[expit(-np.arange(0, 7, 0.25)), 10.0 ** -np.r_[3.3:6:0.5, 6:52:3]]
_GAMMA_TAILS = np.r_[1, expit(-np.arange(-6, 12, 0.4))]
_LOG_SHAPES = (-2, 8)


@dataclass(frozen=True)
class Reference(RuleSet, saved_as="reference distributions"):
    degrees_of_freedom: float = 5
    # The edges of the bins, as falling tail probabilities.
    student_tails: tuple[float, ...] = tuple(_TAILS.tolist())
    gamma_tails: tuple[float, ...] = tuple(_GAMMA_TAILS.tolist())
    log_shapes: tuple[float, float] = _LOG_SHAPES  # the gamma's least and greatest

    def student(self, n: int) -> Histograms:
        """Copies of Student's t distribution."""
        edges, masses = self._student
        return Histograms.on_grid(edges, np.tile(masses, (n, 1)))

    def zero_or_gamma(
        self, chance: Floats, spread: Floats, least: Floats
    ) -> Histograms:
        """0, or by this chance a value above `least` of mean 1, variance `spread`."""
        n, above = len(chance), np.array(self.gamma_tails)
        # Rounded shapes leave few quantile functions to compute.
        logs = np.log((1 - least) ** 2 / spread).clip(*self.log_shapes).round(1)
        distinct, which = np.unique(logs, return_inverse=True)
        shapes = np.exp(distinct)[:, None]
        standard = gammainccinv(shapes, above) / shapes + 1e-9 * np.arange(len(above))
        edges = least[:, None] + (1 - least[:, None]) * standard[which]
        masses = -np.diff(above) / (1 - above[-1])
        sizes = Histograms(
            edges.ravel(), np.tile(masses, n), np.arange(n + 1) * len(masses)
        )
        return Histograms.mix([zero(n), sizes], np.column_stack([1 - chance, chance]))

    @cached_property
    def _student(self) -> tuple[Floats, Floats]:
        tails = np.array(self.student_tails)
        upper, masses = -stdtrit(self.degrees_of_freedom, tails[1:]), -np.diff(tails)
        return np.r_[-upper[::-1], 0, upper], np.r_[masses[::-1], masses]


def zero(n: int) -> Histograms:
    """Copies of a point mass at 0."""
    return Histograms.on_grid(np.zeros(2), np.ones((n, 1)))
