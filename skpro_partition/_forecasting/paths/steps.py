"""The dependence between the steps of a forecast, as a Gaussian copula."""

import numpy as np
import pandas as pd
from scipy.linalg import qr
from scipy.special import ndtri, softmax

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.smoothing.smoothers import Smoothers
from skpro_partition._validation.copula import GaussianCopula, score_correlation

# Correlations are shrunk towards the model's, with the weight of this many windows.
_SHRINKAGE_WINDOWS = 10
# Smoothing hedges toward gains that are too high, which matters little for one step
# and much for a long sum. So shares of them are tried, each with its prior weight.
_GAIN_SHARES = {0.0: 1, 0.125: 1, 0.25: 1, 0.5: 1, 1.0: 4}
# Likewise the share of the variance that is one error of the level for all steps.
_LEVEL_SHARES = {0.0: 4, 0.005: 1, 0.02: 1, 0.08: 1, 0.3: 1}


def step_correlation(
    levels: Floats,
    n_disjoint: float,
    smoothers: Smoothers,
    gains: Floats,
    steps: Integers,
) -> tuple[Floats, Floats]:
    """The copula's correlation matrix at these steps, and the gains that best give it.

    `levels` holds each outcome's quantile level by window and step, NaN if unknown.
    `n_disjoint` is how many of the windows would fit in the data without overlap.
    """
    scores = normal_scores(levels)
    weights, unrelated = np.ones(len(scores)), np.eye(len(steps))
    sampled = score_correlation(scores, weights, unrelated)
    smoothed = [model_correlation(smoothers, s * gains, steps) for s in _GAIN_SHARES]
    shares = np.array([*_LEVEL_SHARES])[:, None, None]
    models = np.array(smoothed)[:, None] * (1 - shares) + shares
    guarded = models + 1e-9 * unrelated
    misfits = np.linalg.slogdet(guarded)[1] + np.einsum(
        "...ij,ij->...", np.linalg.inv(guarded), _repaired(sampled)
    )
    priors = np.outer([*_GAIN_SHARES.values()], [*_LEVEL_SHARES.values()])
    chances = softmax(np.log(priors) - n_disjoint * misfits / 2)
    share = _SHRINKAGE_WINDOWS / (n_disjoint + _SHRINKAGE_WINDOWS)
    return (
        score_correlation(scores, weights, np.tensordot(chances, models), share),
        gains * (chances.sum(axis=1) @ [*_GAIN_SHARES]),
    )


def normal_scores(values: Floats) -> Floats:
    """Of the ranks within each column. NaN stays."""
    ranks = pd.DataFrame(values).rank()
    return ndtri((ranks / (ranks.count() + 1)).to_numpy())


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


def causal_root(correlation: Floats) -> Floats:
    """By step: its response to the shock of each step up to it."""
    # Unlike Cholesky's method, this also takes a matrix that is singular.
    upper = qr(GaussianCopula.of(correlation).root.T, mode="r")[0]
    return upper.T * np.where(np.diag(upper) < 0, -1, 1)


def draw_levels(correlation: Floats, n_paths: int, rng: np.random.Generator) -> Floats:
    """Draws from the copula: quantile levels by step and path."""
    noise = rng.standard_normal((len(correlation), n_paths))
    return GaussianCopula.of(correlation).levels(noise.T).T


def _repaired(correlation: Floats) -> Floats:
    root = GaussianCopula.of(correlation).root
    return root @ root.T
