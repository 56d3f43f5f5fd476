"""Exponential tilting: the least change to a distribution that moves its mean.

The density is multiplied by exp(step * score(y)), for a score that never falls. That
keeps the support and its point masses, and every quantile moves the same way as the
step, since the ratio of the densities is monotone.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._kernels.tilting import tilt_to_means
from skpro_partition._outcome.balance import balancing_scores
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record
from skpro_partition._rows.training_set import TrainingSet

_N_KNOTS = 65


@dataclass(eq=False)
class Tilting(Record, saved_as="tilting"):
    """A score that is linear between its knots and constant beyond them."""

    knots: Floats
    scores: Floats
    farthest: float = 30.0  # of the steps; beyond it, masses would underflow

    @classmethod
    def by_normal_scores(cls, sample: TrainingSet) -> Self:
        """This shifts a normal outcome, scales a lognormal one, and trades zeros."""
        values, first = np.unique(sample.y[:, 0], return_index=True)
        scores = sample.outcomes.scores(0, sample.weights)[first, 0]
        wanted = np.linspace(scores[0], scores[-1], _N_KNOTS)
        kept = np.unique(np.searchsorted(scores[:-1], wanted))
        return cls(values[kept], scores[kept])

    def to_means(self, histograms: Histograms, means: Floats) -> Histograms:
        """With these means, or as near to them as the knots allow."""
        require(means.shape == (len(histograms),), "Each histogram needs one mean.")
        (edges, masses, offsets), middles = histograms.arrays, _middles(histograms)
        scores, means = np.interp(middles, self.knots, self.scores), means.copy()
        masses = tilt_to_means(masses, middles, scores, offsets, means, self.farthest)
        return Histograms(edges, masses, offsets)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.knots.shape == self.scores.shape
            and (np.diff([self.knots, self.scores]) >= 0).all(),
            "the scores of the tilting do not rise",
        )


@dataclass
class Anchor(Record, saved_as="anchor"):
    """A tilt of each row, which takes its mean some of the way to its location."""

    tilting: Tilting
    share: float
    to_mean: float  # a factor, since a location of clipped outcomes runs low

    def apply(self, histograms: Histograms, locations: Floats) -> Histograms:
        own = histograms.mean()
        means = own + self.share * (self.to_mean * locations - own)
        return self.tilting.to_means(histograms, means)


@dataclass(eq=False)
class Balance(Record, saved_as="balance"):
    """One tilt for all rows, which makes their means add up to the training total."""

    knots: Floats
    logs: Floats  # of the factor at each

    @classmethod
    def of(cls, grid: OutcomeGrid, step: float) -> Self:
        return cls(
            grid.edges[:-1] / 2 + grid.edges[1:] / 2, step * balancing_scores(grid)
        )

    def apply(self, histograms: Histograms) -> Histograms:
        edges, masses, offsets = histograms.arrays
        masses = masses * np.exp(np.interp(_middles(histograms), self.knots, self.logs))
        masses /= np.add.reduceat(masses, offsets[:-1]).repeat(np.diff(offsets))
        return Histograms(edges, masses, offsets)


def _middles(histograms: Histograms) -> Floats:
    edges, between = histograms.edges, histograms.offsets[1:-1]
    middles = edges[:-1] / 2 + edges[1:] / 2
    return np.delete(middles, between + np.arange(len(between)))
