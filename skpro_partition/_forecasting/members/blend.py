"""The members' shares of the forecast, by series and band of steps."""

from itertools import product

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.members.evidence import Evidence
from skpro_partition._forecasting.rowwise import likelihood_weights

_PARTS = 5
# An outcome counts as this share of one, and all as no more than so many: the errors
# are held out, but each member was shaped by the same stretch of time.
_TEMPERING, _MOST_EVIDENCE = 0.5, 30.0
# In nats: how much likelier the smoothing model alone is than a blend without it.
_PRIOR = 1.0
_BLENDS_AT_ONCE = 20


def fit_shares(forecasts: Floats, evidence: Evidence) -> Floats:
    """By series, band and member: the mean of all blends, each weighed by its errors.

    `forecasts` are held out, and are differences from the smoothing model, which takes
    whatever share the members leave. The last series stands for any other.
    """
    counts = product(range(_PARTS + 1), repeat=forecasts.shape[1])
    blends = np.array([each for each in counts if sum(each) <= _PARTS]) / _PARTS
    blocks = np.array_split(blends, len(blends) // _BLENDS_AT_ONCE + 1)
    losses = [evidence.losses(forecasts @ block.T) for block in blocks]
    by_band, by_series = (np.hstack(parts) for parts in zip(*losses, strict=True))
    shared = likelihood_weights(by_band, _tempered(evidence.n_independent), axis=1)
    shared *= np.exp(-_PRIOR * blends.sum(axis=1))
    own = np.ones((1, len(blends)))
    if len(by_series) > 1:
        exponents = _tempered(evidence.n_independent_by_series)[:, None]
        own = np.vstack([likelihood_weights(by_series, exponents, axis=1), own])
    weights = own[:, None] * shared + 1e-300
    return weights @ blends / weights.sum(axis=-1, keepdims=True)


def _tempered(n_independent: Floats | float) -> Floats:
    count = _TEMPERING * np.asarray(n_independent)
    return count / (1 + count / _MOST_EVIDENCE)
