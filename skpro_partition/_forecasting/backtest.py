"""The backtest that a model learns from: past baselines, and what followed them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.cleaning.outliers import Outliers
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.windows import Stack

# Its budgets, in forecasts and in the values of its windows.
_MOST_FORECASTS, _MOST_VALUES, _LEAST_WINDOWS = 120_000, 3_000_000, 200
_FORECASTS_OF_A_VALUE = 9
_MOST_STEPS = 64  # from one origin
_SKIPPED_PARTS = 3  # of the longest series, at most the first of so many has no origin
_CYCLES_TO_LEARN = 3
_LEAST_AGE, _LEAST_CYCLES = 10, 2


@dataclass
class Backtest:
    """Forecasts from each origin, in time order, for a step of each stretch.

    Up to a moderate horizon, each step is a stretch of its own.
    """

    step_edges: Integers  # the first step of each stretch, and then the end
    times: Integers  # of the origins
    series: Integers  # of the origins
    points: PointForecasts
    targets: Integers  # the row of the stack that each forecast is of
    y: Floats  # NaN where a forecast has nothing to teach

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
        edges = _step_edges(n_steps)
        origins = _origins(stack, preparation, len(edges) - 1, rng)
        steps = rng.integers(edges[:-1], edges[1:], (len(origins), len(edges) - 1))
        base = preparation.baseline(prepared, origins, steps)
        targets = np.minimum(
            base.origins + base.steps, stack.ends[stack.series[base.origins]]
        )
        points = PointForecasts.of(prepared, base, stack.X[targets])
        one_offs = _one_offs(stack, base.origins, targets) * points.factor
        y = stack.recorded[targets] - one_offs * ~points.intermittent
        usable = (targets == base.origins + base.steps) & (
            stack.pending[base.origins] == 0
        )
        # Before a series first moves it has no scale, and its errors would be huge.
        usable &= base.varied | points.intermittent
        y = np.where(usable, y, np.nan)
        times, series = stack.times[origins], stack.series[origins]
        return cls(edges, times, series, points, targets, y)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and stretches."""
        return len(self.times), len(self.y) // len(self.times)

    def n_independent(self, rows: Integers) -> float:
        """How many independent outcomes these overlapping forecasts are worth."""
        return len(np.unique(self.targets[rows])) / self.overlap

    @property
    def longest_cycle(self) -> float:
        """That came round often enough for its phase to be more than a date."""
        return float(np.ptp(self.times) + 1) / _CYCLES_TO_LEARN

    @property
    def overlap(self) -> float:
        """How many neighbouring outcomes are worth one that is independent."""
        return float(np.sqrt(self.step_edges[-1] - 1))


def _step_edges(n_steps: int) -> Integers:
    """Stretches of one step at first, and then ever longer ones."""
    count = min(n_steps, _MOST_STEPS)
    further = np.geomspace(1, n_steps - count + 1, count + 1) - 1
    return np.arange(1, count + 2) + np.floor(further + 1e-6).astype(np.int64)


def _one_offs(stack: Stack, origins: Integers, targets: Integers) -> Floats:
    """The part of each target that is a one-off outlier, or such a shift."""
    parts = (
        np.split(v, stack.firsts[1:]) for v in (stack.outliers, stack.level_shifts)
    )
    found = [Outliers(*series).one_offs() for series in zip(*parts, strict=True)]
    additive = np.concatenate([one.additive for one in found])
    shifted = np.concatenate([one.level_shifts.cumsum() for one in found])
    return additive[targets] + shifted[targets] - shifted[origins]


def _origins(
    stack: Stack, preparation: Preparation, n_steps: int, rng: np.random.Generator
) -> Integers:
    ages = stack.ages[stack.ends]
    mature = max([_LEAST_AGE, *(_LEAST_CYCLES * p for p in preparation.periods)])
    # The youngest series will be forecast too, so windows as young are included.
    youngest = min(mature, ages.max() // _SKIPPED_PARTS, ages.min())
    usable = ~np.isnan(stack.recorded) & stack.launched & (stack.ages >= youngest)
    usable[stack.ends] = False
    origins = np.flatnonzero(usable) if usable.any() else stack.ends
    length = np.minimum(stack.ages[origins], preparation.window_length).mean()
    forecasts = min(_MOST_FORECASTS, _FORECASTS_OF_A_VALUE * len(usable))
    most = max(min(forecasts // n_steps, int(_MOST_VALUES / length)), _LEAST_WINDOWS)
    if len(origins) > most:
        origins = rng.choice(origins, most, replace=False)
    return origins[np.argsort(stack.times[origins], kind="stable")]
