"""Conformal 90% intervals, beside those of MAPIE and crepes on the same rows."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from sklearn.ensemble import RandomForestRegressor

from benchmarks.data import catalogue
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.scores import geometric_mean
from benchmarks.tables import Fold, Table, load
from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor

COVERAGE = 0.9
MOST_ROWS = 3000
LATER_ROWS = 200
ROWS_PER_CATEGORY, MOST_CATEGORIES = 100, 20
OURS = {"Auto": AutoPartitionRegressor, "forest": PartitionForestRegressor}
PLAIN = ["MAPIE split", "crepes split"]
ADAPTIVE = ["MAPIE CQR", "crepes normalised", "crepes Mondrian"]
MEAN = "geometric mean"
PEERS = ["mapie", "crepes", "lightgbm"]
METHOD = f"""\
The interval score of a 90% interval is its width, plus 20 times the distance by which \
it misses the outcome. Lower is better. All methods have the same training, \
calibration and test rows, and every model has its default settings. The peers get \
one-hot categories, and the training median in every gap.

| Method | What it is |
| --- | --- |
| Auto, forest | `AutoPartitionRegressor` and `PartitionForestRegressor`, after \
`conformalize` |
| Auto before | the same Auto before `conformalize`, with no guarantee |
| MAPIE split | `SplitConformalRegressor` around LightGBM |
| MAPIE CQR | `ConformalizedQuantileRegressor` around LightGBM's quantile loss |
| crepes split | `WrapRegressor` around scikit-learn's random forest |
| crepes normalised | the same, with the nearest rows' absolute out-of-bag \
residuals as the difficulty |
| crepes Mondrian | the same, in up to {MOST_CATEGORIES} categories of that \
difficulty, with {ROWS_PER_CATEGORY} calibration rows or more for each |

