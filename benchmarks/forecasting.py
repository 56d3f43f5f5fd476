"""Backtest PartitionForecaster beside seasonal naive, MSTL and direct reduction.

Run as `python -m benchmarks.forecasting DATA_FOLDER`, where DATA_FOLDER/series holds
the three data sets. Writes docs/results/forecasting.md.
"""

import argparse
import os
import platform
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from sktime import datasets
from sktime.forecasting.compose import make_reduction
from threadpoolctl import threadpool_limits

from skpro_partition import PartitionForecaster, PartitionForestRegressor

RESULTS = Path(__file__).parents[1] / "docs" / "results" / "forecasting.md"
GRID = np.round(np.arange(0.005, 1, 0.01), 3)
LEVELS = np.sort(np.r_[GRID, 0.05, 0.95])
MSTL_WINDOW = 3000
DIRECT_TREES = 5
DIRECT_WINDOW = 3000


@dataclass
class Task:
    """Series of equal frequency. An origin is a count of values left off the end."""

    name: str
    series: dict[str, pd.Series]
    periods: list[int]
    horizon: int
    origins: list[int]
    X: pd.DataFrame | None = None
    refit: bool = False

    @property
    def fh(self) -> list[int]:
        return list(range(1, self.horizon + 1))

    def past(self, origin: int) -> dict[str, pd.Series]:
        return {name: y.iloc[:-origin] for name, y in self.series.items()}

    def truth(self) -> np.ndarray:
        """By origin, series and step."""
        return np.array(
            [
                [y.to_numpy()[-origin:][: self.horizon] for y in self.series.values()]
                for origin in self.origins
            ]
        )

    def exogenous(self, origin: int) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
        """Up to the origin, and over the horizon."""
        if self.X is None:
            return None, None
        return self.X.iloc[:-origin], self.X.iloc[-origin:].iloc[: self.horizon]


# For each origin in turn: quantiles by series, step and level.
Method = Callable[[Task], Iterator[np.ndarray]]


def rolling(count: int, stride: int, horizon: int) -> list[int]:
    return [horizon + stride * k for k in reversed(range(count))]


def main_tasks(folder: Path) -> list[Task]:
    def read(name: str, time_column: str, freq: str) -> pd.DataFrame:
        path = folder / f"{name}.csv.gz"
        return pd.read_csv(path, index_col=time_column, parse_dates=True).asfreq(freq)

    m4 = pd.read_csv(folder / "m4_hourly.csv.gz", index_col="step")
    hourly = {name: rows["value"] for name, rows in m4.groupby("series")}
    power = read("electricity", "time", "30min")
    weather = read("melbourne_temperature", "date", "D")
    return [
        Task("m4_hourly", hourly, [24, 168], 48, [48]),
        # A stride of two days and two hours moves through the week and the day.
        Task(
            "electricity",
            {"demand": power["demand"]},
            [48, 336],
            48,
            rolling(28, 100, 48),
            power[["temperature", "workday"]],
        ),
        Task(
            "melbourne_temperature",
            {"minimum": weather["min_temperature"]},
            [365],
            14,
            rolling(52, 14, 14),
        ),
    ]


def shipped_tasks() -> list[Task]:
    """Short series from sktime, fitted afresh at each origin."""
    specifications = [
        ("airline", datasets.load_airline(), 12, 12, 10, 5),
        ("lynx", datasets.load_lynx(), 10, 5, 10, 5),
        ("shampoo_sales", datasets.load_shampoo_sales(), 1, 3, 6, 2),
        ("uschange", datasets.load_uschange()[0], 1, 4, 20, 4),
        ("PBS_dataset", datasets.load_PBS_dataset(), 12, 6, 20, 6),
    ]
    return [
        Task(name, {name: y * 1.0}, [sp], steps, rolling(n, stride, steps), refit=True)
        for name, y, sp, steps, n, stride in specifications
    ]


def partition_forecaster(task: Task) -> Iterator[np.ndarray]:
    forecaster = PartitionForecaster(sp=task.periods, pooling="global", random_state=0)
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


