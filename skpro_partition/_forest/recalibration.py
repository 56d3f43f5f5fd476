"""Recalibration: a last correction that makes intervals hold what they claim.

A distribution function F becomes (1 - c) F + c (3 F^2 - 2 F^3). The second term is
the law of the median of three draws, so a positive sharpening c moves probability
from the tails to the middle, and a negative one moves it back.
"""

import numpy as np

from skpro_partition._arrays import Floats

MIN_SHARPENING, MAX_SHARPENING = -1.5, 0.8

# One tail each of the 95%, 90% and 80% intervals.
_TAILS = np.array([0.025, 0.05, 0.1])
# With this many rows, half of the measured correction is made.
_HALF_TRUST = 60
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def find_sharpening(below: Floats, above: Floats, weights: Floats) -> float:
    """The sharpening, from the held-out cdf just below and above each outcome."""
    # Staggered from row to row: the rows of a point mass must cover its jump evenly.
    stagger = (0.5 + _GOLDEN_RATIO * np.arange(len(weights))) % 1
    spread = (np.arange(8) + stagger[:, None]) / 8
    levels = (below[:, None] + (above - below)[:, None] * spread).ravel()
    reached = np.quantile(
        np.minimum(levels, 1 - levels),
        2 * _TAILS,
        weights=np.repeat(weights, spread.shape[1]),
        method="inverted_cdf",
    )
    effect = 3 * reached**2 - 2 * reached**3 - reached
    sharpening = effect @ (_TAILS - reached) / max(effect @ effect, 1e-12)
    trust = len(weights) / (len(weights) + _HALF_TRUST)
    return float(np.clip(sharpening, MIN_SHARPENING, MAX_SHARPENING) * trust)
