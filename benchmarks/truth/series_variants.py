"""The changes that the forecaster's ablation makes, by the data that they bear on."""

from typing import Any

import numpy as np

from skpro_partition._forecasting import smoothers

NEVER = 1e100


def _without(sign: int) -> Any:
    """The smoothers' prior weights, without trends whose gain has this sign."""
    usual = smoothers.prior_weights

    def prior_weights(periods: list[int]) -> np.ndarray:
        return usual(periods) * (np.sign(smoothers.SETTINGS[1]) != sign)

    return prior_weights


def _even(_: list[int]) -> np.ndarray:
    return np.ones(smoothers.SETTINGS.shape[1])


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
            "no local trends": {"smoothers:prior_weights": _without(1)},
            "no reverting to the mean": {"smoothers:prior_weights": _without(-1)},
            "equal priors for the smoothers": {"smoothers:prior_weights": _even},
            "no drift": {"smoothing:_DRIFT_SHARES": (0.0, 0.0, 0.0)},
            "a drift as likely in a young series": {"smoothing:_DRIFT_ERRORS": 1e-9},
            "no compound growth": {"smoothing:_COMPOUND_PRIOR": 0.0},
            "the likelihood untempered": {
                "smoothing:_TEMPERING": 1.0,
                "smoothing:_MOST_ERRORS": NEVER,
            },
            "seasons that never change": {"decomposition:_DECAYS": (1.0,)},
        },
    ),
    "Correction, scale and shape": (
        "steady random_walk growing_peak heating_and_cooling small_counts",
        True,
        {
            "no linear correction": {
                "correction:_PENALTIES": (1e12,),
                "correction:_LEAST_OWN_WINDOWS": NEVER,
            },
            "errors that do not grow with the level": {"volatility:_POWERS": (0.0,)},
            "no widening for few errors": {"volatility:_FEW_ERRORS": 0},
            "no regressor": {"shape:_LEAST_OUTCOMES": NEVER},
            "the regressor alone": {
                "shape:_MOST_WEIGHT": 1.0,
                "shape:_HALF_WEIGHT_OUTCOMES": 0,
            },
        },
    ),
    "Outliers, shifts and launches": (
        "typing_errors level_shift discontinued launch growing_peak steady",
        False,
        {
            "no outliers": {"cleaning:_THRESHOLD": NEVER},
            "outliers judged without logs": {"cleaning:_LOG_THRESHOLD": 0.0},
            "no test for small shifts": {"shifts:_CRITICAL_VALUE": NEVER},
            "no test for a stop": {"breaks:_LONGER": NEVER},
            "shifts that are never undone": {"breaks:_TEMPORARY": 0.0},
            "no launches": {"cleaning:_LAUNCH_ODDS": NEVER},
        },
    ),
    "Covariates": (
        "promotions holidays heating_and_cooling unknown_promotions",
        False,
        {
            "no regression on them": {"effects:_LEAST_VALUES": NEVER},
            "no point mass for closures": {"effects:_FALSE_CLOSURE": 0.0},
            "straight effects": {"design:_ROWS_PER_COLUMN": NEVER},
            "no extra variance for events": {
                "regression:Regression.event_variances": _zero
            },
        },
    ),
    "Zeros and caps": (
        "intermittent spare_parts small_counts zero_on_sundays capacity",
        False,
        {
            "no model of intermittent demand": {"cells:_ZERO_SHARE": 2.0},
            "no guess of a cap": {"limits:_LEAST_RETURNS": NEVER},
            "values on a limit taken as exact": {"limits:_OVERSHOOT": 0.0},
        },
    ),
    "Calendars and panels": (
        "hours_across_dst week_and_year young_products",
        False,
        {
            "seasons by elapsed time": {"preparation:Preparation.clock": _unchanged},
            "long seasons unsmoothed": {"decomposition:_SMOOTHING": 0.0},
            "no borrowed seasons": {"borrowing:SharedSeasons.lend": _none},
        },
    ),
}
