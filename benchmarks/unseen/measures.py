"""Every model's error, coverage and CPU seconds on one task of the catalogue."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from benchmarks.baselines import BASELINES
from benchmarks.data.rdata import RTable
from benchmarks.forecasting import driven
from benchmarks.gaussian_process import GaussianProcess
from benchmarks.models import OURS as OUR_MODELS
from benchmarks.models import Model
from benchmarks.scores import Prediction, score
from benchmarks.specialists import count_glm, trend
from benchmarks.survival.methods import METHODS
from benchmarks.survival.scores import out_of_fold_brier
from benchmarks.tables import Fold, Table
from benchmarks.unseen.catalogue import COUNTS, LATER, UNITS, SeriesTask, TableTask
from skpro_partition import AutoPartitionRegressor

OURS, CHRONOS, CLASSICAL = "Ours", "Chronos-2", "Classical"
LONGEST_ETS_PERIOD = 12

Measures = dict[str, dict[str, float]]  # by model, then by measure
Method = Callable[[Fold], Prediction]


def _method(model: Model) -> Method:
    fit = model.prepare()
    return lambda fold: model.predict(fit(fold.X_train, fold.y_train), fold.X_test)


def _process(fold: Fold) -> Prediction:
    return GaussianProcess().fit(fold.X_train, fold.y_train).predict(fold.X_test)


def _table_methods(task: TableTask, fold: Fold) -> dict[str, Method]:
    auto = AutoPartitionRegressor(time=task.time, random_state=0)
    models = {OURS: Model(lambda: auto.fit, OUR_MODELS["auto"].predict)} | BASELINES
    methods = {name: _method(model) for name, model in models.items()}
    if task.kind == COUNTS:
        methods["Count GLM"] = count_glm
    elif task.kind == UNITS:
        methods["Gaussian process"] = _process
    elif task.kind == LATER:
        methods["Trend"] = partial(trend, logs=False)
        if fold.y_train.min() > 0:
            methods["Trend in logs"] = partial(trend, logs=True)
    return methods


def fold_of(task: TableTask) -> Fold:
    table = Table.of(task.table.read(), task.table.target)
    if task.time is None:
        return table.first_three_quarters()
    return table.until(task.time, task.last_training_time)


def on_table(task: TableTask) -> Measures:
    fold, found = fold_of(task), {}
    for name, method in _table_methods(task, fold).items():
        started = time.process_time()
        prediction = method(fold)
        seconds = time.process_time() - started
        scores = score(fold.y_test.to_numpy(float), prediction, 1.0)
        found[name] = {
            "error": scores["crps"],
            "coverage": scores["coverage"],
            "seconds": seconds,
        }
    return found


def on_censored(source: RTable) -> Measures:
    table, found = Table.of(source.read(), source.target), {}
    for name in ("Auto", "Cox", "Survival forest"):
        started = time.process_time()
        error = out_of_fold_brier(METHODS[name], table)
        seconds = time.process_time() - started
        found[OURS if name == "Auto" else name] = {"error": error, "seconds": seconds}
    return found


def classical(split: driven.Split) -> np.ndarray:
    """statsforecast's MSTL for long seasons, or else its AutoETS and AutoTheta."""
    from statsforecast.models import MSTL, AutoETS, AutoTheta

    periods, widths = list(split.periods), [20, 40, 60, 80]
    keys = [*(f"lo-{w}" for w in widths[::-1]), "mean", *(f"hi-{w}" for w in widths)]
    makers = [partial(MSTL, periods)]
    if max(periods) <= LONGEST_ETS_PERIOD:
        makers = [partial(model, periods[0]) for model in (AutoETS, AutoTheta)]

    def quantiles(past: pd.DataFrame, make: Callable) -> np.ndarray:
        y = past["y"].to_numpy()
        forecast = make().forecast(y, split.truth.shape[1], level=widths)
        found = np.sort(np.column_stack([forecast[key] for key in keys]))
        return np.maximum(found, 0) if y.min() >= 0 else found

    return np.mean(
        [[quantiles(past, make) for past in split.past.values()] for make in makers], 0
    )


def splits_of(task: SeriesTask) -> list[driven.Split]:
    series = {name: rows.astype(float) for name, rows in task.read().items()}
    origins = task.horizon + task.step * np.arange(task.origins)
    return [
        driven.Split.before(series, left, task.horizon, list(task.periods))
        for left in origins
    ]


def on_series(task: SeriesTask) -> Measures:
    splits, found = splits_of(task), {}
    first = dict(islice(splits[0].past.items(), 1))
    small = replace(
        splits[0], past=first, future={k: splits[0].future[k] for k in first}
    )
    methods = {OURS: driven.ours, CHRONOS: driven.chronos, CLASSICAL: classical}
    for name, method in methods.items():
        method(small)  # so that loading and compiling are not timed
        values = map(float, driven.measured(method, splits))
        found[name] = dict(zip(["error", "coverage", "seconds"], values, strict=True))
    return found