def mstl(task: Task) -> Iterator[np.ndarray]:
    """With its default trend model, which takes no X."""
    from statsforecast.models import MSTL

    coverages = np.round(100 * np.abs(2 * LEVELS - 1)).astype(int)
    sides = np.where(LEVELS < 0.5, "lo", "hi")
    for origin in task.origins:
        forecasts = [
            MSTL(task.periods).forecast(
                y.interpolate().to_numpy()[-MSTL_WINDOW:],
                task.horizon,
                level=sorted(set(coverages)),
            )
            for y in task.past(origin).values()
        ]
        keys = [f"{side}-{level}" for side, level in zip(sides, coverages, strict=True)]
        yield np.array([np.column_stack([f[key] for key in keys]) for f in forecasts])


def direct_reduction(task: Task) -> Iterator[np.ndarray]:
    """A forest for each series and step, on the raw values of up to one season."""

    def one_series(y: pd.Series) -> np.ndarray:
        regressor = PartitionForestRegressor(DIRECT_TREES, random_state=0)
        window = min(task.periods[0], 48)
        forecaster = make_reduction(regressor, strategy="direct", window_length=window)
        results = []
        for origin in task.origins:
            past = y.iloc[:-origin].interpolate().iloc[-DIRECT_WINDOW:]
            X, future = task.exogenous(origin)
            X = None if X is None else X.loc[past.index]
            if forecaster.is_fitted:
                forecaster.update(past, X, update_params=False)
            else:
                forecaster.fit(past, X, fh=task.fh)
            results.append(forecaster.predict_quantiles(X=future, alpha=list(LEVELS)))
        return np.array(results)

    yield from np.stack([one_series(y) for y in task.series.values()], axis=1)


@dataclass
class Score:
    crps: np.ndarray  # by series
    coverage: float
    seconds: float


def score(method: Method, task: Task) -> Score:
    started = time.process_time()
    quantiles = np.array(list(method(task)))
    seconds = time.process_time() - started
    truth = task.truth()
    misses = truth[..., None] - quantiles[..., np.isin(LEVELS, GRID)]
    pinball = np.maximum(GRID * misses, (GRID - 1) * misses)
    lower, upper = np.moveaxis(quantiles[..., np.isin(LEVELS, [0.05, 0.95])], -1, 0)
    held = ((lower <= truth) & (truth <= upper))[~np.isnan(truth)]
    return Score(2 * np.nanmean(pinball, axis=(0, 2, 3)), held.mean(), seconds)


def table(tasks: list[Task], methods: dict[str, Method]) -> Iterator[str]:
    yield "| Data | Steps | Origins | Method | CRPS ratio | 90% holds | CPU seconds |"
    yield "|---|---:|---:|---|---:|---:|---:|"
    for task in tasks:
        baseline = score(seasonal_naive, task)
        for name, method in {**methods, "Seasonal naive": seasonal_naive}.items():
            result = baseline if method is seasonal_naive else score(method, task)
            ratio = np.exp(np.log(result.crps / baseline.crps).mean())
            yield (
                f"| {task.name} | {task.horizon} | {len(task.origins)} | {name} "
                f"| {ratio:.3f} | {result.coverage:.1%} | {result.seconds:.0f} |"
            )


def report(folder: Path) -> Iterator[str]:
    ours = {"PartitionForecaster": partition_forecaster}
    peers = {"MSTL": mstl, "Direct reduction": direct_reduction}
    packages = ", ".join(f"{p} {version(p)}" for p in ("sktime", "statsforecast"))
    yield "# Forecasting results\n"
    yield (
        "Written by `python -m benchmarks.forecasting DATA_FOLDER` on one thread of a "
        f"{os.cpu_count()}-core {platform.machine()} {platform.system()} machine, with "
        f"{packages}. The [forecasting page](../forecasting.md#accuracy) gives the "
        "method.\n"
    )
    yield "## Long series\n"
    yield from table(main_tasks(folder / "series"), ours | peers)
    yield "\n## Short series that sktime ships\n"
    yield from table(shipped_tasks(), ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_folder", type=Path)
    lines = []
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="sktime|statsforecast")
        for line in report(parser.parse_args().data_folder):
            print(line, flush=True)
            lines.append(line)
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
