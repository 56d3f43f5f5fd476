"""Rows and batches unlike the training rows: false alarms, faults found, and cost."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import catalogue
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.tables import Fold, load
from benchmarks.truth.ablation import changed
from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeClassifier,
    PartitionTreeRegressor,
)
from skpro_partition._monitoring.batches import warn_of_batch
from skpro_partition._monitoring.profile import Profile

BATCH = 100
METHOD = (
    "The checks depend on the training rows and not on the model, so the first three "
    "parts fit a tree of two leaves. Each table is divided by `KFold(5, shuffle=True, "
    "random_state=0)`. The rules were developed on these tables."
)
DROPPED = ["concrete", "power", "auto_mpg", "abalone", "body_weight"]
NUMBER_FAULTS: dict[str, Callable[[pd.Series], Any]] = {
    "times 10": lambda x: 10 * x,
    "times 1000": lambda x: 1000 * x,
    "divided by 10": lambda x: x / 10,
    "divided by 1000": lambda x: x / 1000,
    "missing": lambda x: np.nan,
}


def _stump(X: pd.DataFrame, y: pd.Series) -> Any:
    numeric = pd.api.types.is_numeric_dtype(y)
    model = PartitionTreeRegressor if numeric else PartitionTreeClassifier
    with warnings.catch_warnings(action="ignore"):
        return model(max_leaves=2, min_gain=0).fit(X, y)


@cache
def _fitted(data: Path | None) -> dict[str, list[tuple[Any, Fold]]]:
    return {
        name: [(_stump(f.X_train, f.y_train), f) for f in load(data, name).folds()]
        for group in catalogue.SHUFFLED_GROUPS
        for name in catalogue.entries(data, group)
    }


def _warns(model: Any, X: pd.DataFrame) -> bool:
    with warnings.catch_warnings(record=True, action="always") as caught:
        model._encode(X)
    return bool(caught)


def _subsets(X: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    X = X.sample(frac=1, random_state=0)
    for size in (5, 20, BATCH):
        for start in range(0, min(len(X) - size, 10 * size), size):
            yield f"{size} random rows", X[start : start + size]
    for name in X.columns[:12]:
        column = X[name]
        if column.nunique() <= 31:
            for value in column.value_counts().index[:6]:
                yield "one value of a column", X[column == value]
        elif column.dtype != "category":
            yield "a column's lowest tenth", X[column <= column.quantile(0.1)]
            yield "a column's highest tenth", X[column >= column.quantile(0.9)]
            for value in column.quantile([0.05, 0.95]):
                yield "a column held constant", X[:BATCH].assign(**{name: value})


def ordinary(options: Namespace) -> Section:
    shares = {}
    for name, fits in _fitted(options.data).items():
        flags = [model.check_rows(fold.X_test)["unusual"] for model, fold in fits]
        shares[name] = {"All training rows": pd.concat(flags).mean()}
        X, y, test = fits[0][1].X_train, fits[0][1].y_train, fits[0][1].X_test[:500]
        for size in (30, 100):
            draws = [X.sample(size, random_state=seed).index for seed in range(3)]
            models = [_stump(X.loc[rows], y[rows]) for rows in draws]
            found = [model.check_rows(test)["unusual"].mean() for model in models]
            shares[name][f"{size} of them"] = np.mean(found)
    frame = pd.DataFrame(shares).T
    frame.loc["**mean**"] = frame.mean()
    blocks = [
        "The share of held-out rows that `check_rows` flags. The small training sets "
        "are means over three draws.",
        markdown(frame, "Table", ".1%"),
    ]
    return Section("Ordinary rows", blocks)


def subsets(options: Namespace) -> Section:
    found = pd.DataFrame(
        (kind, _warns(model, batch))
        for (model, fold), *_ in _fitted(options.data).values()
        for kind, batch in _subsets(fold.X_test)
        if len(batch) >= 5
    )
    frame = found.groupby(0, sort=False)[1].agg(Batches="size", Warnings="sum")
    blocks = [
        "Batches of held-out rows, none of which should draw a warning.",
        markdown(frame, "Batch", ",.0f"),
    ]
    return Section("False warnings", blocks)


def _faults(fold: Fold) -> Iterator[tuple[str, pd.DataFrame]]:
    X = fold.X_test.sample(frac=1, random_state=0)[:BATCH]
    train = fold.X_train.select_dtypes("number")
    train = train.loc[:, (train.nunique() > 10) & ((train != 0).mean() > 0.5)]
    for name in train.columns[:6]:
        for kind, fault in NUMBER_FAULTS.items():
            yield kind, X.assign(**{name: fault(X[name])})
    for name in X.select_dtypes("category").columns[:6]:
        if X[name].cat.categories.inferred_type == "string":
            yield (
                "a space after labels",
                X.assign(**{name: X[name].astype(object) + " "}),
            )
    links = train[:2000].corr("spearman").where(~np.eye(train.shape[1], dtype=bool))
    if (links.abs().to_numpy() > 0.8).any():
        a, b = links.abs().stack().idxmax()
        levels = (0.1, 0.9 if links.loc[a, b] > 0 else 0.1)
        values = {c: train[c].quantile(p) for c, p in zip((a, b), levels, strict=True)}
        yield "opposite ends of two related columns", X.assign(**values)


def faults(options: Namespace) -> Section:
    found = pd.DataFrame(
        (kind, model.check_rows(batch)["unusual"].mean(), _warns(model, batch))
        for (model, fold), *_ in _fitted(options.data).values()
        for kind, batch in _faults(fold)
    )
    frame = found.groupby(0, sort=False).mean()
    frame.columns = ["Rows flagged", "Batches warned of"]
    blocks = [
        f"Each fault is planted in one column of up to {BATCH} held-out rows: in turn, "
        "in a table's first six categorical columns, and its first six numeric ones "
        "that have over ten values and are mostly not zero. A value that stays within "
        "its column's range is often no unusual row. Combinations draw no warning.",
        markdown(frame, "Fault", ".0%"),
    ]
    return Section("Planted faults", blocks)


def _judged(model: Any, X: pd.DataFrame, y: pd.Series) -> tuple[float, float]:
    """The coverage and the interval score of the 90% intervals."""
    with warnings.catch_warnings(action="ignore"):
        low, high = model.predict_interval(X, 0.9).to_numpy().T
    misses = np.maximum(low - y, 0) + np.maximum(y - high, 0)
    return np.mean(misses == 0), np.mean(high - low + 20 * misses)


def dropped(options: Namespace) -> Section:
    found = {}
    models = {
        "forest": PartitionForestRegressor(30, random_state=0),
        "Auto": AutoPartitionRegressor(effort="fast", random_state=0),
    }
    for name in DROPPED:
        fold = load(options.data, name).folds()[0]
        train = fold.X_train.sample(frac=1, random_state=0)[:1500]
        test = fold.X_test.sample(frac=1, random_state=0)[:200]
        y, truth = fold.y_train[train.index], fold.y_test[test.index]
        links = train.corrwith(y, numeric_only=True).abs().sort_values(ascending=False)
        batches = [
            test.assign(**dict.fromkeys(links.index[:k], np.nan)) for k in (1, 3)
        ]
        for label, model in models.items():
            model.fit(train, y)
            whole, one, three = (_judged(model, X, truth) for X in (test, *batches))
            model._without_row_checks()
            _, plain = _judged(model, batches[0], truth)
            found[f"{name}, {label}"] = [whole[0], one[0], three[0], one[1] / plain]
    columns = ["None missing", "One", "Three", "Interval score"]
    frame = pd.DataFrame(found, columns).T
    frame.loc["**mean**"] = frame.mean()
    blocks = [
        "The share of up to 200 rows inside the 90% interval, when the columns that go "
        "most with the outcome are missing for the first time. Up to 1,500 rows train "
        'a forest of 30 trees, and Auto with `effort="fast"`. The last column is for '
        "one missing column, as a share of the score without averaging, when a gap "
        "goes to the larger side of each split. Lower is better.",
        markdown(frame, "Table and model", ".0%"),
    ]
    return Section("A dropped column", blocks)


def _seconds(tasks: list[Callable[[], Any]]) -> float:
    """The CPU time of all the tasks, at the best of three runs."""
    times = []
    for _ in range(3):
        start = process_time()
        for task in tasks:
            task()
        times.append(process_time() - start)
    return min(times)


def cost(options: Namespace) -> Section:
    found = {}
    for name in ("concrete", "sacramento", "meats", "hotel_rates"):
        fold, spent = load(options.data, name).folds()[0], []

        def timed(*arguments: Any, fit: Any = Profile.fit, spent: Any = spent) -> Any:
            spent.append(_seconds([partial(fit, *arguments)]))
            return fit(*arguments)

        model, start = PartitionForestRegressor(random_state=0), process_time()
        with changed({"_monitoring.profile:Profile.fit": timed}):
            model.fit(fold.X_train, fold.y_train)
        row = {"Fit": spent[0] / (process_time() - start - 3 * spent[0])}
        for size, n_batches in ((1, 30), (10, 30), (100, 5), (3000, 1)):
            batches = [
                fold.X_test.sample(size, replace=True, random_state=seed)
                for seed in range(n_batches)
            ]
            check = partial(warn_of_batch, model._profile, model._covariates)
            checks = [partial(check, model._encode(X), X) for X in batches]
            whole = _seconds([partial(model.predict, X) for X in batches])
            row[f"Predict {size:,}"] = _seconds(checks) / whole
        found[name] = row
    blocks = [
        "The share of a default forest's CPU time that goes to the summary in `fit`, "
        "and to the check of the batch in `predict`, by the number of rows.",
        markdown(pd.DataFrame(found).T, "Table", ".1%"),
    ]
    return Section("Cost", blocks)


PARTS = {
    "ordinary": ordinary,
    "subsets": subsets,
    "faults": faults,
    "dropped": dropped,
    "cost": cost,
}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("unusual_rows", __doc__)
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args(arguments)
    results = Results("unusual_rows", parser, options)
    run_parts(results, PARTS, options, "Unusual rows and broken feeds", METHOD)


if __name__ == "__main__":
    main()
