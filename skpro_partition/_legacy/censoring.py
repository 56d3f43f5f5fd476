"""Limits as they were applied before there were point masses."""

import numpy as np

from skpro_partition._distribution.histograms import Histograms


def censor(
    histograms: Histograms, lower: float, low: float, high: float, upper: float
) -> Histograms:
    """Spread the mass beyond `low` and `high` out to each limit that is finite."""
    moves = [[-np.inf, low, lower, low], [high, np.inf, high, upper]]
    return histograms.gather(np.array(moves)[np.isfinite([lower, upper])])
