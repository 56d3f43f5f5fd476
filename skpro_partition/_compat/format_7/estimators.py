"""From format 7 to format 8: the records of trees, forests and stacked models."""

import numpy as np

from skpro_partition._compat.format_1.importance import GainImportances
from skpro_partition._compat.format_1.mixture import BinnedLimits
from skpro_partition._compat.format_7.design import standardised_design
from skpro_partition._compat.plain_data import State, Updates
from skpro_partition._persistence.records import KIND, to_plain

_POINTS_IN_A_JUMP = 32


def update_estimator(state: State) -> None:
    """The attributes of the estimator itself."""
    if "effort" in state:
        state.update(exposure=None, time=None, monotonic_cst=None)
    if "pooling" in state:
        state.update(past_covariates=None, location=None, n_jobs=None, verbose=0)
    if (start := state.get("_warm_start")) is None:
        return
    automatic = state["min_gain"] == "auto"
    held_out = automatic or state["calibrate"] not in (False, "auto")
    start["settings"] = {
        "seed": start.pop("seed"),
        "merge_copies": start.pop("merged") and held_out,
        "target_statistics": start.pop("level_statistics") and automatic,
    }


def _design(record: State) -> None:
    design = standardised_design(record)
    record.clear()
    record.update(design)


def _unseen_levels(record: State) -> None:
    record["gaps"] = None
    record["stand_ins"] = {
        KIND: "stand-ins",
        "edges": np.linspace(0, 1, 33),
        "slots_per_logit": 32,
    }


def _copula(record: State) -> None:
    root = np.linalg.cholesky(record.pop("correlation"))
    record[KIND] = "joint copula"
    record["copula"] = {KIND: "gaussian copula", "root": root}
    record["points_in_a_jump"] = _POINTS_IN_A_JUMP


def _mixture(record: State) -> None:
    record.update(margin_level=0.05, walls=None, anchor=None, balance=None, drift=None)


def _mixture_of_format_1(record: State) -> None:
    centred = "centred" in record["forests"]
    record["limits"] = to_plain(BinnedLimits.of(record)) if centred else None
    record[KIND] = "binned mixture"
    for unused in ("reach", "spread"):
        record.pop(unused, None)


def _stacked_model(record: State) -> None:
    record.update(points_in_a_jump=_POINTS_IN_A_JUMP, time=None)
    record["importance"] = record.pop("importance_rows")
    if record["importance"] is None:
        forests = [mixture["forests"]["plain"] for mixture in record["mixtures"]]
        record["importance"] = to_plain(GainImportances.of(forests))


UPDATES: Updates = {
    "censored mixture": _mixture_of_format_1,
    "design": _design,
    "forest calibration": lambda record: record.update(least_spread=0.3),
    "gaussian copula": _copula,
    "location member": lambda record: record.update(additive=None, rearrangement=None),
    "mixture": _mixture,
    "sharpening": lambda record: record.update(outside=np.array([0.1, 0.04])),
    "stacked model": _stacked_model,
    "survival mixture": _mixture,
    "unseen levels": _unseen_levels,
}
