"""Checking the forecaster's parameters."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
from pandas.api.types import is_bool, is_list_like
from sktime.forecasting.base import BaseForecaster

from skpro_partition._estimators.forest_regressor import PartitionForestRegressor
from skpro_partition._estimators.parameters import (
    check_parameters,
    read_bounds,
    read_resolution,
)
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._forecasting.options import Options

_MAX_LAGS = 1_000
_POOLINGS = ("local", "panel", "global")


def read_options(
    estimator: Any,
    sp: Any,
    lags: Any,
    pooling: Any,
    y_bounds: Any,
    random_state: Any,
    clean_outliers: Any,
    past_covariates: Any,
    location: Any,
    n_jobs: Any,
    verbose: Any,
) -> Options:
    """Checked parameters. The estimator's bounds and seed fill in for None."""
    if estimator is None:
        estimator = PartitionForestRegressor(
            40, min_samples_leaf_x=20, max_features=0.12, tail_mass=1e-3
        )
    if not isinstance(estimator, Regressor):
        raise TypeError(
            "estimator must be None or a regressor of skpro_partition, such as "
            f"PartitionForestRegressor(); got {estimator!r}."
        )
    if not isinstance(pooling, str) or pooling not in _POOLINGS:
        raise ValueError(f"pooling must be one of {_POOLINGS}; got {pooling!r}.")
    if not isinstance(clean_outliers, bool | np.bool_):
        raise TypeError(
            f"clean_outliers must be True or False; got {clean_outliers!r}."
        )
    if not (location is None or isinstance(location, BaseForecaster)):
        raise TypeError(
            "location must be None or an sktime forecaster, such as "
            f"ThetaForecaster(); got {location!r}."
        )
    inherited = estimator.get_params(deep=False)
    seed = inherited["random_state"] if random_state is None else random_state
    check_parameters({"random_state": seed, "n_jobs": n_jobs, "verbose": verbose})
    chosen_lags = _whole_numbers(lags, "lags")
    if chosen_lags is not None:
        counted = isinstance(lags, Integral)
        if (chosen_lags[0] if counted else len(chosen_lags)) > _MAX_LAGS:
            raise ValueError(
                f"lags asks for more than {_MAX_LAGS:,} values. List the few that "
                "matter, or give the season as sp."
            )
        if counted:
            chosen_lags = list(range(1, chosen_lags[0] + 1))
    return Options(
        estimator,
        _whole_numbers(sp, "sp"),
        chosen_lags,
        pooling,
        read_bounds(inherited["y_bounds"] if y_bounds is None else y_bounds),
        read_resolution(inherited["resolution"]),
        inherited["categorical_features"],
        seed,
        bool(clean_outliers),
        _names(past_covariates),
        location,
        n_jobs,
        bool(verbose),
    )


def _names(given: Any) -> list[Any]:
    if given is None:
        return []
    names = list(given) if is_list_like(given) else [given]
    if not all(isinstance(n, Hashable) and not is_bool(n) for n in names):
        raise TypeError(
            "past_covariates must be None or a list of names of columns of X; got "
            f"{given!r}."
        )
    return list(dict.fromkeys(names))


def _whole_numbers(given: Any, name: str) -> list[int] | None:
    if given is None:
        return None
    several = isinstance(given, list | tuple | range | np.ndarray)
    values = list(np.ravel(np.array(given, dtype=object))) if several else [given]
    if not values or not all(
        isinstance(v, Integral) and not isinstance(v, bool) and int(v) >= 1
        for v in values
    ):
        raise ValueError(
            f"{name} must be None, an integer from 1 up, or a list of such integers; "
            f"got {given!r}."
        )
    return sorted({int(v) for v in values})
