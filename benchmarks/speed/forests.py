"""The default forest beside quantile-forest, and on one thread beside two."""

import pickle
from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd
from scipy.stats import gmean

from benchmarks.report import Section, Target, markdown
from benchmarks.speed.timing import race, speed_target
from benchmarks.tables import load, names_in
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
) -> tuple[str, list[float]]:
    """A table of fit times, and how many times as fast ours is on each table."""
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
    return markdown(pd.DataFrame(rows, index=columns).T, "Table"), ratios


def large_tables(options: Namespace) -> Section:
    table, ratios = _fits(options, ("power", "california", "protein"), _default_peer, 3)
    targets = [
        speed_target("fit on large tables, as a geometric mean", gmean(ratios), 8),
        speed_target("fit on each large table", min(ratios), 5),
    ]
    blocks = ["Both forests use their defaults, with 100 trees. Three rounds.", table]
    return Section("Fitting large tables", blocks, targets, [PEER])


def small_tables(options: Namespace) -> Section:
    names = ("diabetes", "energy", "concrete", "airfoil")
    table, ratios = _fits(options, names, _default_peer, 15)
    targets = [
        speed_target("fit on small tables, as a geometric mean", gmean(ratios), 4)
    ]
    blocks = ["Both forests use their defaults, with 100 trees. Fifteen rounds.", table]
    return Section("Fitting small tables", blocks, targets, [PEER])


def tables_with_categories(options: Namespace) -> Section:
    from benchmarks.baselines import QuantileForest

    table, ratios = _fits(options, names_in(options.data / "expert"), QuantileForest, 5)
    work = "fit on tables with categories, as a geometric mean"
    blocks = [
        "The peer is the target-encoded quantile forest of [an expert's "
        "recipes](mixed_tables.md), whose leaves have at least five rows and whose "
        "splits try half of the columns. Ours has its defaults. Five rounds.",
        table,
    ]
    targets = [speed_target(work, gmean(ratios), 3)]
    return Section("Fitting tables with categories", blocks, targets, [PEER])


def predicting(options: Namespace) -> Section:
    fold = load(options.data, "protein").folds()[0]
    ours, peer = (m.fit(fold.X_train, fold.y_train) for m in (_ours(), _default_peer()))
    rows, shares = {}, {}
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
        shares[n_rows] = (mine / theirs).median
    sizes = [len(pickle.dumps(model)) / 1e6 for model in (ours, peer)]
    limits = {
        "time to predict all of protein's test rows": (shares[len(fold.X_test)], 0.75),
        "time to predict one row": (shares[1], 0.15),
        "size of the pickled forest": (sizes[0] / sizes[1], 0.2),
    }
    targets = [
        Target(f"{what}: at most {most} of {PEER}'s", f"{share:.2f}", share <= most)
        for what, (share, most) in limits.items()
    ]
    columns = ["ours (ms)", f"{PEER} (ms)", "share of its time"]
    blocks = [
        "Three quantiles of protein's test rows, from the default forests, in 25 "
        f"rounds or more. Pickled, ours takes {sizes[0]:.0f} MB and {PEER}'s "
        f"{sizes[1]:.0f} MB.",
        markdown(pd.DataFrame(rows, index=columns).T, "Rows"),
    ]
    return Section("Predicting", blocks, targets, [PEER])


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
    targets = [
        speed_target(f"{work} on two threads, against one", (one / two).median, 1.8)
        for work, (one, two) in races.items()
    ]
    frame = pd.DataFrame(
        {
            work: [str(one), str(two), str(one / two)]
            for work, (one, two) in races.items()
        },
        index=["one thread (s)", "two threads (s)", "times as fast"],
    )
    blocks = [
        "The default forest on protein, in 7 and 25 rounds.",
        markdown(frame.T, "Work"),
    ]
    return Section("Two threads", blocks, targets)
