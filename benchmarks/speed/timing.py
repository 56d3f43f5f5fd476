"""Timing tasks against one another."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from math import floor

import numpy as np

ROUNDS = (
    "Tasks that are compared take turns for several rounds. A figure is the median "
    "of the rounds, with their middle half in brackets, and a ratio is taken within "
    "each round."
)


@dataclass
class Rounds:
    """One figure for each round."""

    values: np.ndarray

    @property
    def median(self) -> float:
        return float(np.median(self.values))

    def __truediv__(self, other: "Rounds | float") -> "Rounds":
        return Rounds(self.values / getattr(other, "values", other))

    def __str__(self) -> str:
        low, middle, high = np.quantile(self.values, [0.25, 0.5, 0.75])
        digits = max(2 - floor(np.log10(middle)), 0)
        return f"{middle:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def race(
    *tasks: Callable[[], object],
    rounds: int = 3,
    clock: Callable[[], float] = time.perf_counter,
) -> list[Rounds]:
    """Each task's seconds, taking turns."""
    seconds = np.zeros((len(tasks), rounds))
    for turn in range(rounds):
        for i, task in enumerate(tasks):
            start = clock()
            task()
            seconds[i, turn] = clock() - start
    return list(map(Rounds, seconds))
