"""The changes that the ablation makes, as values for private names of the package."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._forest import growth, space_fitting
from skpro_partition._stacking.effort import EFFORTS, Effort, MemberPlan
from skpro_partition._stacking.spread import Spread
from skpro_partition._validation.sharpening import Sharpening


@dataclass
class Variant:
    topic: str
    model: str
    tables: tuple[str, ...]
    changes: dict[str, Any]  # by "module:name"


VARIANTS: dict[str, Variant] = {}


class Topic:
    """Variants that are measured on the same tables."""

    def __init__(self, title: str, model: str, *tables: str) -> None:
        self.fields = title, model, tuple(" ".join(tables).split())

    def add(self, name: str, module: str, **values: Any) -> None:
        """In the name of a value, "__" stands for a dot."""
        changes = {f"{module}:{k.replace('__', '.')}": v for k, v in values.items()}
        VARIANTS[name] = Variant(*self.fields, changes)

    def add_rule(self, name: str, **rules: Any) -> None:
        self.add(name, "_forest.growth", _AVERAGED=growth._AVERAGED | rules)


class _NoSharpening(Sharpening):
    @staticmethod
    def fit(*_: Any) -> Sharpening:
        return Sharpening()


def _by_length(*arguments: Any, fit: Any = space_fitting.fit_space) -> Any:
    return fit(*arguments[:-1], False)


def _nothing(*_: Any, **__: Any) -> None:
    return None


def _unchanged(first: Any, *_: Any) -> Any:
    return first


_TUNING, _CALIBRATION = "_forest.tuning", "_validation.calibration"
_PREPARATION, _OUT_OF_BAG = "_forest.preparation", "_forest.out_of_bag"
_GENERAL = (
    "little_noise:500 steps:500 spread_alone:500 right_skew:500 two_modes:500",
    "some_zeros:500 small_counts:500 boston energy",
)

topic = Topic("Growth", "forest", *_GENERAL)
topic.add_rule("Grow to 1.5 nats, not 0.4", min_gain=1.5)
topic.add_rule("Outcome cuts cost 1.5 nats more, not 3", outcome_penalty=1.5)
topic.add_rule("Outcome cuts cost 5 nats more", outcome_penalty=5)
topic.add_rule("Force cuts at the median exactly", forced_spread=0)
topic.add_rule("Force cuts in cells of under 6 rows too", min_forced_rows=0)
topic.add_rule("Force cuts whatever a cell's share of its rows", min_forced_share=0)
topic.add_rule("Try every threshold", stride=1)
topic.add("Stop pruning only after two failures", _TUNING, _CLEAR_RISE=np.inf)
topic.add("Raise the penalty sixfold, not threefold", _TUNING, _PENALTY_STEP=6)

topic = Topic("Calibration", "forest", *_GENERAL)
topic.add("No smoothing along the outcome", _CALIBRATION, _BANDWIDTHS=(0.0,))
topic.add("No tempering", _CALIBRATION, _POWERS=(1.0,))
topic.add("No sharpening", _CALIBRATION, Sharpening__fit=_NoSharpening.fit)
topic.add("Score 200 rows, not up to 1,200", _OUT_OF_BAG, MOST_ROWS=200)

topic = Topic(
    "Means",
    "forest",
    "exposure:3000 pareto:1000 five_decades:1000 rare_class:3000 left_skew:1000",
    "energy auto_mpg",
)
topic.add("Measure the outcome by length", _PREPARATION, fit_space=_by_length)
topic.add("No rescaling of bins to the marginal", _CALIBRATION, _RAKING_PRIOR_ROWS=1e12)
topic.add("Rake to the marginal bin by bin", _CALIBRATION, OUTLINE=0.0)

topic = Topic(
    "The outcome",
    "forest",
    "three_modes:500 heavy_tails:500 capped:500 many_zeros:500 wide_counts:500",
    "auto_mpg insurance",
)
topic.add("No point masses", "_outcome.support", Support__with_point_masses=_unchanged)
topic.add(
    "A point mass needs 10 times the ties, not 3", "_outcome.point_masses", _RATIO=10
)
topic.add("Bins of equal weight", "_outcome.edges", _QUANTILE_SHARE=1.0)
topic.add("Bins of equal width", "_outcome.edges", _QUANTILE_SHARE=0.0)

topic = Topic(
    "Few rows",
    "forest",
    "linear:12 linear:30 right_skew:12 right_skew:30 heavy_tails:30 some_zeros:30",
    "steps:80",
)
topic.add("Tails of one scale, not eight", "_outcome.marginal", _TAIL_KNOTS=np.ones(1))
topic.add("Calibrate from 40 rows, not 10", _OUT_OF_BAG, LEAST_ROWS=40)
topic.add("Log-loss alone, with no CRPS", _CALIBRATION, CRPS_WEIGHT=0)
topic.add("No prior against sharpening", "_validation.sharpening", _PRIOR_ROWS=0)

_REAL = (
    "abalone airfoil auto_mpg bike boston california concrete diabetes earnings energy "
    "hotel_rates insurance kin8nm medical_costs power protein sacramento salaries"
)
for n_rows in (12, 30):
    tables = (f"{name}:{n_rows}" for name in _REAL.split())
    topic = Topic(f"{n_rows} real rows", "forest", *tables)
    topic.add(f"Calibrate from 40 rows, with {n_rows}", _OUT_OF_BAG, LEAST_ROWS=40)

topic = Topic(
    "Levels",
    "forest",
    "few_levels:500 many_levels:2000 meaningless_levels:2000 new_levels:1000",
    "many_levels:400 sacramento rice chicks cigarettes",
)
topic.add_rule("A subset costs 0.3 nats a level, not 0.6", subset_penalty=0.3)
topic.add_rule("A subset costs 1 nat a level", subset_penalty=1.0)
_STATISTICS = "_encoding.target_statistics"
topic.add("No statistics of levels", _STATISTICS, _THIN_ROWS=1e-9)
topic.add("Statistics below 10 rows a level, not 40", _STATISTICS, _THIN_ROWS=10)
topic.add("Statistics at any number of rows", _STATISTICS, _THIN_ROWS=1e9)
topic.add("Statistics in every tree", _PREPARATION, statistics_share=lambda *_: 1.0)
topic.add("Subsets in every tree", _PREPARATION, subset_shares=lambda _: {})
topic.add(
    "No mixture for an unseen level", "_estimators.fitting", UnseenLevels__fit=_nothing
)

topic = Topic(
    "Rows", "forest", "repeated_rows:500 whole_weights:500 uneven_weights:500"
)
topic.add("Keep the copies of a row", "_rows.copies", _DISAGREEMENT=0)
topic.add("Weights count rows", "_outcome.observed", in_effective_rows=np.float64)

topic = Topic(
    "Single trees",
    "tree",
    "linear:30 linear:1000 right_skew:1000 spread_alone:1000 boston energy concrete",
)
topic.add("Pad the box by half a scale, not 2", "_outcome.fitting", _PADDING=0.5)
topic.add("Grow a tree to 4 nats, not 1.5", "_forest.growth", _ALONE={"min_gain": 4})

topic = Topic(
    "Auto", "auto", "little_noise:400 right_skew:400 some_zeros:400 linear:60"
)
topic.add(
    "No sharpening of the mixture", "_stacking.training", Sharpening=_NoSharpening
)
topic.add("Let sharpening move the mean", "_stacking.training", _MOST_SHIFT=1e9)
topic.add(
    "A location from 100 rows, not 40", "_stacking.training", _MIN_LOCATION_ROWS=100
)


def _default_members(*members: MemberPlan) -> dict[str, Effort]:
    return {"default": replace(EFFORTS["default"], members=members)}


(_SMOOTH,), _TREES = EFFORTS["default"].members, MemberPlan(0.13)
_AUTO = "_estimators.auto_regressor"
topic = Topic(
    "The location",
    "auto",
    "little_noise:400 five_decades:400 steps:400 many_levels:400 noise_columns:400",
)
topic.add("Trees alone", _AUTO, EFFORTS=_default_members(_TREES))
topic.add(
    "A second member of trees alone", _AUTO, EFFORTS=_default_members(_SMOOTH, _TREES)
)
_FIXED = replace(_SMOOTH, kernel=replace(_SMOOTH.kernel, metric_rounds=0))
topic.add("No learned metric", _AUTO, EFFORTS=_default_members(_FIXED))
topic.add(
    "No spread of the residuals", "_stacking.spread", Spread__fit=lambda *_: Spread()
)
topic.add("No power of the outcome", "_stacking.box_cox", _POWERS=(1.0,))
