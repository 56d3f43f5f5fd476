"""The real series, and the origins that they are forecast from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from sktime import datasets

from benchmarks.data import catalogue

# The seasonal period and the horizon of each competition's series.
COMPETITIONS = {
    "m3_yearly": (1, 6),
    "m3_quarterly": (4, 8),
    "m3_monthly": (12, 18),
    "tourism_yearly": (1, 4),
    "tourism_quarterly": (4, 8),
    "tourism_monthly": (12, 24),
}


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

    def within_training(self, part: slice) -> Self:
        """The same task one horizon earlier, on a part of the series that allow it."""
        least = 2 * self.horizon + max(2 * self.periods[0], 7)
        kept = [(name, y) for name, y in self.series.items() if len(y) >= least]
        origins = [origin + self.horizon for origin in self.origins]
        return replace(self, series=dict(kept[part]), origins=origins)


def competition(folder: Path | None, name: str) -> Task:
    table = catalogue.read(folder, name, "competitions").set_index("step")
    series = {key: rows["y"] * 1.0 for key, rows in table.groupby("series")}
    period, horizon = COMPETITIONS[name]
    return Task(name, series, [period], horizon, [horizon])


def rolling(count: int, stride: int, horizon: int) -> list[int]:
    return [horizon + stride * k for k in reversed(range(count))]


def long_tasks(folder: Path | None) -> list[Task]:
    def read(name: str, time_column: str, freq: str) -> pd.DataFrame:
        rows = catalogue.read(folder, name, "series")
        return rows.set_index(pd.to_datetime(rows.pop(time_column))).asfreq(freq)

    m4 = catalogue.read(folder, "m4_hourly", "series").set_index("step")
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
