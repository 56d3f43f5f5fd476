"""The dependence between the steps of a forecast, as a Gaussian copula."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.smoothing.smoothers import Smoothers
from skpro_partition._validation.copula import GaussianCopula, score_correlation

# Correlations are shrunk towards the model's, with the weight of this many windows.
_SHRINKAGE_WINDOWS = 10


def step_correlation(levels: Floats, n_disjoint: float, expected: Floats) -> Floats:
    """The copula's correlation matrix, with a row and a column for each step.

    `levels` holds each outcome's quantile level by window and step, NaN if unknown.
    `n_disjoint` is how many of the windows would fit in the data without overlap.
    """
    ranks = pd.DataFrame(levels).rank()
    scores = ndtri((ranks / (ranks.count() + 1)).to_numpy())
    share = _SHRINKAGE_WINDOWS / (n_disjoint + _SHRINKAGE_WINDOWS)
    return score_correlation(scores, np.ones(len(scores)), expected, share)


def between_steps(correlation: Floats, edges: Integers, steps: Integers) -> Floats:
    """At these steps, from the correlation between stretches that have these edges."""
    stretches = np.searchsorted(edges, steps, "right") - 1
    between = correlation[np.ix_(stretches, stretches)]
    if len(correlation) == 1:
        return between
    # Within a stretch it decays as from step 1 to 2, down to that with the one before.
    least = np.r_[1.0, np.diag(correlation, 1)][stretches]
    apart = np.abs(steps[:, None] - steps)
    within = np.maximum(max(correlation[0, 1], 0) ** apart, least)
    return np.where(stretches[:, None] == stretches, within, between)


def model_correlation(smoothers: Smoothers, gains: Floats, steps: Integers) -> Floats:
    """The correlation of exponential smoothing's errors at these steps."""
    response = smoothers.impulse_response(gains, int(steps.max()))
    ages = steps[:, None] - 1 - np.arange(len(response))
    loadings = np.where(ages >= 0, response[ages.clip(0)], 0.0)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ loadings.T


def draw_levels(correlation: Floats, n_paths: int, rng: np.random.Generator) -> Floats:
    """Draws from the copula: quantile levels by step and path."""
    noise = rng.standard_normal((len(correlation), n_paths))
    return GaussianCopula.of(correlation).levels(noise.T).T
