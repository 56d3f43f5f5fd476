"""Repeated units: beside a Gaussian process, for new units, and at scale."""

from argparse import Namespace
from time import perf_counter

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.data import catalogue
from benchmarks.gaussian_process import DESCRIPTION, GaussianProcess
from benchmarks.models import OURS
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.scores import Prediction, geometric_mean, median_gap, score
from benchmarks.speed.scaling import in_fresh_process, megabytes
from benchmarks.tables import load
from benchmarks.truth.ablation import changed
from skpro_partition import AutoPartitionRegressor

SEEDS = 3
ROWS_PER_UNIT = 20
METHOD = (
    "Auto is `AutoPartitionRegressor` with its defaults, on one thread. It is not told "
    "which column is the unit. CRPS is twice the mean pinball loss at the levels "
    "0.005, 0.015, ... 0.995. Kriging's settings were chosen by cross-validation "
    "inside the training rows of these four tables, among others."
)
_BLEND = "_stacking.kriging.blend"
VARIANTS = {
    "Auto": {},
    "without kriging": {"_stacking.training:add_kriging": lambda *_: None},
    "without its widths": {f"{_BLEND}:_widths": lambda _, rows: np.ones(len(rows))},
    "without steps in its trend": {"_stacking.kriging.trend:_MOST_STEPS": 0},
}


def _scores(y: pd.Series, prediction: Prediction) -> pd.Series:
    values = score(y.to_numpy(float), prediction, median_gap(y))
    return pd.Series(values)[["crps", "coverage"]]


def _auto(X: pd.DataFrame, y: pd.Series, train: np.ndarray, seed: int) -> pd.Series:
    model = AutoPartitionRegressor(random_state=seed).fit(X[train], y[train])
    return _scores(y[~train], OURS["auto"].predict(model, X[~train]))


def known(options: Namespace) -> Section:
    found = {}
    for name in catalogue.entries(options.data, "units"):
        table = load(options.data, name)
        X, y = table.X, table.y
        train = np.arange(len(y)) < len(y) * 3 // 4
        peer = GaussianProcess().fit(X[train], y[train]).predict(X[~train])
        found[name, "Gaussian process"] = _scores(y[~train], peer)
        for variant, changes in VARIANTS.items():
            with changed(changes):
                runs = [_auto(X, y, train, seed) for seed in range(SEEDS)]
            found[name, variant] = pd.DataFrame(runs).mean()
    crps, coverage = (
        pd.DataFrame(found).loc[measure].unstack(sort=False)
        for measure in ("crps", "coverage")
    )
    ratios = crps[list(VARIANTS)].div(crps["Gaussian process"], axis=0)
    ratios.loc["**geometric mean**"] = ratios.apply(geometric_mean)
    blocks = [
        "The rows are shuffled, and the first three quarters train. Auto's figures are "
        f"means over {SEEDS} seeds. {DESCRIPTION}",
        markdown(crps[["Gaussian process", "Auto"]], "CRPS"),
        markdown(ratios, "CRPS over the process's", ".3f"),
        markdown(coverage, "Inside the 90% interval", ".1%"),
    ]
    return Section("Units that were seen in training", blocks)


def new(options: Namespace) -> Section:
    found = {}
    for name, entry in catalogue.entries(options.data, "units").items():
        table = load(options.data, name)
        folds = table.X[entry["unit"]].cat.codes.to_numpy() % 4
        for variant in ("Auto", "without kriging"):
            with changed(VARIANTS[variant]):
                runs = [_auto(table.X, table.y, folds != k, k) for k in range(4)]
            found[name, variant] = pd.DataFrame(runs).mean()
    frame = pd.DataFrame(found)
    blocks = [
        "Each quarter of the units is predicted from the others, without `groups`.",
        markdown(frame.loc["crps"].unstack(sort=False), "CRPS"),
        markdown(
            frame.loc["coverage"].unstack(sort=False), "Inside the 90% interval", ".1%"
        ),
    ]
    return Section("New units", blocks)


def _fit_panel(n_rows: int) -> dict[str, float]:
    rng, n_units, n_all = (
        np.random.default_rng(0),
        n_rows // ROWS_PER_UNIT,
        n_rows + 2000,
    )
    unit, x = np.arange(n_all) % n_units, rng.uniform(-1, 1, n_all)
    level, slope, bend = rng.normal(size=(3, n_units))[:, unit]
    y = pd.Series(
        level + 2 * slope * x + bend * np.sin(3 * x) + rng.normal(0, 0.3, n_all)
    )
    X = pd.DataFrame({"unit": pd.Categorical(unit), "x": x, "noise": rng.random(n_all)})
    with threadpool_limits(1):
        # The first fit in a process also imports modules.
        AutoPartitionRegressor().fit(X[:100], y[:100])
        start = perf_counter()
        model = AutoPartitionRegressor(random_state=0).fit(X[:n_rows], y[:n_rows])
    measured = {"Seconds": perf_counter() - start, "Peak MB": megabytes("VmHWM")}
    scores = _scores(y[n_rows:], OURS["auto"].predict(model, X[n_rows:]))
    return measured | {"CRPS": scores["crps"], "Coverage": scores["coverage"]}


def scaling(_: Namespace) -> Section:
    sizes = [25_000, 50_000, 100_000, 200_000]
    frame = pd.DataFrame({f"{n:,}": in_fresh_process(_fit_panel, n) for n in sizes}).T
    blocks = [
        f"The table is generated. Each unit has {ROWS_PER_UNIT} rows, and a level, a "
        "slope and a bend of its own. The true distribution has a CRPS of 0.169. "
        "Memory is that of the whole process.",
        markdown(frame, "Rows"),
    ]
    return Section("Many units", blocks)


PARTS = {"known": known, "new": new, "scaling": scaling}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("units", __doc__)
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args(arguments)
    results = Results("units", parser, options)
    run_parts(results, PARTS, options, "Repeated units", METHOD)


if __name__ == "__main__":
    main()
