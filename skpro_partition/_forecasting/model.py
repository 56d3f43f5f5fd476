"""A location-scale forecast model, with a regressor for the density of its errors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.stand_ins import Predictions
from skpro_partition._forecasting.changes import changed_values
from skpro_partition._forecasting.covariates.imputation import Imputation
from skpro_partition._forecasting.density.limits import Limits
from skpro_partition._forecasting.density.reference import Reference, zero
from skpro_partition._forecasting.density.shape import (
    Rows,
    Shape,
    mixture,
    standard_densities,
)
from skpro_partition._forecasting.density.totals import TotalRules
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.inputs import Inputs
from skpro_partition._forecasting.members.ensemble import Adjustment, Members
from skpro_partition._forecasting.members.outside import Outside
from skpro_partition._forecasting.paths.scenarios import effect_scenarios
from skpro_partition._forecasting.paths.steps import between_steps, model_correlation
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Preparation
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._persistence.records import Record

_FORECASTS_AT_ONCE = 5_000


@dataclass(eq=False)
class ForecastModel(Record, saved_as="smoothing forecast model"):
    """The fitted model of one series, or of several that are pooled.

    Each window's baseline and the other `members` give the location and scale, and
    `shapes` the density of the standardised outcome. `correlation` joins the steps.
    """

    horizon: int
    preparation: Preparation
    calendar: list[str]
    limits: Limits
    members: Members
    gains: Floats  # the typical smoothing gains
    shapes: list[Shape]
    correlation: Floats
    reference: Reference
    imputation: Imputation
    totals: TotalRules | None  # None takes no series for a running total
    outside: Outside | None = None

    @property
    def least_length(self) -> int:
        """The steps that a series must span to be forecast."""
        return 1

    def unlearned(self, X: Floats) -> Flags:
        return self.preparation.effects.coding.unlearned(X)

    def changes(self, series: dict[Key, Observed]) -> pd.DataFrame:
        return changed_values(self.preparation, series)

    def predict(self, series: dict[Key, Observed], targets: Targets) -> Histograms:
        """The densities by series and step.

        A position up to the series' last value is forecast from the values before it.
        """
        inputs, positions = self.inputs(series, targets), targets.positions
        prepared, base = inputs.prepared, inputs.base
        if self.outside is not None:
            inputs.outside = self.outside.predict(self.preparation, prepared, base)
        within = self.limits.within(list(series.values())).repeat(positions.shape[1])
        starts = range(0, positions.size, _FORECASTS_AT_ONCE)
        blocks = [slice(start, start + _FORECASTS_AT_ONCE) for start in starts]
        densities = Histograms.concatenate(
            [
                self.limits.confine(
                    self.over_unknown(inputs.take(k), self._given), within[k]
                )
                for k in blocks
            ]
        )
        if self.totals is None:
            return densities
        stack, origins = prepared.stack, base.origins.reshape(positions.shape)
        floors, jumps = stack.recorded[origins], stack.outliers[origins]
        return self.totals.rising(densities, [*series.values()], floors, jumps)

    def snap(self, series: dict[Key, Observed], draws: Floats) -> Floats:
        """Draws by series, step and path, as values that the series can take."""
        if self.totals is not None:
            draws = self.totals.rising_paths(draws, [*series.values()])
        return self.limits.snap(draws)

    def correlation_of(self, steps: Integers) -> Floats:
        edges = self.members.sizes.step_edges
        if steps.max() >= edges[-1]:
            smoothers = self.preparation.feature_rules.smoothing.smoothers
            return model_correlation(smoothers, self.gains, steps)
        return between_steps(self.correlation, edges, steps)

    def inputs(self, series: dict[Key, Observed], targets: Targets) -> Inputs:
        prepared = self.preparation.prepare(series, targets.ahead)
        base = self.preparation.baseline_at(prepared, targets.positions)
        X = targets.X.reshape(targets.positions.size, targets.X.shape[-1])
        outlook = self.members.outlook(prepared, base)
        return Inputs(prepared, base, outlook, X, X, np.full(len(X), np.nan))

    def over_unknown(
        self, inputs: Inputs, predict: Callable[[Inputs], Predictions]
    ) -> Predictions:
        """Its average over the series' own values of the unknown covariates."""
        prepared, base, X = inputs.prepared, inputs.base, inputs.X
        unknown_now = self.preparation.effects.coding.unknown(X)
        unknown = unknown_now | self.members.lacking(inputs.outlook)

        def filled(rows: Integers) -> Floats:
            candidates = self.imputation.candidates(
                prepared.stack,
                prepared.effects,
                base.origins[rows],
                base.steps[rows],
                unknown[rows],
            )
            return np.where(unknown[rows], candidates, X[rows])

        def given(stand_ins: Floats, rows: Integers) -> Predictions:
            now = np.where(unknown_now[rows], stand_ins, X[rows])
            return predict(replace(inputs.take(rows), X=now, stand_ins=stand_ins))

        return self.imputation.stand_ins.average(
            given,
            X,
            np.flatnonzero(unknown.any(axis=1)),
            filled,
            _FORECASTS_AT_ONCE,
        )

    def centre(self, inputs: Inputs) -> Floats:
        """The members' point forecast, for covariates that are all given."""
        points, adjustment, _ = self._adjusted(inputs)
        moves = np.where(points.intermittent, adjustment.events, adjustment.corrections)
        is_open = 1 - self.preparation.effects.closed(inputs.X)
        return (points.forecast + moves * points.scale) * is_open

    def unknown_effects(
        self, series: dict[Key, Observed], targets: Targets, starts: Integers
    ) -> tuple[Floats, Floats] | None:
        """By series and step: the variance that unknown covariates add, if any do.

        Also their `effect_scenarios`, which set out from these positions.
        """
        coding, shape = self.preparation.effects.coding, targets.positions.shape
        ahead = targets.ahead[:, : targets.steps.max()]
        unknown = coding.unknown(np.concatenate([*ahead])).reshape(ahead.shape)
        if not unknown.any():
            return None
        inputs = self.inputs(series, targets)

        def moments(given: Inputs) -> Floats:
            away = self.centre(given) - given.base.forecast
            return np.column_stack([away, away**2])

        mean, square = self.over_unknown(inputs, moments).T
        scenarios = effect_scenarios(
            inputs.prepared,
            inputs.base.steps.reshape(shape),
            np.asarray(unknown.any(axis=1)),
            self.preparation.clock(starts),
        )
        return np.maximum(square - mean**2, 0).reshape(shape), scenarios

    def _adjusted(
        self, inputs: Inputs
    ) -> tuple[PointForecasts, Adjustment, list[Floats]]:
        points = PointForecasts.of(inputs.prepared, inputs.base, inputs.X)
        calendar = self.preparation.calendar(points.times, self.calendar)
        adjustment = self.members.adjust(
            inputs.prepared, points, inputs.outlook, inputs.stand_ins, calendar
        )
        return points, adjustment, calendar

    def _given(self, inputs: Inputs) -> Histograms:
        prepared, base, X = inputs.prepared, inputs.base, inputs.X
        points, adjustment, calendar = self._adjusted(inputs)
        rows = self.rows(points, adjustment, calendar)
        densities = standard_densities(self.shapes, rows, self.reference)
        if self.outside is not None:
            medians = densities.ppf(np.full(len(X), 0.5))
            rows = self.outside.moved(rows, medians, inputs.outside, base.steps)
        densities = densities.affine(rows.location, rows.scale)
        # Scaling smears small counts. Centred errors already hold their rounding noise.
        if (lattice := self.limits.support.lattice) and rows.intermittent.any():
            rounded = densities.rebin(lattice.step, lattice.origin)
            densities = mixture(densities, rounded, rows.intermittent)
        jumps, chance, stopped = base.breaks.T
        if stopped.any():
            densities = mixture(densities, zero(len(X)), stopped)
        if chance.any():
            jumps = jumps * points.factor
            scale = np.hypot(points.scale, prepared.rules.breaks.size_error * jumps)
            other = self.reference.student(len(X)).affine(
                points.forecast + jumps, scale
            )
            densities = mixture(densities, other, chance)
        if (closed := self.preparation.effects.closed(X)).any():
            densities = mixture(densities, zero(len(X)), closed)
        return densities

    def rows(
        self, points: PointForecasts, adjustment: Adjustment, calendar: list[Floats]
    ) -> Rows:
        base, sparse = points.base, points.intermittent
        rules, corrections = (
            self.preparation.feature_rules.demand,
            adjustment.corrections,
        )
        scale = points.scale * adjustment.factors
        zeros, size, spread = base.demand.T
        # Demand comes in independent events, whose rate follows the forecast.
        mean = points.forecast + adjustment.events * points.scale
        rate = np.maximum(ratio(mean, size * (1 - zeros)), rules.least_rate)
        chance = 1 - zeros.clip(1e-9, 1 - 1e-9) ** rate
        # With a location of 0, the zeros of every window make one point mass.
        location = np.where(sparse, 0.0, points.forecast + corrections * points.scale)
        scale = np.where(sparse, size * (1 - zeros) * rate / chance, scale)
        lattice = self.limits.support.lattice
        least = (lattice.step / 2 if lattice else 0.0) / scale
        least = np.minimum(least, rules.most_least_order)
        columns = [
            points.X,
            base.columns,
            base.steps,
            corrections,
            adjustment.difficulty,
            points.effect,
            chance * sparse,
            scale * sparse,
            *calendar,
            adjustment.columns,
        ]
        demand = np.column_stack([chance, spread, least])
        return Rows(location, scale, np.column_stack(columns), sparse, demand)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        n_steps = len(self.members.sizes.by_step)
        require(
            self.correlation.shape == (n_steps, n_steps),
            "its parts do not match its horizon",
        )
