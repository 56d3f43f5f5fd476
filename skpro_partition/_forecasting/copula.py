"""The dependence between the steps of a forecast, as a Gaussian copula."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.smoothers import impulse_response

# Correlations are shrunk towards the model's, with the weight of this many windows.
_SHRINKAGE_WINDOWS = 10


def step_correlation(levels: Floats, n_disjoint: float, expected: Floats) -> Floats:
    """The copula's correlation matrix, with a row and a column for each step.

    `levels` holds each outcome's quantile level by window and step, NaN if unknown.
    `n_disjoint` is how many of the windows would fit in the data without overlap.
    """
    ranks = pd.DataFrame(levels).rank()
    scores = np.nan_to_num(ndtri((ranks / (ranks.count() + 1)).to_numpy()))
    known = 1.0 - np.isnan(levels)
    squares = (scores**2).T @ known
    sampled = scores.T @ scores / np.maximum(np.sqrt(squares * squares.T), 1e-12)
    share = n_disjoint / (n_disjoint + _SHRINKAGE_WINDOWS)
    blend = share * sampled + (1 - share) * expected
    np.fill_diagonal(blend, 1.0)
    return blend


def model_correlation(gains: Floats, steps: Integers) -> Floats:
    """The correlation of exponential smoothing's errors at these steps."""
    response = impulse_response(gains, int(steps.max()))
    ages = steps[:, None] - 1 - np.arange(len(response))
    loadings = np.where(ages >= 0, response[ages.clip(0)], 0.0)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    return loadings @ loadings.T


def draw_levels(correlation: Floats, n_paths: int, rng: np.random.Generator) -> Floats:
    """Draws from the copula: quantile levels by step and path."""
    values, vectors = np.linalg.eigh(correlation)
    # Correlations taken pair by pair need not be positive definite.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return ndtr(root @ rng.standard_normal((len(root), n_paths)))
