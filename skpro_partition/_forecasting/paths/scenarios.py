"""The course that unknown covariates may take, from the courses that they have had."""

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._forecasting.rowwise import ratio


def effect_scenarios(
    prepared: Prepared, steps: Integers, unknown: Flags, starts: Integers
) -> Floats:
    """By series, step and scenario: how far the effect strayed from its expected value.

    `unknown` is by series and covariate. A scenario sets out from one of the `starts`,
    which are times that all series share, so that they also share their weather. The
    squares of each step's scenarios add up to 1, or to 0 if there is no effect.
    """
    stack = prepared.stack
    scenarios = np.zeros((*steps.shape, len(starts)))
    for series in np.flatnonzero(unknown.any(axis=1)).tolist():
        X = stack.X[stack.firsts[series] : stack.ends[series] + 1]
        effect = prepared.effects.of(series, np.where(unknown[series], X, X[-1]))[0]
        # A scenario that runs off the end of a series goes on from its start.
        rows = starts - stack.starts[series]
        before = effect[rows % len(X)]
        after = effect[(rows + steps[series, :, None]) % len(X)]
        before, after = before - before.mean(), after - after.mean(axis=1)[:, None]
        kept = ratio(after @ before, before @ before).clip(0, 1)
        strayed = after - kept[:, None] * before
        scenarios[series] = strayed * (np.abs(strayed) > 1e-12)
    return ratio(scenarios, np.linalg.norm(scenarios, axis=2, keepdims=True))
