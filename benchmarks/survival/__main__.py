"""Survival curves on real tables and on known truth, their speed, and ablations."""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.scores import geometric_mean
from benchmarks.speed.timing import ROUNDS, race
from benchmarks.survival.ablation import ablation
from benchmarks.survival.events import events, large
from benchmarks.survival.generators import GENERATORS, draw
from benchmarks.survival.methods import METHODS, standardised, survival_forest
from benchmarks.survival.scores import against_truth, censored_rows, out_of_fold_brier
from benchmarks.tables import load
from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor

TABLES = ["gbsg2", "whas500", "veterans_lung_cancer", "aids", "flchain"]
N_ROWS, SHARES = 3000, (0.2, 0.5, 0.8)
PEERS = ["scikit-survival"]
METHOD = (
    "Our models have their defaults. The peers are scikit-survival's "
    "`CoxPHSurvivalAnalysis(alpha=1)` and `RandomSurvivalForest(100, "
    "min_samples_leaf=15)`, on one-hot, median-filled, standardised columns. Curves "
    "are scored at 30 even times from the 10% to the 90% quantile of the event times."
)


def real(options: argparse.Namespace) -> Section:
    names = ["Auto", "Forest", "Tree", "Cox", "Survival forest", "Kaplan-Meier"]
    scores = Parallel(options.jobs)(
        delayed(out_of_fold_brier)(METHODS[name], load(options.data, table))
        for table, name in product(TABLES, names)
    )
    frame = pd.DataFrame(np.reshape(scores, (len(TABLES), -1)), TABLES, names)
    ratios = frame.div(frame[["Cox", "Survival forest"]].min(axis=1), axis=0)
    ratios.loc["Geometric mean"] = ratios.apply(geometric_mean)
    blocks = [
        "The tables ship with scikit-survival, which credits the studies. This is the "
        "integrated Brier score of the out-of-fold curves of all the rows, in "
        "`KFold(5, shuffle=True, random_state=0)`. Lower is better.",
        markdown(frame, "Table", ".4f"),
        "The same, over the better of Cox and the survival forest:",
        markdown(ratios, "Table", ".3f"),
    ]
    return Section("Real tables", blocks, peers=PEERS)


def truth(options: argparse.Namespace) -> Section:
    names = [
        "Auto",
        "Forest",
        "Tree",
        "Cox",
        "Survival forest",
        "Kaplan-Meier by group",
    ]
    cases = list(product(names, GENERATORS, SHARES))
    # Settings were chosen on seeds below 10.
    seeds = {case: 10 + i for i, case in enumerate(product(GENERATORS, SHARES))}
    runs = Parallel(options.jobs)(
        delayed(against_truth)(
            METHODS[name], draw(key, N_ROWS, share, seeds[key, share])
        )
        for name, key, share in cases
    )
    frame = pd.DataFrame(runs, pd.MultiIndex.from_tuples(cases))

    def table(measure: str, summary: str) -> str:
        values = frame[measure].groupby(level=[1, 0]).agg(summary).unstack()
        values = values.loc[list(GENERATORS), names]
        values.loc["All"] = frame[measure].groupby(level=0).agg(summary)
        return markdown(values, "Generator", ".3f")

    blocks = [
        f"Each generator gives three tables of {N_ROWS:,} rows and six columns, with "
        "20%, 50% and 80% of the rows censored. This is the root mean square error of "
        "a new row's predicted survival:",
        table("rows", "mean"),
        "New rows fall into three groups by their first column. This is the mean error "
        "of a group's average curve, at the times when a tenth of it is still at risk. "
        "Kaplan-Meier is told the groups, so it shows the sampling noise.",
        table("groups", "mean"),
        "The greatest such error, over all the times, groups and tables:",
        table("worst", "max"),
        "The error of a row's survival at one and a half times the follow-up:",
        table("beyond", "mean"),
    ]
    return Section("Known truth", blocks, peers=PEERS)


def speed(options: argparse.Namespace) -> Section:
    from sksurv.util import Surv

    X, y, censored = censored_rows(load(options.data, "flchain"))
    numbers, outcomes = standardised(X, X)[0], Surv.from_arrays(~censored, y)
    seconds = race(
        lambda: PartitionForestRegressor(random_state=0).fit(X, y, censored),
        lambda: AutoPartitionRegressor(random_state=0).fit(X, y, censored),
        lambda: survival_forest().fit(numbers, outcomes),
    )
    frame = pd.DataFrame(
        [[str(each), str(seconds[-1] / each)] for each in seconds],
        ["Forest", "Auto", "Survival forest"],
        ["Seconds", "Times as fast"],
    )
    text = f"A fit to all {len(y):,} rows of flchain, on one thread. {ROUNDS}"
    return Section("Speed", [text, markdown(frame, "Model")], peers=PEERS)


PARTS = {
    "real": real,
    "truth": truth,
    "events": events,
    "speed": speed,
    "large": large,
    "ablation": ablation,
}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("survival", __doc__)
    add_choice(parser, "--parts", PARTS)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("survival", parser, options)
    run_parts(results, PARTS, options, "Time to an event", METHOD)


if __name__ == "__main__":
    main()
