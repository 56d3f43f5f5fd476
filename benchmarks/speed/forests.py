"""The default forest beside quantile-forest, and on one thread beside two."""

import pickle
from argparse import Namespace
from functools import partial
from typing import Any

import pandas as pd

from benchmarks.report import Section, Target, markdown
from benchmarks.speed.timing import race, speed_target
from benchmarks.tables import load
from skpro_partition import PartitionForestRegressor

LEVELS = [0.05, 0.5, 0.95]


def beside_quantile_forest(options: Namespace) -> Section:
    from quantile_forest import RandomForestQuantileRegressor

    rows, targets = {}, []
    for name in ("power", "california", "protein"):
        fold = load(options.data, name).folds()[0]
        ours = PartitionForestRegressor(random_state=0)
        peer = RandomForestQuantileRegressor(random_state=0)
        fits = [partial(m.fit, fold.X_train, fold.y_train) for m in (ours, peer)]
        rows[f"fit {name}, {len(fold.y_train):,} rows (s)"] = times = race(*fits)
        print(f"fit {name}: {times[0]:.2f} s against {times[1]:.2f} s", flush=True)
        work = f"forest fit on {name}, against quantile-forest"
        targets.append(speed_target(work, times[0], times[1], 3))

    def predict(X: pd.DataFrame, rounds: int) -> list[float]:
        return race(
            partial(ours.predict_quantiles, X, LEVELS),
            partial(peer.predict, X, LEVELS),
            rounds=rounds,
        )

    many, one = predict(fold.X_test, 5), predict(fold.X_test.head(1), 50)
    sizes = [len(pickle.dumps(model)) / 1e6 for model in (ours, peer)]
    rows[f"3 quantiles on protein, {len(fold.y_test):,} rows (s)"] = many
    rows["3 quantiles on protein, one row (ms)"] = [1000 * time for time in one]
    rows["pickled forest on protein (MB)"] = sizes
    targets += [
        Target(
            "`predict_quantiles` on protein: at most 1.5 times quantile-forest's time",
            f"{many[0] / many[1]:.2f} times its time",
            many[0] <= 1.5 * many[1],
        ),
        speed_target(
            "`predict_quantiles` for one row, against quantile-forest",
            one[0],
            one[1],
            1,
        ),
        Target(
            "pickled forest on protein: at most 20% of quantile-forest's size",
            f"{sizes[0] / sizes[1]:.1%}",
            sizes[0] <= sizes[1] / 5,
        ),
    ]
    frame = pd.DataFrame(rows, index=["ours", "quantile-forest"]).T
    blocks = [
        "Both forests use their defaults, with 100 trees.",
        markdown(frame, "Work"),
    ]
    return Section("Beside quantile-forest", blocks, targets, ["quantile-forest"])


def threads(options: Namespace) -> Section:
    fold = load(options.data, "protein").folds()[0]
    forests: list[Any] = [
        PartitionForestRegressor(random_state=0, n_jobs=n_jobs) for n_jobs in (1, 2)
    ]
    rows = {
        "`fit`": race(*(partial(f.fit, fold.X_train, fold.y_train) for f in forests)),
        "`predict_quantiles`": race(
            *(partial(f.predict_quantiles, fold.X_test, LEVELS) for f in forests),
            rounds=20,
        ),
    }
    targets = [
        speed_target(f"{work} on two threads, against one", two, one, 1.7)
        for work, (one, two) in rows.items()
    ]
    frame = pd.DataFrame(rows, index=["one thread (s)", "two threads (s)"]).T
    blocks = ["The default forest on protein.", markdown(frame, "Work")]
    return Section("Two threads", blocks, targets)
