"""The time that `AutoPartitionRegressor` and the forecaster take."""

import warnings
from argparse import Namespace
from functools import partial
from time import perf_counter, process_time

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from benchmarks.data import catalogue
from benchmarks.report import Section, markdown
from benchmarks.speed.forests import LEVELS, PEER
from benchmarks.speed.scaling import N_COLUMNS, in_fresh_process, megabytes, simulate
from benchmarks.speed.timing import Rounds, race
from benchmarks.tables import Table, load
from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor

Auto = partial(AutoPartitionRegressor, random_state=0)


def _ratio(*tasks: partial, rounds: int) -> Rounds:
    first, second = race(*tasks, rounds=rounds, clock=process_time)
    return first / second


def _ratios(table: Table) -> dict[str, float]:
    from benchmarks.baselines import QuantileForest

    fold = table.first_three_quarters()
    X, y, test = fold.X_train, fold.y_train, fold.X_test
    auto, peer = Auto(), QuantileForest()
    fits = [partial(model.fit, X, y) for model in (Auto(effort="fast"), auto, peer)]
    fast, default, theirs = race(*fits, rounds=1, clock=process_time)
    one, two = race(fits[1], partial(Auto(n_jobs=2).fit, X, y), rounds=1)

    def ours(rows: pd.DataFrame) -> partial:
        return partial(auto.predict_quantiles, rows, LEVELS)

    def beside_peer(rows: pd.DataFrame, rounds: int) -> Rounds:
        return _ratio(ours(rows), partial(peer.quantiles, rows, LEVELS), rounds=rounds)

    column = X.select_dtypes(exclude="number").nunique().idxmax()
    usual = X[: len(test)].astype({column: object})
    new = "a new level" if isinstance(X[column].dropna().iloc[0], str) else -1
    unseen = usual.assign(**{column: new})
    ratios = {
        "fast fit": fast / theirs,
        "default fit": default / theirs,
        "test rows": beside_peer(test, 5),
        "one row": beside_peer(test[:1], 25),
        "unseen level": _ratio(ours(unseen), ours(usual), rounds=3),
        "two threads": one / two,
    }
    return {name: ratio.median for name, ratio in ratios.items()}


def tables_with_categories(options: Namespace) -> Section:
    rows = {}
    for name in catalogue.entries(options.data, "mixed"):
        table = load(options.data, name)
        if table.X.select_dtypes(exclude="number").shape[1]:
            with warnings.catch_warnings(action="ignore"):
                rows[name] = _ratios(table)
            print(name, *np.round([*rows[name].values()], 2), flush=True)
    frame = pd.DataFrame(rows).T
    frame.loc["geometric mean"] = gmean(frame)
    blocks = [
        "The first three quarters of a table train, and the rest test. The first four "
        "columns are Auto's CPU time over that of the target-encoded quantile forest "
        "of [the baselines](mixed_tables.md): to fit once at two efforts, and to "
        "predict three quantiles. The fifth is the CPU time for training rows that are "
        "given a new level in the column of most levels, over that for the rows as "
        "they are. The last is how many times as fast a fit is with `n_jobs=2`.",
        markdown(frame, "Table", ".2f"),
    ]
    return Section("Auto on tables with categories", blocks, [PEER])


def wide_table(options: Namespace) -> Section:
    X, y = simulate(400, 2000)
    models = Auto(), PartitionForestRegressor(random_state=0)
    ratio = _ratio(*(partial(model.fit, X, y) for model in models), rounds=3)
    text = (
        "On 400 simulated rows by 2,000 columns, Auto's fit takes "
        f"{ratio} times the CPU time of the default forest's."
    )
    return Section("Auto on a wide table", [text])


def _fit(n_rows: int) -> dict[str, float]:
    X, y = simulate(n_rows)
    with threadpool_limits(1):
        # The first fit in a process also imports modules.
        Auto().fit(X[:100], y[:100])
        start = perf_counter()
        Auto().fit(X, y)
    return {"time (s)": perf_counter() - start, "peak memory (MB)": megabytes("VmHWM")}


def many_rows(options: Namespace) -> Section:
    sizes = options.most_rows // 10, options.most_rows
    frame = pd.DataFrame({f"{n:,}": in_fresh_process(_fit, n) for n in sizes}).T
    small, large = frame["time (s)"]
    blocks = [
        f"One fit to the {N_COLUMNS} simulated columns of [Scaling](#scaling), in a "
        f"fresh process. Ten times the rows take {large / small:.1f} times as long.",
        markdown(frame, "Rows", ".0f"),
    ]
    return Section("Auto on many rows", blocks)


def forecaster(options: Namespace) -> Section:
    from benchmarks.forecasting import driven

    split = next(driven.Split.all_of(options.data, "weather"))
    key = next(iter(split.past))
    split = driven.Split({key: split.past[key]}, {key: split.future[key]}, [24, 168])
    tasks = [partial(method, split) for method in (driven.ours, driven.chronos)]
    race(*tasks, rounds=1)
    text = (
        f"One hourly series of {len(split.past[key]):,} values, with daily and weekly "
        f"seasons, is fitted and forecast for {len(split.future[key])} steps in "
        f"{_ratio(*tasks, rounds=5)} times the CPU time of Chronos-2, which needs no "
        "fit and is loaded beforehand."
    )
    return Section("The forecaster on one long series", [text], driven.PEERS)
