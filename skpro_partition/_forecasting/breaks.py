"""Other courses that a series may take after a recent shift or a run of zeros."""

import numpy as np
from scipy.special import betaln, expit

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.windows import Windows, every

# That two outliers in a row, on one side, are the start of a level shift.
_SHIFT_CHANCE = 0.5
# This share of shifts are temporary, and a quarter of those last so many steps.
_TEMPORARY, _USUAL_DURATION = 0.3, 6
_LEAST_CHANCE = 1e-3
# A run of zeros may be a closed season unless it is this much longer than any before.
_LONGER = 1.5


def other_level(windows: Windows, steps: Integers) -> list[Floats]:
    """How far away the level may be, and the chance of that.

    A shift may be under way, or the latest one may be undone.
    """
    pending = windows.pending[:, None]
    latest = (windows.level_shifts[:, ::-1] != 0).argmax(axis=1)[:, None]
    size = np.take_along_axis(windows.level_shifts[:, ::-1], latest, 1)
    # A shift that undoes an earlier one is a return to the usual level.
    net = windows.level_shifts.sum(axis=1, keepdims=True)
    undone = _undone(latest + 1, steps) * (np.abs(net) > np.abs(size) / 2)
    return [
        np.where(pending != 0, pending, -size),
        np.where(pending != 0, _SHIFT_CHANCE, undone * (undone > _LEAST_CHANCE)),
    ]


def discontinued(windows: Windows, steps: Integers) -> Floats:
    """The chance that the zeros at the end of a window go on because it has stopped."""
    zeros, sold = windows.recorded == 0, windows.recorded > 0
    counts = zeros.cumsum(axis=1)
    runs = counts - np.maximum.accumulate(counts * sold, axis=1)
    run, n_sold = runs[:, -1:], sold.sum(axis=1, keepdims=True)
    longest = (runs[:, :-1] * sold[:, 1:]).max(axis=1, keepdims=True, initial=0)
    # As for a launch: the chance of a zero is unknown, and so is the time of the stop.
    stopped = betaln(n_sold + 1, counts[:, -1:] - run + 1) - np.log(
        counts[:, -1:] + n_sold + 1
    )
    steady = betaln(n_sold + 1, counts[:, -1:] + 1)
    possible = (run > _LONGER * (longest + 1)) & every(~(windows.recorded < 0))
    chance = expit(stopped - steady) * possible * (1 - _undone(run, steps))
    return chance * (chance > _LEAST_CHANCE)


def _undone(ages: Integers, steps: Integers) -> Floats:
    """The chance that a shift which has lasted this long ends within these steps."""
    now, then = (
        (_USUAL_DURATION / (_USUAL_DURATION + t)) ** 2 for t in (ages, ages + steps)
    )
    return _TEMPORARY * (now - then) / (1 - _TEMPORARY + _TEMPORARY * now)
