"""Finding point masses: values that many rows share, each kept in a narrow bin."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from skpro_partition._arrays import Floats

# A point mass has this many times the usual weight of a value, and a bin's worth.
_WEIGHT_RATIO = 4
# The squared z-score from which a bin's count is believed over its neighbours'.
_SURE = 6.0


def min_point_mass_weight(weights: Floats, max_bins: int) -> float:
    return max(weights.sum() / max_bins, _WEIGHT_RATIO * float(np.median(weights)))


def point_mass_reference(counts: Floats, widths: Floats) -> Floats:
    """About 1 in each bin, except where the counts surely depart from their trend."""
    # Mirrored, so that a point mass in an end bin is not its own neighbour.
    logs = np.log(widths)
    nearby = median_filter(logs, 9, mode="mirror")
    usual_width = gaussian_filter1d(
        np.clip(logs, nearby - 1, nearby + 1), 5, mode="mirror"
    )
    size = np.clip(np.exp(logs - usual_width), 0.01, 3.0)
    rates = counts / size
    usual = np.minimum(rates, 3 * median_filter(rates, 9, mode="mirror") + 3)
    trend = np.maximum(uniform_filter1d(usual, 9, mode="mirror"), 0)
    surprise = 4 * (np.sqrt(counts + 0.5) - np.sqrt(size * trend + 0.5)) ** 2
    trust = 1 - _SURE / np.maximum(surprise, _SURE)
    return size ** (1 - trust) * ((counts + 0.5) / (trend + 0.5)) ** trust
