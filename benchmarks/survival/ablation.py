"""What each rule of a censored fit is worth."""

import argparse
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.report import Section, markdown
from benchmarks.survival.generators import GENERATORS, draw
from benchmarks.survival.methods import METHODS
from benchmarks.survival.scores import against_truth, out_of_fold_brier
from benchmarks.tables import load
from benchmarks.truth.ablation import changed
from skpro_partition._forest.growth import _OF_AVERAGED_HAZARDS
from skpro_partition._stacking.weights import likeliest_weights

TABLES, SEEDS, N_ROWS = (
    ["gbsg2", "whas500", "veterans_lung_cancer", "aids"],
    (1, 2),
    1500,
)


def _forests_alone(likelihoods: Any, entered: Any, weights: Any, prior: Any) -> Any:
    return np.r_[
        likeliest_weights(likelihoods[:, :-1], entered[:, :-1], weights, prior[:-1]), 0
    ]


def _growth(**rules: float) -> tuple[str, dict[str, Any]]:
    averaged = {**_OF_AVERAGED_HAZARDS, **rules}
    return "Forest", {"_forest.growth:_OF_AVERAGED_HAZARDS": averaged}


_CALIBRATION, _GRID = "_validation.hazard_calibration:", "_outcome.censoring:"
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "Forest": ("Forest", {}),
    "No pull toward the parent's hazard": (
        "Forest",
        {"_forest.pruning:_HAZARD_SMOOTHING": 0.0},
    ),
    "No least number of events in a cell": _growth(min_expected=0.0),
    "Every threshold is tried": _growth(n_cuts=2**30),
    "No look at the two halves of the time": _growth(crossing_penalty=np.inf),
    "Cuts of time cost nothing": _growth(outcome_penalty=0),
    "No trial without the hazard's peaks": (
        "Forest",
        {"_outcome.reference_hazards:_LEAST_SHARE": np.inf},
    ),
    "No power in the calibration": ("Forest", {_CALIBRATION + "_POWERS": np.ones(1)}),
    "No rescaling of the baseline hazard": (
        "Forest",
        {_CALIBRATION + "_RAKING_ROUNDS": 0},
    ),
    "Follow up to the last row, not the fifth last": (
        "Forest",
        {_GRID + "_LEAST_AT_RISK": 0.5},
    ),
    "The tail's hazard from all the events": ("Forest", {_GRID + "_LATE_POWER": 1}),
    "Auto": ("Auto", {}),
    "No linear part": (
        "Auto",
        {"_stacking.survival:likeliest_weights": _forests_alone},
    ),
    "No priors on the linear part's weight and penalty": (
        "Auto",
        {
            "_stacking.survival:_LINEAR_PRIOR_ROWS": 1.0,
            "_stacking.linear_survival:_PENALTY_SPREAD": np.inf,
        },
    ),
}


def _real(variant: str, folder: Path | None, table: str, seed: int) -> float:
    method, changes = VARIANTS[variant]
    with changed(changes):
        return out_of_fold_brier(METHODS[method], load(folder, table), seed)


def _generated(variant: str, name: str, share: float, seed: int) -> dict[str, float]:
    method, changes = VARIANTS[variant]
    with changed(changes):
        return against_truth(METHODS[method], draw(name, N_ROWS, share, seed))


def ablation(options: argparse.Namespace) -> Section:
    lines, default = {}, np.ones(0)
    for variant in VARIANTS:
        real = Parallel(options.jobs)(
            delayed(_real)(variant, options.data, *case)
            for case in product(TABLES, SEEDS)
        )
        runs = Parallel(options.jobs)(
            delayed(_generated)(variant, name, share, i % 10)
            for i, (name, share) in enumerate(product(GENERATORS, (0.3, 0.8)))
        )
        default = np.array(real) if variant in METHODS else default
        label = f"**{variant}**" if variant in METHODS else variant
        brier = f"{np.log(real / default).mean():+.1%}"
        lines[label] = {"brier": brier, **pd.DataFrame(runs).mean()}
        print(variant, lines[label], flush=True)
    frame = pd.DataFrame(lines).T.rename(columns=str.capitalize)
    text = (
        "Each line changes one rule of the model in bold above it. *Brier* is the "
        "change on the four small real tables, in two other shuffles of the folds; it "
        "moves by about 0.3% by chance. The other columns are the four errors of the "
        f"known truth, as means over 14 tables of {N_ROWS:,} rows with 30% or 80% "
        "censored."
    )
    return Section("Ablations", [text, markdown(frame, "Change", ".4f")])
