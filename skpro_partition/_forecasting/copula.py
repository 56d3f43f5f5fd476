"""The dependence between the steps of a forecast, as a Gaussian copula."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from skpro_partition._arrays import Floats, Integers

# Correlations are shrunk towards a Markov chain, with the weight of this many windows.
_SHRINKAGE_WINDOWS = 10


def step_correlation(levels: Floats, n_disjoint: float) -> Floats:
    """The copula's correlation matrix, with a row and a column for each step.

    `levels` holds each outcome's quantile level by window and step, NaN if unknown.
    `n_disjoint` is how many of the windows would fit in the data without overlap.
    """
    ranks = pd.DataFrame(levels).rank()
    scores = np.nan_to_num(ndtri((ranks / (ranks.count() + 1)).to_numpy()))
    known = 1.0 - np.isnan(levels)
    squares = (scores**2).T @ known
    sampled = scores.T @ scores / np.maximum(np.sqrt(squares * squares.T), 1e-12)
    chain = np.eye(len(sampled))
    for step, link in enumerate(np.diagonal(sampled, 1), 1):
        chain[step, :step] = chain[:step, step] = chain[step - 1, :step] * link
    share = n_disjoint / (n_disjoint + _SHRINKAGE_WINDOWS)
    blend = share * sampled + (1 - share) * chain
    np.fill_diagonal(blend, 1.0)
    return blend


def draw_levels(
    correlation: Floats, steps: Integers, n_paths: int, rng: np.random.Generator
) -> Floats:
    """Draws from the copula: quantile levels by step, counted from 1, and path."""
    rows = steps - 1
    values, vectors = np.linalg.eigh(correlation[np.ix_(rows, rows)])
    # Correlations taken pair by pair need not be positive definite.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return ndtr(root @ rng.standard_normal((len(steps), n_paths)))
