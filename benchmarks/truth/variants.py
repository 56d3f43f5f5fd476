"""The changes that the ablation makes, as values for private names of the package."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._forest.recalibration import Sharpening
from skpro_partition._forest.training import _fit_space


@dataclass
class Variant:
    topic: str
    model: str
    tables: tuple[str, ...]
    changes: dict[str, Any]  # by "module:name"


VARIANTS: dict[str, Variant] = {}


def _add(
    topic: str, model: str, tables: str, changes: dict[str, tuple[str, Any]]
) -> None:
    for name, (path, value) in changes.items():
        VARIANTS[name] = Variant(topic, model, tuple(tables.split()), {path: value})


def _by_length(sample: Any, weights: Any, settings: Any, averaged: bool) -> Any:
    return _fit_space(sample, weights, settings, False)


def _unsharpened(*_: Any) -> Sharpening:
    return Sharpening()


_GENERAL = (
    "little_noise:500 steps:500 spread_alone:500 right_skew:500 two_modes:500 "
    "some_zeros:500 small_counts:500 boston energy concrete"
)
_FOREST = "_forest.growth:_AVERAGED"

_add(
    "Growth",
    "forest",
    _GENERAL,
    {
        "Grow to 1.5 nats, not 0.4": (f"{_FOREST}.min_gain", 1.5),
        "Outcome cuts cost 1.5 nats more, not 3": (f"{_FOREST}.outcome_penalty", 1.5),
        "Outcome cuts cost no more": (f"{_FOREST}.outcome_penalty", 0),
        "Seek outcome cuts in cells of any size": (f"{_FOREST}.min_outcome_rows", 0),
        "Force cuts at the median exactly": (f"{_FOREST}.forced_spread", 0),
        "Try every threshold": (f"{_FOREST}.stride", 1),
        "Force cuts in cells of any size": (
            "_forest.growth:_AUTOMATIC.min_forced_rows",
            0,
        ),
        "Force one cut in a row, not two": ("_forest.growth:_EXTRA_FORCED", 0),
        "Stop pruning only after two failures": (
            "_forest.training:_CLEAR_RISE",
            np.inf,
        ),
        "Raise the penalty sixfold, not 2.5-fold": (
            "_forest.training:_PENALTY_STEP",
            6,
        ),
    },
)
_add(
    "Calibration",
    "forest",
    _GENERAL,
    {
        "No smoothing along the outcome": ("_forest.calibration:_BANDWIDTHS", (0.0,)),
        "No tempering": ("_forest.calibration:_POWERS", (1.0,)),
        "No prior against tempering": ("_forest.calibration:_POWER_PENALTY", 0),
        "Log-loss alone, with no CRPS": ("_forest.calibration:CRPS_WEIGHT", 0),
        "No sharpening": ("_forest.recalibration:Sharpening.fit", _unsharpened),
        "No prior against sharpening": ("_forest.recalibration:_PRIOR_ROWS", 0),
    },
)
_add(
    "Means",
    "forest",
    "exposure:3000 pareto:1000 five_decades:1000 rare_class:3000 left_skew:1000 energy auto_mpg",
    {
        "Measure the outcome by length": ("_forest.training:_fit_space", _by_length),
        "No raking": ("_forest.calibration:_RAKING_PRIOR_ROWS", 1e12),
        "Rake to the marginal bin by bin": ("_forest.calibration:_OUTLINE", 0.0),
    },
)
_add(
    "Outcome",
    "forest",
    "three_modes:500 heavy_tails:500 capped:500 counts_with_zeros:500 wide_counts:500 energy insurance",
    {
        "No point masses": (
            "_outcome.support:Support.with_point_masses",
            lambda self, *_: self,
        ),
        "No knots at gaps": ("_outcome.marginal:_gaps", lambda *_: np.zeros(0, int)),
        "Bins of equal weight": ("_outcome.edges:_QUANTILE_SHARE", 1.0),
        "Bins of equal width": ("_outcome.edges:_QUANTILE_SHARE", 0.0),
    },
)
_add(
    "Few rows",
    "forest",
    "linear:8 linear:30 right_skew:8 right_skew:30 heavy_tails:30 some_zeros:30",
    {
        "Tails one scale long, not eight": (
            "_outcome.marginal:_TAIL_KNOTS",
            np.array([1.0]),
        ),
        "Calibrate from 40 rows, not 10": ("_forest.out_of_bag:_LEAST_ROWS", 40),
    },
)
_add(
    "Levels",
    "forest",
    "few_levels:500 many_levels:2000 meaningless_levels:2000 new_levels:1000",
    {
        "A subset costs 0.3 nats a level, not 0.6": (
            "_forest.growth:_AUTOMATIC.subset_penalty",
            0.3,
        ),
        "A subset costs 1 nat a level": (
            "_forest.growth:_AUTOMATIC.subset_penalty",
            1.0,
        ),
        "Unseen levels take the larger side": (
            "_forest.training:ForestTrainer.unseen_levels",
            lambda _: None,
        ),
    },
)
_add(
    "Rows",
    "forest",
    "repeated_rows:500 whole_weights:500 uneven_weights:500",
    {
        "Keep the copies of a row": ("_forest.copies:_DISAGREEMENT", 0),
        "Weights count rows": (
            "_forest.training:in_effective_rows",
            lambda weights: weights * 1.0,
        ),
    },
)
_add(
    "Trees",
    "tree",
    "linear:30 linear:1000 right_skew:1000 spread_alone:1000 boston energy concrete",
    {
        "Pad the box by half a scale, not 2": ("_outcome.fitting:_PADDING", 0.5),
        "Pad the box by 4 scales": ("_outcome.fitting:_PADDING", 4),
        "Grow a tree to 4 nats, not 1.5": ("_forest.growth:_ALONE.min_gain", 4),
    },
)
_add(
    "Auto",
    "auto",
    "little_noise:400 right_skew:400 some_zeros:400 linear:60 boston",
    {
        "No sharpening of the mixture": (
            "_stacking.training:Sharpening",
            type("Plain", (), {"fit": _unsharpened}),
        ),
        "Keep every part of the mixture": ("_stacking.weights:_LEAST_EXPLAINED", 0),
        "A location from 100 rows, not 40": (
            "_stacking.training:_MIN_LOCATION_ROWS",
            100,
        ),
    },
)
