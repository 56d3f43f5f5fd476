"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.changes import changed_values
from skpro_partition._forecasting.covariates.imputation import Imputation
from skpro_partition._forecasting.density.dependence import (
    between_steps,
    model_correlation,
    step_correlation,
)
from skpro_partition._forecasting.density.limits import Limits
from skpro_partition._forecasting.density.reference import Reference, zero
from skpro_partition._forecasting.density.shape import (
    Rows,
    Shape,
    mixture,
    standard_densities,
)
from skpro_partition._forecasting.density.totals import TotalRules
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.members.ensemble import Adjustment, Members
from skpro_partition._forecasting.members.outside import Outside
from skpro_partition._forecasting.members.profile import Outlook
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.series import History, Key, Observed
from skpro_partition._persistence.records import Record

_COPULA_ROWS, _LEAST_COPULA_WINDOWS = 4_000, 50
_FORECASTS_AT_ONCE = 5_000


@dataclass
class _Inputs:
    """All that some forecasts take from the past."""

    base: Baseline
    outlook: Outlook
    outside: Floats  # the forecasts of the user's own member, or NaN

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(
            self.base.take(rows), self.outlook.take(rows), self.outside[rows]
        )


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

    @classmethod
    def fit(
        cls,
        series: dict[Key, Observed],
        horizon: int,
        history: History,
        options: Options,
        rng: np.random.Generator,
    ) -> Self:
        timeline, is_past = history.timeline, history.is_past
        n_levels, past_levels = history.n_levels[~is_past], history.n_levels[is_past]
        preparation, prepared = Preparation.fit(series, timeline, n_levels, options)
        backtest = Backtest.of(preparation, prepared, horizon, rng)
        points, gains = backtest.points, backtest.points.base.gains.mean(axis=0)
        smoothers = preparation.feature_rules.smoothing.smoothers
        fields = timeline.calendar_fields(int(prepared.stack.ages.max()))
        calendar = _calendar(preparation, fields, points.times)
        members, adjustment = Members.fit(
            preparation, prepared, backtest, calendar, past_levels, rng
        )
        self = cls(
            horizon,
            preparation,
            fields,
            Limits.fit(list(series.values()), options),
            members,
            gains,
            [],
            model_correlation(smoothers, gains, backtest.step_edges[:-1]),
            Reference(),
            Imputation.default(),
            TotalRules(),
        )
        rows = self._rows(points, adjustment, calendar)
        # Rounding keeps the errors of an exact forecast from passing for a signal.
        outcomes = np.round((backtest.y - rows.location) / rows.scale, 9)
        outcomes += self.limits.beyond(backtest.y, rng) * ~rows.intermittent
        self.shapes = [
            Shape.fit(
                kind, backtest, rows, outcomes, n_levels > 0, options.estimator, rng
            )
            for kind in (False, True)
        ]
        if options.location is not None:
            self.outside = Outside.fit(
                options.location,
                history.known_covariates,
                preparation,
                prepared,
                backtest,
                rows,
                rng,
            )
        self._fit_correlation(
            rows, outcomes.reshape(backtest.shape), len(prepared.stack.ages), rng
        )
        return self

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
        preparation, positions = self.preparation, targets.positions
        prepared = preparation.prepare(series, targets.ahead)
        base = preparation.baseline_at(prepared, positions)
        outside = np.full(positions.size, np.nan)
        if self.outside is not None:
            outside = self.outside.predict(preparation, prepared, base)
        inputs = _Inputs(base, self.members.outlook(prepared, base), outside)
        X = targets.X.reshape(positions.size, targets.X.shape[-1])
        within = self.limits.within(list(series.values())).repeat(positions.shape[1])
        starts = range(0, len(X), _FORECASTS_AT_ONCE)
        blocks = [slice(start, start + _FORECASTS_AT_ONCE) for start in starts]
        densities = Histograms.concatenate(
            [
                self.limits.confine(
                    self._marginal(prepared, inputs.take(k), X[k]), within[k]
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

    def _marginal(self, prepared: Prepared, inputs: _Inputs, X: Floats) -> Histograms:
        """Densities, averaged over the series' own values of unknown covariates."""
        base, unknown_now = inputs.base, self.preparation.effects.coding.unknown(X)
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

        def given(stand_ins: Floats, rows: Integers) -> Histograms:
            now = np.where(unknown_now[rows], stand_ins, X[rows])
            return self._given(prepared, inputs.take(rows), now, stand_ins)

        return self.imputation.stand_ins.average(
            given,
            X,
            np.flatnonzero(unknown.any(axis=1)),
            filled,
            _FORECASTS_AT_ONCE,
        )

    def _given(
        self, prepared: Prepared, inputs: _Inputs, X: Floats, stand_ins: Floats
    ) -> Histograms:
        """`stand_ins` are for unknown covariates at the times around each target."""
        base = inputs.base
        points = PointForecasts.of(prepared, base, X)
        calendar = _calendar(self.preparation, self.calendar, points.times)
        adjustment = self.members.adjust(
            prepared, points, inputs.outlook, stand_ins, calendar
        )
        rows = self._rows(points, adjustment, calendar)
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

    def _rows(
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

    def _fit_correlation(
        self, rows: Rows, outcomes: Floats, n_values: int, rng: np.random.Generator
    ) -> None:
        n_steps = outcomes.shape[1]
        usable = np.flatnonzero(~np.isnan(outcomes).all(axis=1))
        if n_steps == 1 or len(usable) == 0:
            return
        most = max(_COPULA_ROWS // n_steps, _LEAST_COPULA_WINDOWS)
        chosen = rng.permutation(usable)[:most]
        taken = (chosen[:, None] * n_steps + np.arange(n_steps)).ravel()
        # The regressors have seen these outcomes, so only the references judge them.
        plain = [replace(shape, regressor=None) for shape in self.shapes]
        densities = standard_densities(plain, rows.take(taken), self.reference)
        values = outcomes.flat[taken]
        # An outcome could be anywhere within the jump of its point mass.
        levels = densities.cdf(values) - densities.pmf(values) * rng.random(len(taken))
        self.correlation = step_correlation(
            levels.reshape(-1, n_steps),
            min(len(chosen), n_values / (self.members.sizes.step_edges[-1] - 1)),
            self.correlation,
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        n_steps = len(self.members.sizes.by_step)
        require(
            self.correlation.shape == (n_steps, n_steps),
            "its parts do not match its horizon",
        )


def _calendar(
    preparation: Preparation, fields: list[str], times: Integers
) -> list[Floats]:
    """The calendar's fields, and the phase of any season that they do not give."""
    natural = preparation.timeline.natural_periods() if fields else []
    phases = [
        (times % p).astype(float) for p in preparation.periods if p not in natural
    ]
    return [*preparation.calendar(times, fields), *phases]
