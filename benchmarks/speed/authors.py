"""Beside `partition-tree`, the package of the paper's authors."""

import json
import subprocess
from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from skpro.metrics import CRPS

from benchmarks.report import Section, markdown
from benchmarks.speed.timing import race
from benchmarks.tables import Fold, load
from skpro_partition import PartitionForestRegressor, PartitionTreeRegressor

WORKER = Path(__file__).with_name("partition_tree_worker.py")
TREE: dict[str, Any] = {
    "min_samples_leaf": 5,
    "min_samples_leaf_x": 50,
    "min_target_volume": 0.02,
    "min_gain": 0,
}
THEIR_NAMES = {
    "min_samples_leaf": "min_samples_xy",
    "min_samples_leaf_x": "min_samples_x",
    "min_target_volume": "min_volume_fraction",
    "min_gain": "min_gain",
}


def _run_peer(python: Path, fold: Fold, **job: Any) -> dict[str, Any]:
    frames = {k: pd.DataFrame(v).to_dict("list") for k, v in vars(fold).items()}
    finished = subprocess.run(
        [python, "-I", WORKER],
        input=json.dumps(job | {"frames": frames}),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    result = json.loads(finished.stdout.splitlines()[-1])
    print(f"partition-tree {job['model']}: {result}", flush=True)
    return result


def _scoring(python: Path, fold: Fold, n_trees: int) -> tuple[float, float, str]:
    """Our time and the peer's to predict and score, and a note of both scores."""
    ours = PartitionForestRegressor(n_trees, random_state=0)
    ours.fit(fold.X_train, fold.y_train)

    def crps() -> float:
        return CRPS()(fold.y_test.to_frame(), ours.predict_proba(fold.X_test))

    [seconds] = race(crps, rounds=10)
    peer = _run_peer(
        python,
        fold,
        model="PartitionForestRegressor",
        settings={"n_estimators": n_trees, "min_samples_xy": 5, "min_samples_x": 50},
        predict=True,
    )
    note = f"{crps():.3f} against {peer['crps']:.3f} with {n_trees} trees"
    return seconds.median, peer["predict"], note


def beside_partition_tree(options: Namespace) -> Section:
    python = options.partition_tree_python
    fold = load(options.data, "protein").folds()[0]
    trees = [
        PartitionTreeRegressor(**TREE),
        PartitionTreeRegressor(**TREE, max_bins=None),
    ]
    binned, exact = race(*(partial(t.fit, fold.X_train, fold.y_train) for t in trees))
    settings = {THEIR_NAMES[name]: value for name, value in TREE.items()}
    tree = _run_peer(
        python, fold, model="PartitionTreeRegressor", settings=settings, predict=False
    )

    races = {
        "one binned tree on protein": (binned.median, tree["fit"]),
        "one exact tree on protein": (exact.median, tree["fit"]),
    }
    fold, notes = load(options.data, "power").folds()[0], []
    for n_trees in options.partition_tree_trees:
        ours, theirs, note = _scoring(python, fold, n_trees)
        races[f"`predict_proba` and CRPS on power, {n_trees} trees"] = ours, theirs
        notes.append(note)
    frame = pd.DataFrame(
        list(races.values()),
        index=list(races),
        columns=["ours (s)", "partition-tree (s)"],
    )
    shown = ", ".join(f"{name}={value}" for name, value in TREE.items())
    blocks = [
        f"`partition-tree` {tree['version']} runs once, in its own environment, and "
        f"may use every core; ours has one thread. Both trees have `{shown}`. "
        "Our forest has its defaults; the peer's has `min_samples_xy=5, "
        "min_samples_x=50`, which makes its trees smaller than by default. Our CRPS "
        f"by skpro's metric is {', and '.join(notes)}.",
        markdown(frame, "Work"),
    ]

    return Section("Beside partition-tree", blocks)
