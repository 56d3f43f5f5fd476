"""A forecast in parts: trend, seasons, special days and covariates."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.inputs import Inputs
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.series import History, Key, Observed

TREND, SPECIAL_DAYS, REST = "trend", "special days", "rest"


def component_names(history: History, periods: list[int], days: bool) -> list[Any]:
    """Covariates come last, in the order of X, and then the rest."""
    own = [TREND, *(f"season {period}" for period in periods), *[SPECIAL_DAYS] * days]
    columns = [] if history.exogenous is None else history.exogenous.columns
    return [*own, *(f"{c} (X)" if c in [*own, REST] else c for c in columns), REST]


def has_special_days(model: ForecastModel) -> bool:
    profile = model.members.profile
    return profile is not None and len(profile.calendar.days) > 0


def components(
    model: ForecastModel, series: dict[Key, Observed], targets: Targets
) -> Floats:
    """By forecast: the trend, each season, special days, known and past covariates.

    Those after the seasons are causes. A cause's part is what the forecast loses when
    it is held at its usual value. Causes are taken out in their order and in reverse,
    so that two of them share their interaction evenly.
    """
    inputs = model.inputs(series, targets)
    prepared = inputs.prepared
    n_levels = model.preparation.effects.coding.n_levels
    usual = np.array([_usual_row(one.X, n_levels) for one in series.values()])
    n_causes = 1 + len(n_levels) + prepared.stack.past.shape[1]
    first = np.tri(n_causes + 1, n_causes, -1, dtype=bool)

    def parts(given: Inputs) -> Floats:
        rows = usual[prepared.stack.series[given.base.origins]]

        def centre(absent: Flags) -> Floats:
            return model.centre(_without(absent, model, given, rows))

        whole, plain = centre(first[0]), centre(first[-1])
        forward = [whole, *map(centre, first[1:-1]), plain]
        backward = [plain, *map(centre, ~first[1:-1]), whole]
        causes = (np.diff(backward, axis=0) - np.diff(forward, axis=0)) / 2
        return np.hstack([np.diff(given.base.stages, prepend=0), causes.T])

    return model.over_unknown(inputs, parts)


def _without(
    absent: Flags, model: ForecastModel, inputs: Inputs, usual: Floats
) -> Inputs:
    """With some causes at their usual values, at the target and at all other times."""
    known, outlook = absent[1:][: usual.shape[1]], inputs.outlook
    if (profile := model.members.profile) is not None:
        drivers, days = profile.drivers, outlook.day_effects * absent[0]
        owners = np.r_[
            drivers.known.design.sources, drivers.past.design.sources + len(known)
        ]
        gone = absent[1:][owners[drivers.sources]]
        outlook = replace(
            outlook,
            references=outlook.references - days,
            day_effects=outlook.day_effects - days,
            drivers=outlook.drivers * ~gone,
            unknown=np.where(gone, 1.0 * ~drivers.is_past, outlook.unknown),
        )
    X, stand_ins = (np.where(known, usual, x) for x in (inputs.X, inputs.stand_ins))
    return replace(inputs, outlook=outlook, X=X, stand_ins=stand_ins)


def _usual_row(X: Floats, n_levels: np.ndarray) -> Floats:
    """The lower median of each number, and the commonest category.

    A column that is mostly missing is usually missing.
    """
    row = np.full(X.shape[1], np.nan)
    for j, x in enumerate(X.T):
        if 2 * np.isnan(x).sum() <= len(x):
            known = pd.Series(x).dropna()
            row[j] = known.mode()[0] if n_levels[j] else known.quantile(0.5, "lower")
    return row
