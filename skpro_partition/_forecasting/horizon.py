"""Forecast horizons, and the positions on the time index that they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.series import History

MAX_HORIZON = 5_000
MAX_LEAD = 3  # the most steps by which an event may have an effect beforehand


@dataclass
class Targets:
    """The times to forecast. Arrays have a row by series and a column by step."""

    positions: Integers
    steps: Integers  # from each series' cutoff
    index: pd.Index  # the labels of those positions, series by series
    X: Floats
    ahead: Floats  # X by series, at every step up to a few after the furthest
    too_early: Flags  # which lie before the first row of their series

    def of_series(self, rows: list[int]) -> "Targets":
        n_steps = self.positions.shape[1]
        labels = np.array(rows)[:, None] * n_steps + np.arange(n_steps)
        return Targets(
            self.positions[rows],
            self.steps[rows],
            self.index[labels.ravel()],
            self.X[rows],
            self.ahead[rows],
            self.too_early[rows],
        )


@dataclass
class Horizon:
    """Times to forecast: labels, or steps or durations from each series' cutoff."""

    values: pd.Index
    is_relative: bool

    def furthest_step(self, history: History) -> int:
        """The most steps that any series must be forecast ahead."""
        return max(_furthest_step(history, self._positions(history)), 1)

    def targets(self, history: History, X: pd.DataFrame | None) -> Targets:
        """The times to forecast, and their covariates."""
        positions = self._positions(history)
        furthest = max(_furthest_step(history, positions), 0)
        times = history.timeline.labels(positions.ravel())
        if not self.is_relative and (self.values != times[: len(self.values)]).any():
            # The caller's stamps are a few days from the nominal ones.
            times = self.values[np.tile(np.arange(len(self.values)), len(positions))]
        index = history.index(np.arange(len(positions)).repeat(len(self.values)), times)
        starts = np.array([[one.start] for one in history.series.values()])
        return Targets(
            positions,
            positions - history.cutoffs,
            index,
            history.covariates(X, positions, index),
            history.ahead(X, furthest + MAX_LEAD),
            positions < starts,
        )

    def _positions(self, history: History) -> Integers:
        timeline, values, cutoffs = history.timeline, self.values, history.cutoffs
        if not self.is_relative:
            positions = np.tile(timeline.positions(values, "fh"), (len(cutoffs), 1))
            history.check_not_dates(positions[0], "fh")
        elif isinstance(values, pd.TimedeltaIndex):
            starts = timeline.labels(cutoffs.repeat(len(values)))
            times = starts + np.tile(values, len(cutoffs))
            positions = timeline.positions(times, "fh").reshape(len(cutoffs), -1)
        else:
            positions = cutoffs + values.to_numpy(np.int64)
        return positions


def _furthest_step(history: History, positions: Integers) -> int:
    furthest = int((positions - history.cutoffs).max())
    if furthest > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {furthest:,} steps ahead, and the limit is {MAX_HORIZON:,}. "
            "Resample y to a coarser frequency."
        )
    return furthest
