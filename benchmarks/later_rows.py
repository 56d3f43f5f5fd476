"""Training on the past and testing on the future, with and without `time`."""

from argparse import Namespace
from collections.abc import Iterator
from time import process_time
from typing import Any
from warnings import catch_warnings, filterwarnings

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from benchmarks.data import catalogue
from benchmarks.models import OURS
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.scores import Prediction, geometric_mean, score
from benchmarks.specialists import TREND, trend
from benchmarks.tables import Fold, load
from benchmarks.truth.ablation import changed
from skpro_partition import AutoPartitionRegressor

SEEDS = 3
MEAN = "**geometric mean**"
BASELINE, TIMED, SPLIT = "trend baseline", "`time`", "`cv=TimeSeriesSplit(4)`"
TIMELESS_TABLES = ["sacramento", "rice", "body_weight", "concrete", "airfoil"]
METHOD = (
    "All columns but the trend baseline are `AutoPartitionRegressor`, on one thread, "
    f"and means over {SEEDS} seeds. CRPS is twice the mean pinball loss at the levels "
    "0.005, 0.015, ... 0.995. The settings behind `time` were chosen on earlier "
    "origins inside the training rows of these five tables, on eight other panels and "
    "on competition series. The test rows were scored several times along the way, and "
    "one such run led to holding times out whole only where their outcomes differ."
)
_FITTING = "_stacking.drift.fitting"
VARIANTS = {
    "without paths by unit": {f"{_FITTING}:drifting_units": lambda *_: None},
    "without weights by age": {"_stacking.drift.backtest:_HALVINGS": ()},
    "without the backtest's widths": {f"{_FITTING}:widening": lambda *_: (1.0, 0.0)},
    "without carrying clocks on": {"_stacking.drift.clocks:_CORRELATION": 2},
    "without holding times out whole": {
        "_estimators.cross_validation:_LEAST_TIMES": np.inf
    },
}


def _drifting_tables(options: Namespace) -> Iterator[tuple[str, str, Fold]]:
    """Each table's name, its column of time, and its rows in the order of that."""
    for name, entry in catalogue.entries(options.data, "drift").items():
        table, time = load(options.data, name, "drift"), entry["time"]
        yield name, time, table.until(time, entry["last_training_time"])


def _scores(fold: Fold, prediction: Prediction) -> pd.Series:
    found = score(fold.y_test.to_numpy(float), prediction, 1.0)
    return pd.Series(found)[["crps", "coverage"]]


def _auto(fold: Fold, **parameters: Any) -> pd.Series:
    runs = []
    for seed in range(SEEDS):
        model, start = AutoPartitionRegressor(random_state=seed), process_time()
        model.set_params(**parameters).fit(fold.X_train, fold.y_train)
        seconds = pd.Series({"seconds": process_time() - start})
        with catch_warnings():
            filterwarnings("ignore", "These rows of X are unlike")
            prediction = OURS["auto"].predict(model, fold.X_test)
        runs.append(pd.concat([_scores(fold, prediction), seconds]))
    return pd.DataFrame(runs).mean()


def _tables(found: dict[tuple[str, str], pd.Series]) -> dict[str, pd.DataFrame]:
    frame = pd.DataFrame(found)
    return {measure: frame.loc[measure].unstack(sort=False) for measure in frame.index}


def _over(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    ratios = frame.drop(columns=column).div(frame[column], axis=0)
    ratios.loc[MEAN] = ratios.apply(geometric_mean)
    return ratios


def future(options: Namespace) -> Section:
    found = {}
    for name, time, fold in _drifting_tables(options):
        trends = [_scores(fold, trend(fold, logs)) for logs in (False, True)]
        found[name, BASELINE] = min(trends, key=lambda scores: scores["crps"])
        found[name, "default"] = _auto(fold)
        found[name, SPLIT] = _auto(fold, cv=TimeSeriesSplit(4))
        found[name, TIMED] = _auto(fold, time=time)
    tables = _tables(found)
    tables["coverage"].loc["**mean**"] = tables["coverage"].mean()
    seconds = _over(tables["seconds"].drop(columns=BASELINE), SPLIT)
    blocks = [
        f"The early rows of each table train, and all later ones test. {TREND} The one "
        "that is better on the test rows is shown, which flatters it.",
        markdown(tables["crps"], "CRPS"),
        markdown(_over(tables["crps"], BASELINE), "CRPS over the baseline's", ".3f"),
        markdown(tables["coverage"], "Inside the 90% interval", ".1%"),
        markdown(seconds, f"CPU time to fit, over that with {SPLIT}", ".2f"),
    ]
    return Section("Five tables that drift", blocks, peers=["lightgbm"])


def timeless(options: Namespace) -> Section:
    found = {}
    for name in TIMELESS_TABLES:
        table = load(options.data, name)
        days = np.random.default_rng(0).integers(200, size=len(table.y))
        X, y, early = table.X.assign(day=days), table.y, days < 150
        fold = Fold(X[early], y[early], X[~early], y[~early])
        found[name, "default"], found[name, TIMED] = (
            _auto(fold),
            _auto(fold, time="day"),
        )
    blocks = [
        "Each row gets one of 200 days at random, and the first 150 train.",
        markdown(
            _over(_tables(found)["crps"], "default"), "CRPS over the default's", ".3f"
        ),
    ]
    return Section("A time that means nothing", blocks)


def ablation(options: Namespace) -> Section:
    found = {}
    for name, time, whole in _drifting_tables(options):
        X, y = whole.X_train.assign(number=range(len(whole.y_train))), whole.y_train
        for shares in ([0.6, 0.8], [0.8, 1.0]):
            origin, end = np.quantile(X[time], shares, method="lower")
            early, late = X[time] <= origin, X[time].between(origin, end, "right")
            fold = Fold(X[early], y[early], X[late], y[late])
            for variant, changes in ({"default": {}} | VARIANTS).items():
                with changed(changes):
                    scores = _auto(fold, time=time, effort="fast", n_estimators=20)
                found[f"{name} {origin}", variant] = scores
    tables = _tables(found)
    ratios = _over(tables["crps"], "default")
    frame = pd.DataFrame(
        {
            "CRPS over the default's": ratios.loc[MEAN],
            "Best": ratios.min(),
            "Worst": ratios.max(),
            "Coverage": tables["coverage"].mean(),
        }
    )
    blocks = [
        "Inside the training rows of the five tables, the first 60% and 80% each "
        'predict the next 20%, with `effort="fast"` and 20 trees. Each table is given '
        "a running number, as a clock beside its time.",
        markdown(frame.loc[["default", *VARIANTS]], "Variant", ".3f"),
    ]
    return Section("What each rule is worth", blocks)


PARTS = {"future": future, "timeless": timeless, "ablation": ablation}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("later_rows", __doc__)
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args(arguments)
    results = Results("later_rows", parser, options)
    run_parts(results, PARTS, options, "Later rows", METHOD)


if __name__ == "__main__":
    main()
