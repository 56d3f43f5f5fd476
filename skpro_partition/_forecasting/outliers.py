"""Telling outliers and level shifts from a series' ordinary course.

Either would pass for a trend or a season in every window that held it. Each value is
judged by those before it alone, so a shift is known only from its third value on.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats

# Wild values in a row that make a level shift.
_RUN = 3
# The median of this many guesses follows a shift just after it is confirmed.
_GUESSES = 2 * _RUN - 1
# A surprise is wild at this multiple of the size that nine in ten stay below.
_WILD = 5.0
_LEAST_SURPRISES = 12
_LEAST_MEMORY = 100
# So many shocks in a series may be accidents; more are part of its law.
_ACCIDENTS = 2


@dataclass
class Outliers:
    """A series is its ordinary course, plus `spikes`, plus the sum of `shifts`."""

    spikes: Floats
    shifts: Floats

    @classmethod
    def of(cls, y: Floats, periods: list[int]) -> Self:
        season = min(periods, default=1)
        # In a cycle this long, no two guesses share a value.
        cycle = season * (_GUESSES // season + 1)
        width, back = max(_LEAST_MEMORY, 2 * cycle), range(1, _GUESSES + 1)
        # Guess k adds to the value k steps ago what those steps brought k cycles ago.
        guesses = [_ago(y, k) + _ago(y - _ago(y, k), k * cycle) for k in back]
        seasonal = _surprises(y, guesses, width)
        # Until there are cycles enough for that, the latest values must do.
        plain = _surprises(y, [_ago(y, k) for k in back], width)
        surprises, usual = np.where(np.isnan(seasonal).any(axis=0), plain, seasonal)
        # Where nearly every guess is exact, any change at all would look wild.
        wild = (np.abs(surprises) > _WILD * usual) & (usual > 1e-12 * np.abs(y))
        # A peak in the first season cannot be told from an outlier.
        wild[: season + _RUN] = False
        for period in periods:
            # What also came a season ago belongs to the season.
            wild &= ~(_ago(surprises, period) / np.where(wild, surprises, 1.0) > 0.5)
        signs, rows = np.where(wild, np.sign(surprises), 0.0), np.arange(len(y))
        starts = np.maximum.accumulate(np.where(signs != _ago(signs, 1), rows, 0))
        run = rows - starts + 1
        jumps = np.median([_ago(surprises, k) for k in range(_RUN)], axis=0)
        return cls(
            np.where(wild & (run < _RUN), surprises, 0.0),
            np.where(wild & (run == _RUN), jumps, 0.0),
        )

    def accidents(self) -> Self:
        """How far the largest few exceed all the others. This uses hindsight."""
        sizes = np.abs(self.spikes + self.shifts)
        # A run of wild values is one shock.
        runs = np.cumsum((sizes > 0) & ~(_ago(sizes, 1) > 0))
        largest = np.zeros(runs[-1] + _ACCIDENTS + 1)
        np.maximum.at(largest, runs, sizes)
        cap = np.sort(largest)[-_ACCIDENTS - 1]
        return type(self)(*(v - v.clip(-cap, cap) for v in (self.spikes, self.shifts)))


def _surprises(y: Floats, guesses: list[Floats], width: int) -> Floats:
    """Each value less its median guess, and the usual size of that before it."""
    ranked = np.sort(guesses, axis=0)
    count, rows = (~np.isnan(ranked)).sum(axis=0), np.arange(len(y))
    median = (ranked[(count - 1) // 2, rows] + ranked[count // 2, rows]) / 2
    surprises = np.where(count >= _RUN, y - median, np.nan)
    memory = pd.Series(np.abs(surprises)).rolling(width, _LEAST_SURPRISES)
    return np.array([surprises, _ago(memory.quantile(0.9).to_numpy(), 1)])


def _ago(values: Floats, steps: int) -> Floats:
    return np.r_[np.full(min(steps, len(values)), np.nan), values][: len(values)]
