"""The changes that the forecaster's ablation makes, by the data that they bear on."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.features.table import FeatureRules
from skpro_partition._forecasting.smoothing.smoothers import Smoothers

NEVER = 1e100
_PRIOR_WEIGHTS = "smoothing.smoothers:Smoothers.prior_weights"


def _features(part: str, **numbers: Any) -> dict[str, Any]:
    """New fits get other numbers in one part of their `FeatureRules`."""
    rules = replace(getattr(FeatureRules(), part), **numbers)
    return {"preparation:FeatureRules": partial(FeatureRules, **{part: rules})}


def _outliers(**numbers: Any) -> dict[str, Any]:
    return {"preparation:OutlierRules": partial(OutlierRules, **numbers)}


def _without(sign: int) -> Any:
    """The smoothers' prior weights, without trends whose gain has this sign."""
    usual = Smoothers.prior_weights

    def prior_weights(self: Smoothers, periods: list[int]) -> np.ndarray:
        return usual(self, periods) * (np.sign(self.settings[1]) != sign)

    return prior_weights


def _even(self: Smoothers, _: list[int]) -> np.ndarray:
    return np.ones(self.settings.shape[1])


def _none(*_: Any) -> None:
    return None


def _zero(*_: Any) -> int:
    return 0


def _unchanged(_: Any, positions: np.ndarray) -> np.ndarray:
    return positions


# By title: the generators, whether the competitions join them, and the changes by name.
TOPICS: dict[str, tuple[str, bool, dict[str, dict[str, Any]]]] = {
    "Level, trend and season": (
        "steady random_walk autoregressive damped_trend growing_peak three_years",
        True,
        {
            "no local trends": {_PRIOR_WEIGHTS: _without(1)},
            "no reverting to the mean": {_PRIOR_WEIGHTS: _without(-1)},
            "equal priors for the smoothers": {_PRIOR_WEIGHTS: _even},
            "no drift": _features("smoothing", drift_shares=(0.0, 0.0, 0.0)),
            "a drift as likely in a young series": _features(
                "smoothing", drift_errors=1e-9
            ),
            "no compound growth": _features("smoothing", compound_prior=0.0),
            "the likelihood untempered": _features(
                "smoothing", tempering=1.0, most_errors=NEVER
            ),
            "seasons that never change": _features("seasons", decays=(1.0,)),
        },
    ),
    "Scale and shape": (
        "steady random_walk growing_peak heating_and_cooling small_counts",
        True,
        {
            "errors that do not grow with the level": _features(
                "volatility", powers=(0.0,)
            ),
            "no widening for few errors": _features("volatility", few_errors=0),
            "no regressor": {"density.shape:_LEAST_OUTCOMES": NEVER},
            "the regressor alone": {
                "density.shape:_MOST_WEIGHT": 1.0,
                "density.shape:_HALF_WEIGHT_OUTCOMES": 0,
            },
        },
    ),
    "Outliers, shifts and launches": (
        "typing_errors level_shift discontinued launch growing_peak steady",
        False,
        {
            "no outliers": _outliers(threshold=NEVER),
            "outliers judged without logs": _outliers(log_threshold=0.0),
            "no test for small shifts": _features("shifts", critical_value=NEVER),
            "no test for a stop": _features("breaks", longer_run=NEVER),
            "shifts that are never undone": _features("breaks", temporary_share=0.0),
            "no launches": _outliers(launch_odds=NEVER),
        },
    ),
    "Covariates": (
        "promotions holidays heating_and_cooling unknown_promotions",
        False,
        {
            "no regression on them": {"covariates.effects:_LEAST_VALUES": NEVER},
            "no point mass for closures": {"covariates.effects:_FALSE_CLOSURE": 0.0},
            "straight effects": {"covariates.coding:_ROWS_PER_COLUMN": NEVER},
            "no extra variance for events": {
                "covariates.regression:Regression.event_variances": _zero
            },
        },
    ),
    "Zeros and caps": (
        "intermittent spare_parts small_counts zero_on_sundays capacity",
        False,
        {
            "no model of intermittent demand": _features("demand", zero_share=2.0),
            "no guess of a cap": {"density.limits:_LEAST_RETURNS": NEVER},
            "values on a limit taken as exact": {"density.limits:_OVERSHOOT": 0.0},
        },
    ),
    "Calendars and panels": (
        "hours_across_dst week_and_year young_products",
        False,
        {
            "seasons by elapsed time": {"preparation:Preparation.clock": _unchanged},
            "long seasons unsmoothed": _features("seasons", smoothing_parts=NEVER),
            "no borrowed seasons": {"smoothing.borrowing:SharedSeasons.lend": _none},
        },
    ),
}
