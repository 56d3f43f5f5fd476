"""The settings of a forecaster's fit."""

from dataclasses import dataclass
from typing import Any


@dataclass
class Options:
    """The forecaster's parameters, checked and merged with those of its regressor."""

    estimator: Any  # None fits no density regressor
    periods: list[int] | None
    lags: list[int] | None
    pooling: str
    bounds: tuple[float, float]
    resolution: float | str | None
    categorical: Any
    random_state: Any
    robust: bool  # whether outliers, level shifts and launches are looked for
    past_covariates: list[Any]
    location: Any  # an sktime forecaster, or None
    n_jobs: int | None
    verbose: bool
