"""Arithmetic along the rows of an array, in which each row is a window."""

import numpy as np

from skpro_partition._arrays import Flags, Floats


def mean_where(values: Floats, weights: Floats | Flags) -> Floats:
    """The weighted mean of each row as a column; 0 if it has no weight."""
    return ratio(row_dot(values, weights), weights.sum(axis=-1, keepdims=True))


def every(flags: Flags) -> Flags:
    """Whether all of a row are set, as a column."""
    return np.asarray(flags.all(axis=1, keepdims=True))


def row_dot(first: np.ndarray, second: np.ndarray) -> Floats:
    return np.einsum("...t,...t->...", first, second)[..., None]


def ratio(numerator: Floats | float, denominator: Floats) -> Floats:
    """The quotient, or 0 where the denominator is not positive."""
    return numerator / np.where(denominator > 0, denominator, np.inf)


def likelihood_weights(losses: Floats, exponent: Floats | float, axis: int) -> Floats:
    """Weights in proportion to `losses ** -exponent` along an axis."""
    logs = -exponent * np.log(np.maximum(losses, 1e-300))
    weights = np.exp(logs - logs.max(axis=axis, keepdims=True))
    return weights / weights.sum(axis=axis, keepdims=True)
