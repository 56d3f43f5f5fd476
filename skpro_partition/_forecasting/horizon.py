"""Forecast horizons, and the positions on the time index that they stand for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.series import History

MAX_HORIZON = 5_000


@dataclass
class Targets:
    """The times to forecast. Arrays have a row by series and a column by step."""

    positions: Integers
    index: pd.Index  # the labels of those positions, series by series
    X: Floats


@dataclass
class Horizon:
    """Times to forecast: labels, or steps or durations from each series' cutoff."""

    values: pd.Index
    is_relative: bool

    def furthest_step(self, history: History) -> int:
        """The most steps that any series must be forecast ahead."""
        return _furthest_step(history, self._positions(history))

    def targets(
        self, history: History, X: pd.DataFrame | None, fitted_steps: int
    ) -> Targets:
        """The times to forecast and their covariates, at most `fitted_steps` ahead."""
        positions = self._positions(history)
        furthest = _furthest_step(history, positions)
        if furthest > fitted_steps:
            raise ValueError(
                f"fh reaches {furthest} steps ahead, but the forecaster was fitted for "
                f"{fitted_steps}. Fit it again with this fh."
            )
        index = history.index(positions)
        rows = history.encode(X, index, "in the horizon")
        return Targets(positions, index, rows.reshape(*positions.shape, rows.shape[1]))

    def _positions(self, history: History) -> Integers:
        timeline, values, cutoffs = history.timeline, self.values, _cutoffs(history)
        if not self.is_relative:
            positions = np.tile(timeline.positions(values, "fh"), (len(cutoffs), 1))
        elif isinstance(values, pd.TimedeltaIndex):
            starts = timeline.labels(cutoffs.repeat(len(values)))
            times = starts + np.tile(values, len(cutoffs))
            positions = timeline.positions(times, "fh").reshape(len(cutoffs), -1)
        else:
            positions = cutoffs + values.to_numpy(np.int64)
        in_sample = (positions <= cutoffs).any(axis=0)
        if in_sample.any():
            raise NotImplementedError(
                "PartitionForecaster can not perform in-sample prediction. Every step "
                f"of fh must lie after the cutoff, but {values[in_sample][0]} does not."
            )
        return positions


def _cutoffs(history: History) -> Integers:
    return np.array([[one.cutoff] for one in history.series.values()])


def _furthest_step(history: History, positions: Integers) -> int:
    furthest = int((positions - _cutoffs(history)).max())
    if furthest > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {furthest:,} steps ahead, and the limit is {MAX_HORIZON:,}. "
            "Resample y to a coarser frequency."
        )
    return furthest
