"""The counting loop beside the machine's limits, and where a fit's time goes.

This is the one benchmark that reaches past the public API.
"""

import cProfile
from argparse import Namespace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.report import Section, markdown
from benchmarks.speed.scaling import N_COLUMNS, simulate
from benchmarks.speed.timing import race
from benchmarks.tables import load
from skpro_partition import PartitionForestRegressor
from skpro_partition._estimators.training_data import TrainingData, read_training_data
from skpro_partition._forest.growth import grow_trees
from skpro_partition._forest.out_of_bag import OutOfBagSet
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.pruning import forest_of, listed
from skpro_partition._kernels import grow  # type: ignore[attr-defined,unused-ignore]
from skpro_partition._validation.calibration import complete, search

VISITS = 500_000_000  # in each timing
STAGES: dict[str, Any] = {
    "checking, encoding and binning": [
        read_training_data,
        TrainingData.independent,
        prepare,
    ],
    "growing trees": [grow_trees],
    "pruning and laying out trees": [forest_of, listed],
    "predicting out-of-bag rows": [
        OutOfBagSet.draw,
        OutOfBagSet.predicted,
    ],
    "calibrating": [search, complete],
}


def _bytes_read_a_second() -> float:
    words = np.ones(100_000_000, dtype=np.uint64)
    [seconds] = race(partial(np.bitwise_xor.reduce, words))
    return words.nbytes / seconds.median


def _stumps(X: np.ndarray, y: np.ndarray, count: int) -> Any:
    """A task that boosts `count` stumps, each of which builds one root histogram."""
    import lightgbm

    settings = {
        "num_leaves": 2,
        "num_threads": 1,
        "force_row_wise": True,
        "learning_rate": 0.001,
        "verbose": -1,
    }
    booster = lightgbm.Booster(settings, lightgbm.Dataset(X, y, params=settings))
    return lambda: [booster.update() for _ in range(count)]


def _visits_a_second(n_rows: int) -> dict[str, float]:
    wide, y = simulate(n_rows, 2 * N_COLUMNS)
    X = np.ascontiguousarray(wide[:, :N_COLUMNS])
    data = read_training_data(PartitionForestRegressor(), X, y, None)
    table = prepare(data.sample, data.settings).table
    repeats = max(VISITS // X.size, 1)
    times = race(
        partial(grow.count_histograms, table, np.ones(n_rows), repeats),
        _stumps(X, y, repeats),
        _stumps(wide, y, repeats),
        rounds=5,
    )
    ours, narrow, doubled = (each.median for each in times)
    visits = repeats * X.size
    return {
        "our counting loop": visits / ours,
        "LightGBM, histograms alone": visits / (doubled - narrow),
        "LightGBM, whole rounds": visits / narrow,
        "memory bandwidth": _bytes_read_a_second() * X.size / table.codes.nbytes,
    }


def counting_loop(options: Namespace) -> Section:
    sizes = (options.most_rows // 10, options.most_rows)
    frame = pd.DataFrame({f"{n:,} rows": _visits_a_second(n) for n in sizes}) / 1e9
    blocks = [
        f"Billions of row-feature visits a second, on {N_COLUMNS} simulated columns of "
        "255 bins, with every row in order, as at a tree's root. LightGBM boosts "
        "stumps row-wise, and sums gradients and Hessians where we sum one weight. Its "
        "whole rounds include other work, so its histograms alone are estimated from "
        f"the time that {N_COLUMNS} more columns add. Memory bandwidth is the rate at "
        "which one thread could merely read the codes, from NumPy's pass over 800 MB.",
        markdown(frame, "Loop", ".2f"),
    ]
    return Section("The counting loop", blocks, peers=["lightgbm"])


def _stage_seconds(X: pd.DataFrame, y: pd.Series) -> pd.Series:
    with cProfile.Profile() as profile:
        PartitionForestRegressor(random_state=0).fit(X, y)
    spent = {entry.code: entry.totaltime for entry in profile.getstats()}
    stages = pd.Series(
        {
            name: sum(spent[call.__code__] for call in calls)
            for name, calls in STAGES.items()
        }
    )
    total = spent[PartitionForestRegressor.fit.__code__]
    stages["the rest"] = total - stages.sum()
    return stages


def stages(options: Namespace) -> Section:
    columns = {}
    for name in ("diabetes", "concrete", "hotel_rates", "power", "protein"):
        fold = load(options.data, name).folds()[0]
        runs = [_stage_seconds(fold.X_train, fold.y_train) for _ in range(5)]
        columns[name] = pd.DataFrame([run / run.sum() for run in runs]).median()
    blocks = [
        "Shares of a fit of the default forest, as medians of five under cProfile. "
        "Growing is counting, searching for splits and dividing rows.",
        markdown(pd.DataFrame(columns), "Stage", ".0%"),
    ]
    return Section("Where a fit's time goes", blocks)
