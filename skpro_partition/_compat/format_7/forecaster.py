"""From format 7 to format 8: the records of a forecaster.

The numbers are those that the code of format 7 held, and must never change. Format 7
also holds the lag model of format 1, if such a file was saved again.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from skpro_partition._compat.format_7.design import hinged_design
from skpro_partition._compat.plain_data import State, Updates
from skpro_partition._persistence.records import KIND


def _record(kind: str, **fields: Any) -> State:
    return {KIND: kind, **fields}


_CALENDAR = _record(
    "calendar rules", period_tolerance=0.03, moved_parts=3, most_moved_days=7
)
_EFFECTS = _record("effect rules", offset=0.03, largest_log=10.0)
_OUTLIERS = _record(
    "outlier rules",
    threshold=5.0,
    usual_quantile=0.9,
    least_errors=12,
    least_width=100,
    log_threshold=2.5,
    log_offset=0.03,
    echo_share=0.5,
    most_zeros=0.5,
    shift_run=3,
    launch_odds=100.0,
)
_SMOOTHERS = _record(
    "smoothers",
    level_gains=(0.01, 0.05, 0.12, 0.25, 0.42, 0.6, 0.8, 1.0),
    trends=((0.0, 0.0), (0.05, 0.97), (0.4, 0.85), (-0.35, 0.7), (-0.07, 0.93)),
    even_period=8,
)
_FEATURES = _record(
    "feature rules",
    seasons=_record(
        "season rules",
        decays=(0.95, 0.6),
        smoothing_parts=12,
        tempering=0.25,
        closed_factor=0.1,
        least_factor=1e-3,
        young_cycles=3,
        amplitude_variance=0.25,
    ),
    smoothing=_record(
        "smoothing rules",
        smoothers=_SMOOTHERS,
        drift_shares=(0.0, 0.5, 1.0),
        drift_errors=4,
        least_freedom=0.01,
        compound_prior=0.3,
        fastest_growth=1.5,
        most_growth=1.5,
        tempering=0.5,
        most_errors=24,
        memory=200,
        full_gain_factor=0.5,
        own_levels=(1, 3, 7),
        own_trends=(12, 21),
        drift_damping=0.95,
    ),
    volatility=_record(
        "volatility rules",
        powers=(0.0, 0.5, 1.0),
        offset=0.1,
        tempering=0.5,
        foreseen=0.05,
        recent_memory=12,
        latest_memory=2,
        recent_share=0.3,
        first_spread=0.15,
        first_decay=0.25,
        first_count_spread=0.3,
        first_count_decay=0.5,
        rounding_error=1e300,
        few_errors=11,
        prior_errors=3,
        young_errors=5,
        young_spread=0.3,
        young_scales=2,
    ),
    shifts=_record(
        "shift rules",
        critical_value=5.0,
        least_values=3,
        most_values=100,
        over_outlier=1.01,
    ),
    breaks=_record(
        "break rules",
        shift_chance=0.5,
        temporary_share=0.3,
        usual_duration=6,
        least_chance=1e-3,
        size_error=0.1,
        longer_run=1.5,
    ),
    demand=_record(
        "demand rules",
        memory=100,
        zero_share=0.05,
        near_zero=4.0,
        least_rate=1e-3,
        most_least_order=0.9,
    ),
    least_length=400,
    least_cycles=5,
    least_replacement=0.0,
    largest_term=5.0,
    largest_level=100,
    young_age=10,
    decimals=6,
)
_FAR_TAILS = 10.0 ** -np.r_[3.3:6:0.5, 6:52:3]
_REFERENCE = _record(
    "reference distributions",
    degrees_of_freedom=5,
    student_tails=tuple(np.r_[expit(-np.arange(0, 7, 0.25)), _FAR_TAILS].tolist()),
    gamma_tails=tuple(np.r_[1, expit(-np.arange(-6, 12, 0.4))].tolist()),
    log_shapes=(-2, 8),
)
_IMPUTATION = _record(
    "covariate imputation",
    stand_ins=_record(
        "stand-ins",
        edges=(1 - np.cos(np.linspace(0, np.pi, 33))) / 2,
        slots_per_logit=32,
    ),
    most_rows=1100,
    few_values=10,
)


def _preparation(record: State) -> None:
    record["outlier_rules"] = _OUTLIERS if record.pop("robust") else None
    record.update(episode_rules=None, feature_rules=_FEATURES)


def _model(record: State) -> None:
    """Its linear correction becomes a direct model with a band for each step."""
    correction = record.pop("correction")
    edges = np.arange(1, len(correction["spread"]) + 2)
    record["members"] = _record(
        "forecast members",
        sizes=_record(
            "error sizes",
            step_edges=edges,
            by_step=correction["spread"],
            by_series=correction["difficulty"],
        ),
        firsts=edges[:-1],
        shares=np.ones((1, len(edges) - 1, 1)),
        direct=_record(
            "direct model",
            by_band=correction["by_step"],
            by_series=correction["by_series"],
        ),
        profile=None,
        trees=None,
        spread=None,
        after_shift=1.0,
        reach=np.inf,
    )
    record.update(
        reference=_REFERENCE, imputation=_IMPUTATION, totals=None, outside=None
    )


def _coding(record: State) -> None:
    record.update({KIND: "covariate coding", "design": hinged_design(record)})
    for moved in ("sources", "values", "flags"):
        del record[moved]


def _binned_support(record: State) -> None:
    if record["lattice"] is not None:
        record["lattice"] = {**record["lattice"], KIND: "binned lattice"}


_TIMELINES = ["timeline", "business timeline", "nominal timeline", "opening timeline"]
UPDATES: Updates = {
    **dict.fromkeys(_TIMELINES, lambda record: record.update(rules=_CALENDAR)),
    "covariate design": _coding,
    "covariate effects": lambda record: record.update(
        coding=record.pop("design"), rules=_EFFECTS
    ),
    "forecast shape": lambda record: record.update(slots_per_logit=32),
    "history": lambda record: record.update(past_covariates=[]),
    "panel model": lambda record: record.update(
        comovement=None, path_rules=None, reconciliations={}
    ),
    "preparation": _preparation,
    "smoothing forecast model": _model,
    "support": _binned_support,
}
