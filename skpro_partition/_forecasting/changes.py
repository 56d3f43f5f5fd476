"""A table of the values that cleaning changed or set aside."""

import numpy as np
import pandas as pd

from skpro_partition._forecasting.preparation import Preparation
from skpro_partition._forecasting.series import Key, Observed


def changed_values(
    preparation: Preparation, series: dict[Key, Observed]
) -> pd.DataFrame:
    """A row for each, with the number of its series and its position."""
    prepared = preparation.prepare(series)
    stack, effects = prepared.stack, prepared.effects
    recorded, shifts = ~np.isnan(stack.recorded), stack.level_shifts != 0
    # The values just before the one that confirms a shift are part of it.
    run = preparation.outlier_rules.shift_run if preparation.outlier_rules else 1
    shifting = np.array([np.roll(shifts, -k) for k in range(run)]).max(axis=0)
    episode = stack.episode != 0
    rows = np.flatnonzero(recorded & (~stack.seen | shifts | episode | ~stack.launched))
    owners, launched = stack.series[rows], stack.launched[rows]
    usual = stack.values[rows] - stack.level_shifts[rows]
    expected = effects.apply(owners, usual, effects.of(owners, stack.X[rows])[0])
    first = min(one.start for one in series.values())
    positions = np.arange(first, max(one.end for one in series.values()) + 1)
    clock = np.maximum.accumulate(preparation.clock(positions))
    kinds = np.select(
        [~launched, episode[rows], shifting[rows]],
        ["before launch", "episode", "level shift"],
        "outlier",
    )
    return pd.DataFrame(
        {
            "series": owners,
            "position": positions[
                np.searchsorted(clock, stack.times[rows], "right") - 1
            ],
            "kind": kinds,
            "value": stack.recorded[rows] + stack.episode[rows],
            "expected": np.where(launched, expected, np.nan),
        }
    )
