"""The default forest beside quantile-forest, and on one thread beside two."""

import pickle
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd
from scipy.stats import gmean

from benchmarks.data import catalogue
from benchmarks.report import Section, markdown
from benchmarks.speed.timing import race
from benchmarks.tables import load
from skpro_partition import PartitionForestRegressor

LEVELS = [0.05, 0.5, 0.95]
PEER = "quantile-forest"


def _ours() -> Any:
    return PartitionForestRegressor(random_state=0)


def _default_peer() -> Any:
    from quantile_forest import RandomForestQuantileRegressor

    return RandomForestQuantileRegressor(random_state=0)


def _fits(
    options: Namespace, names: Iterable[str], peer: Callable[[], Any], rounds: int
) -> str:
    """A table of fit times, and of how many times as fast ours is."""
    rows, ratios = {}, []
    for name in names:
        fold = load(options.data, name).folds()[0]
        fits = [partial(m.fit, fold.X_train, fold.y_train) for m in (_ours(), peer())]
        ours, theirs = race(*fits, rounds=rounds)
        size = "{:,} by {}".format(*fold.X_train.shape)
        rows[name] = [size, *map(str, (ours, theirs, theirs / ours))]
        ratios.append((theirs / ours).median)
        print(name, *rows[name], sep=" | ", flush=True)
    rows["geometric mean"] = ["", "", "", f"{gmean(ratios):.2f}"]
    columns = ["rows and columns", "ours (s)", f"{PEER} (s)", "times as fast"]
    return markdown(pd.DataFrame(rows, index=columns).T, "Table")


def large_tables(options: Namespace) -> Section:
    table = _fits(options, ("power", "california", "protein"), _default_peer, 3)
    blocks = ["Both forests use their defaults, with 100 trees. Three rounds.", table]
    return Section("Fitting large tables", blocks, [PEER])


def small_tables(options: Namespace) -> Section:
    names = ("diabetes", "energy", "concrete", "airfoil")
    table = _fits(options, names, _default_peer, 15)
    blocks = ["Both forests use their defaults, with 100 trees. Fifteen rounds.", table]
    return Section("Fitting small tables", blocks, [PEER])


def tables_with_categories(options: Namespace) -> Section:
    from benchmarks.baselines import QuantileForest

    table = _fits(options, catalogue.entries(options.data, "mixed"), QuantileForest, 5)
    blocks = [
        "The peer is the target-encoded quantile forest of [the strong "
        "baselines](mixed_tables.md), whose leaves have at least five rows and whose "
        "splits try half of the columns. Ours has its defaults. Five rounds.",
        table,
    ]
    return Section("Fitting tables with categories", blocks, [PEER])


def predicting(options: Namespace) -> Section:
    fold = load(options.data, "protein").folds()[0]
    ours, peer = (m.fit(fold.X_train, fold.y_train) for m in (_ours(), _default_peer()))
    rows = {}
    for n_rows, rounds in ((1, 200), (100, 50), (1000, 25), (len(fold.X_test), 25)):
        X = fold.X_test.head(n_rows)
        mine, theirs = race(
            partial(ours.predict_quantiles, X, LEVELS),
            partial(peer.predict, X, LEVELS),
            rounds=rounds,
        )
        rows[f"{n_rows:,}"] = list(
            map(str, (mine / 1e-3, theirs / 1e-3, mine / theirs))
        )
    sizes = [len(pickle.dumps(model)) / 1e6 for model in (ours, peer)]
    columns = ["ours (ms)", f"{PEER} (ms)", "share of its time"]
    blocks = [
        "Three quantiles of protein's test rows, from the default forests, in 25 "
        f"rounds or more. Pickled, ours takes {sizes[0]:.0f} MB and {PEER}'s "
        f"{sizes[1]:.0f} MB.",
        markdown(pd.DataFrame(rows, index=columns).T, "Rows"),
    ]
    return Section("Predicting", blocks, [PEER])


def threads(options: Namespace) -> Section:
    fold = load(options.data, "protein").folds()[0]
    forests = [_ours().set_params(n_jobs=n_jobs) for n_jobs in (1, 2)]
    races = {
        "`fit`": race(
            *(partial(f.fit, fold.X_train, fold.y_train) for f in forests), rounds=7
        ),
        "`predict_quantiles`": race(
            *(partial(f.predict_quantiles, fold.X_test, LEVELS) for f in forests),
            rounds=25,
        ),
    }
    ratios = {work: str(one / two) for work, (one, two) in races.items()}
    blocks = [
        "The default forest on protein, in 7 and 25 rounds.",
        markdown(pd.DataFrame({"times as fast as one thread": ratios}), "Work"),
    ]
    return Section("Two threads", blocks)
