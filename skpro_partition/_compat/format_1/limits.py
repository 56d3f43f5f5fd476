"""Limits as format 1 applies them, with narrow bins in place of point masses."""

import numpy as np

from skpro_partition._distribution.histograms import Histograms


def censor(
    histograms: Histograms, lower: float, low: float, high: float, upper: float
) -> Histograms:
    """Spread the mass beyond `low` and `high` out to each limit that is finite."""
    moves = [[-np.inf, low, lower, low], [high, np.inf, high, upper]]
    return histograms.gather(np.array(moves)[np.isfinite([lower, upper])])
