"""The backtest that a model learns from: past baselines, and what followed them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.cells import Cells
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.windows import Stack

# Its budgets, in cells and in the values of its windows.
_MOST_CELLS, _MOST_VALUES, _LEAST_WINDOWS = 200_000, 3_000_000, 200
_LEAST_AGE, _LEAST_CYCLES = 10, 2


@dataclass
class Backtest:
    """Cells for every step from each origin; the origins are in time order."""

    times: Integers  # of the origins
    series: Integers  # of the origins
    cells: Cells
    targets: Integers  # the row of the stack that each cell forecasts
    y: Floats  # NaN where a cell has nothing to teach

    @classmethod
    def of(
        cls,
        preparation: Preparation,
        prepared: Prepared,
        horizon: int,
        rng: np.random.Generator,
    ) -> Self:
        stack = prepared.stack
        n_steps = max(min(horizon, int(stack.ages[stack.ends].max()) * 2 // 3), 1)
        origins = _origins(stack, preparation, n_steps, rng)
        steps = np.tile(np.arange(1, n_steps + 1), (len(origins), 1))
        base = preparation.baseline(prepared, origins, steps)
        targets = np.minimum(
            base.origins + base.steps, stack.ends[stack.series[base.origins]]
        )
        cells = Cells.of(prepared, base, stack.X[targets])
        shifts = stack.one_off_shifts[targets] - stack.one_off_shifts[base.origins]
        one_offs = (stack.one_offs[targets] + shifts) * cells.stretch
        y = stack.recorded[targets] - one_offs * ~cells.intermittent
        usable = (targets == base.origins + base.steps) & (
            stack.pending[base.origins] == 0
        )
        # Before a series first moves it has no scale, and its errors would be huge.
        usable &= base.varied | cells.intermittent
        y = np.where(usable, y, np.nan)
        return cls(stack.times[origins], stack.series[origins], cells, targets, y)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and steps."""
        return len(self.times), len(self.y) // len(self.times)

    def n_independent(self, cells: Integers) -> float:
        """How many independent outcomes these overlapping cells are worth."""
        return len(np.unique(self.targets[cells])) / float(np.sqrt(self.shape[1]))


def _origins(
    stack: Stack, preparation: Preparation, n_steps: int, rng: np.random.Generator
) -> Integers:
    ages = stack.ages[stack.ends]
    mature = max([_LEAST_AGE, *(_LEAST_CYCLES * p for p in preparation.periods)])
    # The youngest series will be forecast too, so windows as young are included.
    youngest = min(mature, ages.max() // 2, ages.min())
    usable = ~np.isnan(stack.recorded) & stack.launched & (stack.ages >= youngest)
    usable[stack.ends] = False
    origins = np.flatnonzero(usable) if usable.any() else stack.ends
    length = np.minimum(stack.ages[origins], preparation.window_length).mean()
    most = max(min(_MOST_CELLS // n_steps, int(_MOST_VALUES / length)), _LEAST_WINDOWS)
    if len(origins) > most:
        origins = rng.choice(origins, most, replace=False)
    return origins[np.argsort(stack.times[origins], kind="stable")]
