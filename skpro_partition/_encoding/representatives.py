"""A few levels that predict what all the stand-ins for an unseen level do.

Each distinct stand-in costs a whole prediction, and most columns matter too little
to need them all.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._shares import least_error_shares

_TRIED_ROWS = 12
_LEVELS = ndtr(np.linspace(-2.5, 2.5, 25))
_TOLERANCE = 0.005  # of chi-squared, which is about twice the rise in log-loss
_FEW = 3  # cost no more than the trial would save


def with_representatives(
    unseen: UnseenLevels, predict: Callable[[Floats], list[Histograms]], X: Floats
) -> UnseenLevels:
    """With the fewest levels that do as well on the first of these training rows."""
    X, levels = X[:_TRIED_ROWS], unseen.levels.copy()
    for k, column in enumerate(unseen.columns):
        order = np.argsort(unseen.effects[:, k], kind="stable")
        stand_ins = levels[order[unseen.stand_ins.ranks(len(order))], k]
        distinct, first, counts = np.unique(
            stand_ins, return_index=True, return_counts=True
        )
        if len(distinct) <= _FEW:
            continue
        distinct, counts = (each[first.argsort()] for each in (distinct, counts))
        filled = np.tile(X, (len(distinct), 1))
        filled[:, column] = distinct.repeat(len(X))
        errors = [_errors(each, counts / counts.sum()) for each in predict(filled)]
        shares = _sparse_shares(np.hstack(errors) / np.sqrt(len(errors)))
        places = (np.arange(len(order)) + 0.5) / len(order)
        levels[order, k] = distinct[shares.cumsum().searchsorted(places)]
    return replace(unseen, levels=levels)


def _errors(predicted: Histograms, shares: Floats) -> Floats:
    """By level: Pearson's residuals, in bins between the mixture's quantiles."""
    by_level = np.arange(len(predicted)).reshape(len(shares), -1)
    mixed = Histograms.mix([predicted.take(rows) for rows in by_level], shares)
    edges = np.tile(mixed.quantiles(_LEVELS), (len(shares), 1))
    masses = np.diff(predicted.cdf(edges), prepend=0, append=1).reshape(len(shares), -1)
    expected = shares @ masses
    return (masses - expected) / np.sqrt((expected + 1e-9) * len(mixed))


def _sparse_shares(errors: Floats) -> Floats:
    """Shares of the rows that nearly cancel their errors, by matching pursuit."""
    shares, chosen = np.zeros(len(errors)), [np.square(errors).sum(axis=1).argmin()]
    for _ in errors:
        shares[chosen] = least_error_shares(errors[chosen].T)
        left = shares @ errors
        if left @ left <= _TOLERANCE:
            break
        gains = (left - errors) @ left / (np.linalg.norm(left - errors, axis=1) + 1e-12)
        gains[chosen] = -np.inf
        chosen.append(gains.argmax())
    return shares
