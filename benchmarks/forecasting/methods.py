"""The forecaster and its peers, and how their quantiles are scored."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.forecasting.tasks import Task
from skpro_partition import PartitionForecaster

GRID = np.round(np.arange(0.005, 1, 0.01), 3)
LEVELS = np.sort(np.r_[GRID, 0.05, 0.95])
MSTL_WINDOW = 3000

# For each origin in turn: quantiles by series, step and level.
Method = Callable[[Task], Iterator[np.ndarray]]


def partition_forecaster(
    task: Task, pooling: str = "global", seed: int = 0
) -> Iterator[np.ndarray]:
    forecaster = PartitionForecaster(
        sp=task.periods, pooling=pooling, random_state=seed
    )
    for origin in task.origins:
        past, (X, future) = task.past(origin), task.exogenous(origin)
        y = pd.concat(past).to_frame() if len(past) > 1 else next(iter(past.values()))
        if task.refit or not forecaster.is_fitted:
            forecaster.fit(y, X, fh=task.fh)
        else:
            forecaster.update(y, X, update_params=False)
        quantiles = forecaster.predict_quantiles(X=future, alpha=list(LEVELS))
        yield quantiles.to_numpy().reshape(len(past), task.horizon, -1)


def seasonal_naive(task: Task) -> Iterator[np.ndarray]:
    """The last value at the same phase, plus quantiles of such differences."""
    period = task.periods[0]

    def step_ahead(y: np.ndarray, step: int) -> np.ndarray:
        lag = -(-step // period) * period
        same_phase = y[len(y) - 1 + step - lag :: -period]
        last = same_phase[~np.isnan(same_phase)][0]
        return last + np.nanquantile(y[lag:] - y[:-lag], LEVELS)

    for origin in task.origins:
        past = task.past(origin).values()
        yield np.array([[step_ahead(y.to_numpy(), h) for h in task.fh] for y in past])


def statsforecast(task: Task, name: str) -> Iterator[np.ndarray]:
    """AutoETS, AutoTheta, or MSTL with its default trend model. None is given X."""
    from statsforecast import models

    coverages = np.round(100 * np.abs(2 * LEVELS - 1)).astype(int)
    keys = [
        f"{'lo' if p < 0.5 else 'hi'}-{c}"
        for p, c in zip(LEVELS, coverages, strict=True)
    ]
    periods = task.periods if name == "MSTL" else task.periods[0]
    for origin in task.origins:
        forecasts = [
            getattr(models, name)(season_length=periods).forecast(
                y.interpolate().to_numpy()[-MSTL_WINDOW:],
                task.horizon,
                level=sorted(set(coverages)),
            )
            for y in task.past(origin).values()
        ]
        yield np.array([np.column_stack([f[key] for key in keys]) for f in forecasts])


@dataclass
class Score:
    crps: np.ndarray  # by series
    coverage: float
    seconds: float
    quantiles: np.ndarray

    def scaled(self, task: Task) -> float:
        """The mean CRPS, each in units of its series' mean seasonal difference."""
        past = task.past(task.origins[0]).values()
        return np.mean(self.crps / [y.diff(task.periods[0]).abs().mean() for y in past])

    def over(self, other: "Score") -> float:
        """The geometric mean of the series' ratios."""
        return np.exp(np.log(self.crps / other.crps).mean())


def run(method: Method, task: Task) -> Score:
    started = time.process_time()
    quantiles = np.array(list(method(task)))
    return score(quantiles, task, time.process_time() - started)


def score(quantiles: np.ndarray, task: Task, seconds: float) -> Score:
    truth = task.truth()
    misses = truth[..., None] - quantiles[..., np.isin(LEVELS, GRID)]
    pinball = np.maximum(GRID * misses, (GRID - 1) * misses)
    lower, upper = np.moveaxis(quantiles[..., np.isin(LEVELS, [0.05, 0.95])], -1, 0)
    held = ((lower <= truth) & (truth <= upper))[~np.isnan(truth)]
    return Score(
        2 * np.nanmean(pinball, axis=(0, 2, 3)), held.mean(), seconds, quantiles
    )
