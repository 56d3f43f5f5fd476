"""Recalibration: a last correction that makes intervals hold what they claim.

An outcome's surprise is -log of twice the probability of its nearer tail. For a
calibrated model that is exponential with mean 1. Sharpening rescales the surprise: by
one slope inside the 95% interval, and by another beyond it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Ints
from skpro_partition._kernels.grid_rows import rescale_surprise
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._persistence.records import Record

_OUTSIDE = 0.05
# Both slopes are shrunk as if this many more rows had shown no need for them.
_PRIOR_ROWS = 100
_INNER_RANGE, _OUTER_RANGE = (0.25, 4.0), (0.8, 2.0)
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass
class Sharpening(Record, saved_as="sharpening"):
    """The two slopes. Above 1 they narrow intervals, and below 1 they widen them."""

    inner: float = 1.0
    outer: float = 1.0

    @classmethod
    def fit(cls, below: Floats, above: Floats, weights: Floats) -> Self:
        """From the held-out cdf just below and above each outcome."""
        # Staggered by row: the rows of a point mass must cover its jump evenly.
        stagger = (0.5 + _GOLDEN_RATIO * np.arange(len(weights))) % 1
        spread = (np.arange(8) + stagger[:, None]) / 8
        levels = (below[:, None] + (above - below)[:, None] * spread).ravel()
        weights = in_effective_rows(weights).repeat(8) / 8
        n_rows = weights.sum()
        surprises = -np.log(np.maximum(1 - abs(2 * levels - 1), 0.1 / n_rows))
        knee = np.quantile(
            surprises, 1 - _OUTSIDE, weights=weights, method="inverted_cdf"
        )
        trust = n_rows / (n_rows + _PRIOR_ROWS)
        excess = weights @ np.maximum(surprises - knee, 0) / (_OUTSIDE * n_rows)
        return cls(
            float(
                np.clip((-np.log(_OUTSIDE) / max(knee, 1e-9)) ** trust, *_INNER_RANGE)
            ),
            float(np.clip(1 / (trust * excess + 1 - trust), *_OUTER_RANGE)),
        )

    def apply(self, masses: Floats, offsets: Ints) -> Floats:
        """The new masses of histograms that are laid end to end."""
        if self.inner == self.outer == 1:
            return masses
        return rescale_surprise(
            masses, offsets, -np.log(_OUTSIDE), self.inner, self.outer
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            0 < self.inner < 100 and 0 < self.outer < 100, "a slope is out of range"
        )
