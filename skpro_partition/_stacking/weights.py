"""The weights of a mixture that scores best on rows it was not fitted on."""

from itertools import combinations

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.calibration import CRPS_WEIGHT
from skpro_partition._outcome.support import Support

_LEAST_EXPLAINED = 0.02


def mixture_weights(
    parts: list[Histograms], y: Floats, weights: Floats, support: Support
) -> Floats:
    """Minimise the same blend of log-loss and log CRPS that calibration does.

    Weights are in effective rows. Any part but the first gets 0 if it accounts for
    hardly any of the outcomes.
    """
    share = weights / weights.sum()
    on_point = np.isin(y, support.point_masses)
    densities = np.column_stack(
        [np.where(on_point, part.pmf(y), part.pdf(y)) for part in parts]
    )
    densities /= densities.max(axis=1, keepdims=True) + 1e-300
    densities += 1e-12
    # CRPS is quadratic in the weights: E|X - y| less half of E|X - X'|.
    to_outcome = np.array([share @ part.energy(y) for part in parts])
    between = np.diag([share @ part.self_energy() for part in parts])
    for a, b in combinations(range(len(parts)), 2):
        halves = share @ Histograms.mix([parts[a], parts[b]], [1, 1]).self_energy()
        between[a, b] = between[b, a] = 2 * halves - (between[a, a] + between[b, b]) / 2
    scale = to_outcome.min()
    to_outcome, between = to_outcome / scale, between / scale

    def loss(logits: Floats) -> float:
        mix = softmax(logits)
        crps = to_outcome @ mix - mix @ between @ mix / 2
        # One imagined row for each part keeps a small sample from ruling it out.
        prior = -np.log(mix).sum() / weights.sum()
        return -share @ np.log(densities @ mix) + CRPS_WEIGHT * np.log(crps) + prior

    bounds = [(-8.0, 8.0)] * len(parts)
    # Further digits are the optimiser's noise, which differs between machines.
    mix = softmax(minimize(loss, np.zeros(len(parts)), bounds=bounds).x.round(2))
    # A few far outcomes can decide CRPS, and win weight for a part that fits none.
    explained = share @ (densities * mix / (densities @ mix)[:, None])
    mix[1:][explained[1:] < _LEAST_EXPLAINED] = 0
    return mix
