"""Recalibration: a last correction that makes intervals hold what they claim.

An outcome's surprise is -log of twice the probability of its nearer tail. For a
calibrated model that is exponential with mean 1. Sharpening rescales the surprise by
three slopes: inside the 90% interval, from there to the 96% interval, and beyond.
"""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Ints
from skpro_partition._kernels.calibration import rescale_surprise
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._persistence.records import Record

_OUTSIDE = np.array([0.1, 0.04])
# The slopes are shrunk as if this many more rows had shown no need for them.
_PRIOR_ROWS = 100
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_POINTS_IN_A_JUMP = 8
_GREATEST_SLOPE = 4
# The last slope reaches far beyond the evidence, and must not thicken thin tails much.
_LEAST_LAST_SLOPE = 0.8


@dataclass(eq=False)
class Sharpening(Record, saved_as="sharpening"):
    """Slopes above 1 narrow the intervals, and those below 1 widen them."""

    slopes: Floats = field(default_factory=lambda: np.ones(len(_OUTSIDE) + 1))
    # The probability outside the intervals at which the slope changes.
    outside: Floats = field(default_factory=_OUTSIDE.copy)

    @classmethod
    def fit(cls, below: Floats, above: Floats, weights: Floats) -> Self:
        """From the held-out cdf just below and above each outcome."""
        # Staggered by row: the rows of a point mass must cover its jump evenly.
        stagger = (0.5 + _GOLDEN_RATIO * np.arange(len(weights))) % 1
        size = _POINTS_IN_A_JUMP
        spread = (np.arange(size) + stagger[:, None]) / size
        levels = (below[:, None] + (above - below)[:, None] * spread).ravel()
        weights = in_effective_rows(weights).repeat(size) / size
        n_rows = weights.sum()
        surprises = -np.log(np.maximum(1 - abs(2 * levels - 1), 0.1 / n_rows))
        knees = np.quantile(
            surprises, 1 - _OUTSIDE, weights=weights, method="inverted_cdf"
        )
        excess = (
            weights @ np.maximum(surprises - knees[-1], 0) / (_OUTSIDE[-1] * n_rows)
        )
        ratios = np.diff(knees, prepend=0) / np.diff(-np.log(_OUTSIDE), prepend=0)
        weight = n_rows / (n_rows + _PRIOR_ROWS)
        ratios = weight * np.r_[ratios, excess] + 1 - weight + 1e-9
        least = [1 / _GREATEST_SLOPE] * len(_OUTSIDE) + [_LEAST_LAST_SLOPE]
        return cls(np.clip(1 / ratios, least, _GREATEST_SLOPE))

    def apply(self, masses: Floats, offsets: Ints) -> Floats:
        """The new masses of histograms that are laid end to end."""
        if (self.slopes == 1).all():
            return masses
        return rescale_surprise(masses, offsets, -np.log(self.outside), self.slopes)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        slopes = self.slopes
        require(
            (slopes.dtype, slopes.shape) == (np.float64, (3,))
            and (abs(slopes - 5) < 5).all()
            and 1 > self.outside[0] > self.outside[1] > 0,
            "the slopes of the sharpening are out of range",
        )