The settings of `conformalize` were chosen on generated tables, one of them after a \
first run of this page had shown a fault on `air`."""

Intervals = Iterator[tuple[str, np.ndarray]]


@dataclass
class Split:
    """Positions of rows."""

    train: np.ndarray
    calibration: np.ndarray
    test: np.ndarray


def _ours(table: Table, split: Split) -> Intervals:
    X, y = table.X, table.y
    for name, regressor in OURS.items():
        model = regressor(random_state=0).fit(X.iloc[split.train], y.iloc[split.train])
        if name == "Auto":
            before = model.predict_interval(X.iloc[split.test], COVERAGE)
            yield "Auto before", before.to_numpy()
        model.conformalize(X.iloc[split.calibration], y.iloc[split.calibration])
        yield name, model.predict_interval(X.iloc[split.test], COVERAGE).to_numpy()


def _mapie(X: np.ndarray, y: np.ndarray, split: Split) -> Intervals:
    from mapie.regression import ConformalizedQuantileRegressor, SplitConformalRegressor

    # MAPIE sets the level, but wants to find the parameter.
    settings = {"alpha": 0.5, "random_state": 0, "n_jobs": 1, "verbose": -1}
    for name, wrapper, objective in [
        ("MAPIE split", SplitConformalRegressor, "regression"),
        ("MAPIE CQR", ConformalizedQuantileRegressor, "quantile"),
    ]:
        booster = LGBMRegressor(objective=objective, **settings)
        model = wrapper(booster, confidence_level=COVERAGE, prefit=False)
        model.fit(X[split.train], y[split.train])
        model.conformalize(X[split.calibration], y[split.calibration])
        yield name, model.predict_interval(X[split.test])[1][:, :, 0]


def _crepes(X: np.ndarray, y: np.ndarray, split: Split) -> Intervals:
    from crepes import WrapRegressor
    from crepes.extras import DifficultyEstimator, MondrianCategorizer

    X_train, y_train = X[split.train], y[split.train]
    forest = RandomForestRegressor(oob_score=True, random_state=0).fit(X_train, y_train)
    difficulty = DifficultyEstimator().fit(
        X_train, residuals=y_train - forest.oob_prediction_, scaler=True
    )
    n_categories = np.clip(
        len(split.calibration) // ROWS_PER_CATEGORY, 1, MOST_CATEGORIES
    )
    # It breaks ties between categories with NumPy's global generator.
    np.random.seed(0)
    categories = MondrianCategorizer().fit(
        X[split.calibration], de=difficulty, no_bins=int(n_categories)
    )
    for name, options in {
        "crepes split": {},
        "crepes normalised": {"de": difficulty},
        "crepes Mondrian": {"mc": categories},
    }.items():
        model = WrapRegressor(forest)
        model.calibrate(X[split.calibration], y[split.calibration], seed=0, **options)
        yield name, model.predict_int(X[split.test], confidence=COVERAGE)


def _measured(table: Table, split: Split) -> dict[tuple[str, str], float]:
    train = split.train
    fold = Fold(table.X.iloc[train], table.y.iloc[train], table.X, table.y)
    X, y = fold.one_hot().X_test.to_numpy(), table.y.to_numpy(float)
    found, tested = {}, y[split.test]
    methods = *_ours(table, split), *_mapie(X, y, split), *_crepes(X, y, split)
    for name, ends in methods:
        low, high = np.sort(ends, axis=1).T
        missed = abs(tested - tested.clip(low, high))
        found["score", name] = np.mean(high - low + 2 / (1 - COVERAGE) * missed)
        found["coverage", name] = np.mean(missed == 0)
    return found


def _section(title: str, rows: str, found: dict[str, dict]) -> Section:
    frame = pd.DataFrame(found).T
    order = [*OURS, "Auto before", *PLAIN, *ADAPTIVE]
    scores, coverage = frame["score"][order], frame["coverage"][order].copy()
    coverage.loc["**mean**"] = coverage.mean()
    others = scores[order[len(OURS) :]]
    by_table = {name: others.rdiv(scores[name], axis=0) for name in OURS}
    # One table on which a method is far ahead can move a geometric mean.
    ratios = pd.DataFrame(
        {
            f"{name}, {label}": each.apply(average)
            for name, each in by_table.items()
            for label, average in [(MEAN, geometric_mean), ("median", np.median)]
        }
    ).T
    blocks = [
        rows,
        markdown(ratios, "Interval score over theirs", ".3f"),
        markdown(scores, "Interval score"),
        markdown(coverage, "Inside the 90% interval", ".1%"),
    ]
    return Section(title, blocks, PEERS)


def shuffled(options: Namespace) -> Section:
    found = {}
    for group in catalogue.SHUFFLED_GROUPS:
        for name, entry in catalogue.entries(options.data, group).items():
            if entry["task"] == "regression":
                table = load(options.data, name)
                rows = np.random.default_rng(0).permutation(len(table.y))[:MOST_ROWS]
                parts = np.split(rows, [len(rows) // 2, len(rows) * 3 // 4])
                found[name] = _measured(table, Split(*parts))
    rows = (
        f"Of up to {MOST_ROWS:,} random rows of each table, half train, a quarter "
        "calibrate and a quarter test. There is one split, so a single table's "
        "figures are noisy."
    )
    return _section("Exchangeable rows", rows, found)


def drift(options: Namespace) -> Section:
    found = {}
    for name, entry in catalogue.entries(options.data, "drift").items():
        table = load(options.data, name, "drift")
        frame = table.X.join(table.y)
        frame = frame.sample(min(len(frame), MOST_ROWS), random_state=0)
        frame = frame.sort_values(entry["time"], kind="stable", ignore_index=True)
        n_early = int((frame[entry["time"]] <= entry["last_training_time"]).sum())
        n_later = min(LATER_ROWS, (len(frame) - n_early) // 3)
        parts = np.split(np.arange(len(frame)), [n_early, n_early + n_later])
        y = frame.pop(entry["target"])
        found[name] = _measured(Table(frame, y, frame[[]]), Split(*parts))
    rows = (
        f"Of up to {MOST_ROWS:,} random rows of each table, the early ones train. The "
        f"next {LATER_ROWS} in time, or a third of the rest if that is fewer, "
        "calibrate, and all later ones test. These rows are not exchangeable, so no "
        "method has a guarantee. Auto is not given `time`."
    )
    return _section("Rows that come later", rows, found)


PARTS = {"shuffled": shuffled, "drift": drift}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("conformal", __doc__)
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args(arguments)
    results = Results("conformal", parser, options)
    run_parts(results, PARTS, options, "Conformal intervals", METHOD)


if __name__ == "__main__":
    main()
