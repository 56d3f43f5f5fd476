"""Values that stand in for an unknown covariate, taken from the series' own past."""

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._forecasting.windows import ratio

N_DONORS = 32
# Strata are narrow at the ends, so that a rare event keeps a donor.
_EDGES = (1 - np.cos(np.linspace(0, np.pi, N_DONORS + 1))) / 2
DONOR_WEIGHTS = np.diff(_EDGES)
_MOST_ROWS = 1_100
# A number with more distinct values than this is continuous.
_FEW_VALUES = 10


def donors(
    prepared: Prepared, origins: Integers, steps: Integers, unknown: Flags
) -> Floats:
    """By donor and cell: rows of X that span the effect of the unknown values."""
    stack, effects = prepared.stack, prepared.effects
    keys = np.column_stack([stack.series[origins], unknown])
    distinct, which = np.unique(keys, axis=0, return_inverse=True)
    chosen = np.empty((N_DONORS, *unknown.shape))
    for k, (series, *flags) in enumerate(distinct):
        cells, lacking = np.flatnonzero(which.ravel() == k), np.array(flags, bool)
        first = stack.firsts[series]
        X = stack.X[first : stack.ends[series] + 1]
        complete = ~(effects.design.unknown(X) & lacking).any(axis=1)
        rows = np.flatnonzero(complete | ~complete.any())[-_MOST_ROWS:]
        options = np.tile(np.where(lacking, X[rows], X[-1]), (len(cells), 1, 1))
        for j in np.flatnonzero(lacking & (effects.design.n_levels == 0)):
            if len(np.unique(X[rows, j])) > _FEW_VALUES:
                options[..., j] += _pull(
                    X[:, j], rows, origins[cells] - first, steps[cells]
                )
        effect = effects.of(series, options.reshape(-1, X.shape[1]))[0]
        ranks = ((_EDGES[:-1] + DONOR_WEIGHTS / 2) * len(rows)).astype(int)
        picked = np.argsort(effect.reshape(len(cells), -1), kind="stable")[:, ranks]
        chosen[:, cells] = options[np.arange(len(cells)), picked.T]
    return chosen


def _pull(x: Floats, rows: Integers, origins: Integers, steps: Integers) -> Floats:
    """By cell and row: how x would differ had it set out from the origin's value."""
    before = rows - steps[:, None]
    centred = x - np.nanmean(x)
    earlier = np.where(before >= 0, centred[before.clip(0)], np.nan)
    known = np.nan_to_num(earlier)
    persistence = ratio(known @ np.nan_to_num(centred[rows]), (known**2).sum(axis=1))
    return persistence.clip(0, 1)[:, None] * np.nan_to_num(
        centred[origins, None] - earlier
    )
