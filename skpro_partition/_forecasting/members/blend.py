"""The members' shares of the forecast, by band of steps."""

from itertools import product

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.members.evidence import Evidence
from skpro_partition._forecasting.rowwise import likelihood_weights

_PARTS = 5
_TEMPERING, _MOST_EVIDENCE = 0.5, 20.0
# In nats: how much likelier the smoothing model alone is than a blend without it.
_PRIOR = 1.0
_BLENDS_AT_ONCE = 20


def fit_shares(forecasts: Floats, evidence: Evidence) -> Floats:
    """By band and member: the mean of all blends, each weighed by its errors.

    `forecasts` are held out, and are differences from the smoothing model, which takes
    whatever share the members leave.
    """
    counts = product(range(_PARTS + 1), repeat=forecasts.shape[1])
    blends = np.array([each for each in counts if sum(each) <= _PARTS]) / _PARTS
    blocks = np.array_split(blends, len(blends) // _BLENDS_AT_ONCE + 1)
    losses = np.hstack([evidence.losses(forecasts @ block.T) for block in blocks])
    exponent = 1 / (
        1 / _MOST_EVIDENCE + 1 / (_TEMPERING * evidence.n_independent + 1e-9)
    )
    weights = likelihood_weights(losses, exponent, axis=1)
    weights *= np.exp(-_PRIOR * blends.sum(axis=1))
    return weights @ blends / weights.sum(axis=1, keepdims=True)
