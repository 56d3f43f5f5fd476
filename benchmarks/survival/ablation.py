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
from benchmarks.survival.scores import against_truth, integrated_brier
from benchmarks.truth.ablation import changed
from skpro_partition._stacking.weights import likeliest_weights

TABLES, SEEDS, N_ROWS = (
    ["gbsg2", "whas500", "veterans_lung_cancer", "aids"],
    (1, 2),
    1500,
)


def _unraked(held_out: Any, _: Any, masses: np.ndarray) -> np.ndarray:
    return held_out.average(masses)


def _forests_alone(likelihoods: Any, weights: Any, prior: Any) -> np.ndarray:
    return np.r_[likeliest_weights(likelihoods[:, :-1], weights, prior[:-1]), 0]


_EM, _GRID = "_forest.imputation:", "_outcome.censoring:"
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "Forest": ("Forest", {}),
    "Hazards by period, in place of imputation": ("Hazard forest", {}),
    "Impute from Kaplan-Meier alone": ("Forest", {_EM + "_ROUNDS": 0}),
    "4 rounds, not 2": ("Forest", {_EM + "_ROUNDS": 4}),
    "One draw for all the trees": ("Forest", {_EM + "_DRAWS": 1}),
    "No raking of the hazards": (
        "Forest",
        {"_validation.censored_held_out:CensoredHeldOut.target": _unraked},
    ),
    "Calibrate by likelihood alone": (
        "Forest",
        {"_validation.censored_held_out:CRPS_WEIGHT": 0},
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


def _real(variant: str, folder: Path, table: str, seed: int) -> float:
    method, changes = VARIANTS[variant]
    with changed(changes):
        return integrated_brier(METHODS[method], folder, table, seed)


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
        "censored. The hazard forest is our classifier on a row for each of ten "
        "periods that a subject is at risk in, and has no hazard after the last."
    )
    return Section("Ablations", [text, markdown(frame, "Change", ".4f")])
