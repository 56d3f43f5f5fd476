"""Long series, and series with covariates, beside the pretrained Chronos-2."""

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from benchmarks.data import catalogue
from benchmarks.report import Section, markdown
from skpro_partition import PartitionForecaster

LEVELS = np.arange(1, 10) / 10
MOST_VALUES = 2_000
MODEL = "amazon/chronos-2"
PEERS = ["sktime", "chronos-forecasting", "torch"]
METHOD = (
    f"Each origin is a new pooled fit on at most {MOST_VALUES:,} values of each "
    "series, given `sp` and the true future of any covariates. The loss is twice the "
    "mean pinball loss at 0.1, 0.2, ... 0.9, over the training series' mean absolute "
    "difference at its first period, averaged over series and origins. Chronos-2 is "
    f"`{MODEL}`, zero-shot and on one thread, and may have seen some of these series "
    "in its training. A single series has few origins, so a difference of 10% on one "
    "set can be chance."
)


@dataclass
class Split:
    """The series up to an origin and over the horizon, with `y` and the covariates."""

    past: dict[str, pd.DataFrame]
    future: dict[str, pd.DataFrame]
    periods: list[int]

    @classmethod
    def all_of(cls, folder: Path | None, name: str, earlier: int = 0) -> Iterator[Self]:
        """The tests, or so many `earlier` origins in order that end before them."""
        entry = catalogue.find(folder, name, "driven")[1]
        table = catalogue.read(folder, name, "driven")
        if entry["freq"]:
            table["time"] = pd.to_datetime(table["time"])
        table = table.set_index("time")[["series", "y", *entry["covariates"]]]
        series = {
            key: rows.drop(columns="series").astype(float)
            for key, rows in table.groupby("series")
        }
        horizon, count = entry["horizon"], entry["origins"]
        origins = horizon + entry["step"] * np.arange(count)
        if earlier:
            origins = (
                origins[-1] + horizon + (horizon // 4 + 1) * np.arange(earlier)[::-1]
            )
        for left in origins:
            yield cls.before(series, left, horizon, entry["seasonal_periods"])

    @classmethod
    def before(
        cls,
        series: dict[str, pd.DataFrame],
        left: int,
        horizon: int,
        periods: list[int],
    ) -> Self:
        """At the origin that leaves so many values off the end."""
        return cls(
            {k: rows.iloc[:-left].iloc[-MOST_VALUES:] for k, rows in series.items()},
            {k: rows.iloc[-left:].iloc[:horizon] for k, rows in series.items()},
            periods,
        )

    @property
    def truth(self) -> np.ndarray:
        return np.array([rows["y"] for rows in self.future.values()])

    def scores(self, quantiles: np.ndarray) -> tuple[float, float]:
        """The loss, and how often the 80% interval holds."""
        misses = self.truth[..., None] - quantiles
        losses = 2 * np.maximum(LEVELS * misses, (LEVELS - 1) * misses).mean(
            axis=(1, 2)
        )
        units = np.array(
            [
                rows["y"].diff(self.periods[0]).abs().mean()
                for rows in self.past.values()
            ]
        )
        held = (misses[..., 0] >= 0) & (misses[..., -1] <= 0)
        return np.mean(losses[units > 0] / units[units > 0]), held.mean()


def walk(splits: list[Split], **parameters: Any) -> Iterator[np.ndarray]:
    """Quantiles by series, step and level, from a fit at the first origin alone."""
    forecaster = PartitionForecaster(
        sp=splits[0].periods, pooling="global", **{"random_state": 0, **parameters}
    )
    for split in splits:
        past, future = (pd.concat(part) for part in (split.past, split.future))
        X, ahead = (part.drop(columns="y") for part in (past, future))
        if X.shape[1] == 0:
            X = ahead = None
        if forecaster.is_fitted:
            forecaster.update(past[["y"]], X, update_params=False)
        else:
            forecaster.fit(past[["y"]], X, fh=range(1, split.truth.shape[1] + 1))
        quantiles = forecaster.predict_quantiles(X=ahead, alpha=list(LEVELS))
        yield quantiles.to_numpy().reshape(*split.truth.shape, -1)


def ours(split: Split, **parameters: Any) -> np.ndarray:
    return next(walk([split], **parameters))


@cache
def _pipeline() -> Any:
    import torch
    from chronos import Chronos2Pipeline

    torch.set_num_threads(1)
    return Chronos2Pipeline.from_pretrained(MODEL)


def chronos(split: Split) -> np.ndarray:
    def covariates(rows: pd.DataFrame) -> dict[str, np.ndarray]:
        return {name: x.to_numpy() for name, x in rows.drop(columns="y").items()}

    inputs = [
        {
            "target": past["y"].to_numpy(),
            "past_covariates": covariates(past),
            "future_covariates": covariates(future),
        }
        for past, future in zip(split.past.values(), split.future.values(), strict=True)
    ]
    quantiles, _ = _pipeline().predict_quantiles(
        inputs, prediction_length=split.truth.shape[1], quantile_levels=list(LEVELS)
    )
    return np.array([each[0].numpy() for each in quantiles])


def measured(
    method: Callable[[Split], np.ndarray], splits: list[Split]
) -> tuple[float, float, float]:
    """The mean loss, the coverage and the CPU seconds."""
    started = time.process_time()
    quantiles = [method(split) for split in splits]
    seconds = time.process_time() - started
    loss, held = np.mean([*map(Split.scores, splits, quantiles)], axis=0)
    return loss, held, seconds


def _beside_chronos(
    folder: Path | None, method: Callable[[Split], np.ndarray]
) -> list[str]:
    rows = {}
    _pipeline()
    for name in catalogue.entries(folder, "driven"):
        splits = list(Split.all_of(folder, name))
        theirs, own = measured(chronos, splits), measured(method, splits)
        rows[name] = {
            "Chronos-2": theirs[0],
            "Ours": own[0],
            "Ratio": own[0] / theirs[0],
            "80% holds": f"{own[1]:.1%}",
            "Chronos-2's": f"{theirs[1]:.1%}",
            "Time over its": own[2] / theirs[2],
        }
        print(name, rows[name], flush=True)
    table = pd.DataFrame.from_dict(rows, "index")
    loss, seconds = np.exp(np.log(table[["Ratio", "Time over its"]]).mean())
    summary = (
        f"The geometric mean of the ratios is {loss:.3f} for the loss, and "
        f"{seconds:.2f} for the CPU time."
    )
    shown = table.assign(
        **{"Time over its": table["Time over its"].map("{:.1f}".format)}
    )
    return [markdown(shown, "Set", ".3f"), summary]


def default(options: argparse.Namespace) -> Section:
    blocks = _beside_chronos(options.data, ours)
    return Section("Business series beside Chronos-2", [METHOD, *blocks], PEERS)


def with_chronos(options: argparse.Namespace) -> Section:
    import torch
    from sktime.forecasting.chronos2 import Chronos2Forecaster

    location = Chronos2Forecaster(MODEL, {"torch_dtype": torch.float32}, seed=0)
    blocks = _beside_chronos(options.data, partial(ours, location=location))
    what = "The same tests, with sktime's `Chronos2Forecaster` in single precision."
    return Section("With Chronos-2 as `location`", [what, *blocks], PEERS)
