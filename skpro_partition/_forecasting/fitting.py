"""Fitting the model of one pool of series. It may run in another process."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.covariates.imputation import Imputation
from skpro_partition._forecasting.density.limits import Limits
from skpro_partition._forecasting.density.reference import Reference
from skpro_partition._forecasting.density.shape import Rows, Shape
from skpro_partition._forecasting.density.totals import TotalRules
from skpro_partition._forecasting.index.timeline import Timeline
from skpro_partition._forecasting.members.ensemble import Members
from skpro_partition._forecasting.members.outside import Outside
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.paths.shocks import Shocks
from skpro_partition._forecasting.paths.steps import model_correlation, step_correlation
from skpro_partition._forecasting.preparation import Preparation
from skpro_partition._forecasting.series import History, Key, Observed

_ROWS_AT_ONCE = 10_000


@dataclass
class Task:
    """What the fits of all pools have in common."""

    options: Options
    horizon: int
    timeline: Timeline
    names: list  # of the covariates that are known ahead
    n_levels: Integers
    past_levels: Integers
    alone: bool  # whether there is only one series and column
    seed: int

    @classmethod
    def of(cls, history: History, horizon: int, options: Options, seed: int) -> Self:
        return cls(
            options,
            horizon,
            history.timeline,
            history.known_covariates,
            history.n_levels[~history.is_past],
            history.n_levels[history.is_past],
            len(history.units) == 1,
            seed,
        )


def fit_model(
    series: dict[Key, Observed], limits: Limits, task: Task
) -> tuple[ForecastModel, list[Shocks]]:
    """Unless it is alone, also the shocks that `Comovement.fit` takes."""
    options, timeline = task.options, task.timeline
    rng = np.random.default_rng(task.seed)
    preparation, prepared = Preparation.fit(series, timeline, task.n_levels, options)
    backtest = Backtest.of(preparation, prepared, task.horizon, rng)
    points, gains = backtest.points, backtest.points.base.gains.mean(axis=0)
    smoothers = preparation.feature_rules.smoothing.smoothers
    fields = timeline.calendar_fields(int(prepared.stack.ages.max()))
    calendar = preparation.calendar(points.times, fields)
    members, adjustment = Members.fit(
        preparation, prepared, backtest, calendar, task.past_levels, rng
    )
    steps = backtest.step_edges[:-1]
    model = ForecastModel(
        task.horizon,
        preparation,
        fields,
        limits,
        members,
        gains,
        [],
        model_correlation(smoothers, gains, steps),
        Reference(),
        Imputation.default(),
        TotalRules(),
    )
    rows = model.rows(points, adjustment, calendar)
    # Rounding keeps the errors of an exact forecast from passing for a signal.
    outcomes = np.round((backtest.y - rows.location) / rows.scale, 9)
    outcomes += limits.beyond(backtest.y, rng) * ~rows.intermittent
    categorical = task.n_levels > 0
    model.shapes = [
        Shape.fit(kind, backtest, rows, outcomes, categorical, options.estimator, rng)
        for kind in (False, True)
    ]
    if options.location is not None:
        model.outside = Outside.fit(
            options.location, task.names, preparation, prepared, backtest, rows, rng
        )

    below, above = _levels(model, rows, outcomes).reshape(2, *backtest.shape)
    n_windows = int(np.count_nonzero(~np.isnan(below).all(axis=1)))
    if len(steps) > 1 and n_windows:
        n_disjoint = len(prepared.stack.ages) / (backtest.step_edges[-1] - 1)
        # An outcome could be anywhere within the jump of its point mass.
        levels = below + (above - below) * rng.random(below.shape)
        model.correlation, model.gains = step_correlation(
            levels, min(n_windows, n_disjoint), smoothers, gains, steps
        )
    if task.alone:
        return model, []
    stack = prepared.stack
    shocks = [
        Shocks.of_errors(preparation.latest_errors(prepared), stack.times[stack.ends]),
        Shocks.held_out(backtest, below, above, model.correlation),
    ]
    if not preparation.periods:
        # Models with seasons count time by the local clock.
        shocks = [
            replace(one, times=timeline.clock(one.times)) if len(one.times) else one
            for one in shocks
        ]
    return model, shocks


def _levels(model: ForecastModel, rows: Rows, outcomes: Floats) -> Floats:
    """The quantile levels on both sides of each outcome.

    The regressors have seen these outcomes, so only the references judge them.
    """
    levels = np.tile(model.reference.student(1).cdf(outcomes[None]), (2, 1))
    sparse = np.flatnonzero(rows.intermittent)
    for start in range(0, len(sparse), _ROWS_AT_ONCE):
        block = sparse[start : start + _ROWS_AT_ONCE]
        demand = model.reference.zero_or_gamma(*rows.demand[block].T)
        levels[:, block] = demand.cdf(outcomes[block])
        levels[0, block] -= demand.pmf(outcomes[block])
    return levels
