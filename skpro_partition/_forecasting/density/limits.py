"""Putting forecasts on the values that a series can take."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.series import Observed
from skpro_partition._outcome.support import NEGLIGIBLE, Support
from skpro_partition._outcome.values import Values
from skpro_partition._persistence.records import Record

_MOST_COUNTS = 255
# A greatest value that is a point mass is a cap, if it was reached this often.
_LEAST_RETURNS = 5
_OVERSHOOT = 0.6  # about that of a Gaussian error, in scales


@dataclass(eq=False)
class Limits(Record, saved_as="forecast limits"):
    """The support of some series, and the limits that it seems to have."""

    support: Support
    guessed: Support  # with a floor at zero and any cap, where the user gave no bound

    @classmethod
    def fit(cls, series: list[Observed], options: Options) -> Self:
        y = np.concatenate([one.y for one in series])
        y = y[~np.isnan(y)]
        values = Values.of(y)
        values.warn_of_codes("y")
        support = Support.fit(
            values, options.bounds, options.resolution, guess_floor=False
        )
        support = support.with_point_masses(values, _MOST_COUNTS)
        (lower, upper), top = support.bounds, float(y.max())
        returns = np.sum((y[1:] == top) & (y[:-1] < top))
        if top in support.points and returns >= _LEAST_RETURNS and top > 0:
            upper = top
        floor = lower == -np.inf and upper > 0
        counts = support.counts[support.counts <= upper]
        guessed = replace(
            support, bounds=(lower, upper), non_negative=floor, counts=counts
        )
        return cls(support, guessed)

    @classmethod
    def none(cls) -> Self:
        support = Support((-np.inf, np.inf), False, None, np.zeros(0), np.zeros(0))
        return cls(support, support)

    def within(self, series: list[Observed]) -> Flags:
        """Which series have never passed the guessed limits."""
        lower, upper = self.guessed.limits
        return np.array(
            [not ((one.y < lower) | (one.y > upper)).any() for one in series]
        )

    def beyond(self, y: Floats, rng: np.random.Generator) -> Floats:
        """How many scales past a limit each value might have gone without it."""
        lower, upper = self.guessed.limits
        return (1.0 * (y == upper) - (y == lower)) * rng.exponential(_OVERSHOOT, len(y))

    def confine(self, densities: Histograms, within: Flags) -> Histograms:
        """Put what passes a limit on it. A guessed limit lets a trace through."""
        plain = self.support.confine(densities)
        if not within.any() or self.guessed.limits == self.support.limits:
            return plain
        shares = np.where(within[:, None], [1, NEGLIGIBLE], [0, 1])
        return Histograms.mix([self.guessed.confine(densities), plain], shares)

    def snap(self, draws: Floats) -> Floats:
        """Draws, rounded as the series are."""
        if (lattice := self.support.lattice) is None:
            return draws
        rounded = lattice.origin + lattice.nearest(draws) * lattice.step
        kept = np.isin(draws, [*self.support.bounds, *self.guessed.limits])
        return np.where(kept, draws, rounded).clip(*self.support.bounds)
