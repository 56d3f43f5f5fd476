"""Other courses that a series may take after a recent shift or a run of zeros."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rowwise import every
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.windows import Windows


@dataclass(frozen=True)
class BreakRules(RuleSet, saved_as="break rules"):
    # That two outliers in a row, on one side, are the start of a level shift.
    shift_chance: float = 0.5
    # This share of shifts are temporary, and a quarter of those last so many steps.
    temporary_share: float = 0.3
    usual_duration: float = 6
    least_chance: float = 1e-3
    size_error: float = 0.1  # of a shift, as a share of it
    # A run of zeros may be a closed season unless it is this much longer than the rest.
    longer_run: float = 1.5


def other_level(windows: Windows, steps: Integers, rules: BreakRules) -> list[Floats]:
    """How far away the level may be, and the chance of that.

    A shift may be under way, or the latest one may be undone.
    """
    pending = windows.pending[:, None]
    latest = (windows.level_shifts[:, ::-1] != 0).argmax(axis=1)[:, None]
    size = np.take_along_axis(windows.level_shifts[:, ::-1], latest, 1)
    # A shift that undoes an earlier one is a return to the usual level.
    net = windows.level_shifts.sum(axis=1, keepdims=True)
    undone = _undone(latest + 1, steps, rules) * (np.abs(net) > np.abs(size) / 2)
    return [
        np.where(pending != 0, pending, -size),
        np.where(
            pending != 0, rules.shift_chance, undone * (undone > rules.least_chance)
        ),
    ]


def discontinued(windows: Windows, steps: Integers, rules: BreakRules) -> Floats:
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
    possible = (run > rules.longer_run * (longest + 1)) & every(~(windows.recorded < 0))
    chance = expit(stopped - steady) * possible * (1 - _undone(run, steps, rules))
    return chance * (chance > rules.least_chance)


def _undone(ages: Integers, steps: Integers, rules: BreakRules) -> Floats:
    """The chance that a shift which has lasted this long ends within these steps."""
    usual, share = rules.usual_duration, rules.temporary_share
    now, then = ((usual / (usual + t)) ** 2 for t in (ages, ages + steps))
    return share * (now - then) / (1 - share + share * now)
