"""The weights of a mixture that scores best on rows it was not fitted on."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.support import Support
from skpro_partition._validation.calibration import CRPS_WEIGHT

_LARGEST_LOGIT = 8.0


def mixture_weights(
    parts: list[Histograms], y: Floats, weights: Floats, support: Support
) -> Floats:
    """Minimise the same blend of log-loss and log CRPS that calibration does.

    Weights are in effective rows.
    """
    share = weights / weights.sum()
    densities = np.column_stack([support.density(part, y) for part in parts])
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

    def loss(mix: Floats) -> float:
        crps = to_outcome @ mix - mix @ between @ mix / 2
        # One imagined row for each part keeps a small sample from ruling it out.
        prior = -np.log(mix).sum() / weights.sum()
        return -share @ np.log(densities @ mix) + CRPS_WEIGHT * np.log(crps) + prior

    return _best_mix(loss, len(parts))


def likeliest_weights(
    likelihoods: Floats, entered: Floats, weights: Floats, prior_rows: Floats
) -> Floats:
    """From likelihoods by row and part, and imagined rows that each part explains.

    `entered` is each part's chance that the row is seen at all. Weights are in rows.
    """
    if len(weights) == 0:
        return prior_rows / prior_rows.sum()
    likelihoods, entered = (
        each / (each.max(axis=1, keepdims=True) + 1e-300) + 1e-12
        for each in (likelihoods, entered)
    )

    def loss(mix: Floats) -> float:
        logs = np.log(likelihoods @ mix / (entered @ mix))
        return -(weights @ logs + prior_rows @ np.log(mix))

    return _best_mix(loss, len(prior_rows))


def _best_mix(loss: Callable[[Floats], float], n_parts: int) -> Floats:
    start, bounds = np.zeros(n_parts), [(-_LARGEST_LOGIT, _LARGEST_LOGIT)] * n_parts
    found = minimize(
        lambda logits: loss(softmax(logits)),
        start,
        jac="3-point",
        bounds=bounds,
        tol=1e-12,
    )
    # Further digits are the optimiser's noise, which differs between machines.
    return softmax(found.x.round(2))
