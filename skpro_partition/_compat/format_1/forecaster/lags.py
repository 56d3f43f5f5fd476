"""A model's lags, seasonal periods and calendar features."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._persistence.records import Record

# A series with this share of zeros is intermittent.
ZERO_SHARE = 0.1
_MOST_INDICATORS = 12


@dataclass(eq=False)
class LagSpec(Record, saved_as="lag specification"):
    """The lags, seasonal periods and other inputs from which features are built."""

    horizon: int
    periods: list[int]
    lags: list[int]
    base: int  # the period of the naive forecast that the rest corrects; 1 for none
    needed: int  # values that a series must span to be forecast
    calendar: list[str]
    intermittent: bool
    n_levels: Integers  # of each column of X

    def indicators(self, X: Floats) -> Floats:
        """X for a linear model: numbers, and a column for each of a few categories."""
        columns = [np.empty((*X.shape[:-1], 0))]
        for j, n_levels in enumerate(self.n_levels):
            x = X[..., j, None]
            if n_levels == 0:
                columns.append(np.where(np.abs(x) < 1e100, x, np.nan))
            elif n_levels <= _MOST_INDICATORS:
                codes = np.arange(n_levels == 2, n_levels)
                columns.append(np.where(x >= 0, x == codes, np.nan))
        return np.concatenate(columns, axis=-1)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            min(self.horizon, self.base, *self.periods, *self.lags) >= 1,
            "a lag or period is below 1",
        )
