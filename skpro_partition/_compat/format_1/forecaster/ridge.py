"""The ridge weights that correct the naive forecast."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._persistence.records import Record


@dataclass(eq=False)
class RidgeCorrection(Record, saved_as="ridge correction"):
    """The ridge weights, and the size of the errors that they leave."""

    by_step: Floats
    by_series: Floats  # the last row, of zeros, serves series with no weights
    spread: Floats  # the mean size of the errors, by step
    difficulty: Floats  # each series' errors relative to that, then 1 for a new one

    def correction(self, terms: Floats, steps: Integers, series: Integers) -> Floats:
        """The correction by window and step. A new series has the number -1."""
        shared = self.by_step[np.minimum(steps, len(self.by_step)) - 1]
        own = self.by_series[np.minimum(series, len(self.by_series) - 1)]
        return np.einsum("wst,wst->ws", terms, shared + own)

    def difficulty_of(self, series: Integers) -> Floats:
        return self.difficulty[np.minimum(series, len(self.difficulty) - 1)]

    def spread_at(self, steps: Integers) -> Floats:
        """The mean error by step, extrapolated beyond the horizon, as after a gap."""
        horizon, growth = len(self.spread), 0.5
        if horizon > 2:
            growth = min(np.log(self.spread[-1] / self.spread[0]) / np.log(horizon), 1)
        beyond = np.maximum(steps / horizon, 1) ** growth
        return self.spread[np.minimum(steps, horizon) - 1] * beyond

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.by_step.shape == (len(self.spread), self.by_series.shape[1])
            and np.isfinite(self.by_step).all()
            and np.isfinite(self.by_series).all()
            and (self.spread > 0).all()
            and (self.difficulty > 0).all(),
            "its linear model is out of range",
        )
