"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.changes import changed_values
from skpro_partition._forecasting.correction import Correction
from skpro_partition._forecasting.covariates.imputation import Imputation
from skpro_partition._forecasting.density.dependence import (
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
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.index.timeline import Timeline
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._persistence.records import Record

_COPULA_ROWS, _LEAST_COPULA_WINDOWS = 4_000, 50
_FORECASTS_AT_ONCE = 5_000


@dataclass(eq=False)
class ForecastModel(Record, saved_as="smoothing forecast model"):
    """The fitted model of one series, or of several that are pooled.

    Each window's baseline and a linear correction give the location and scale, and
    `shapes` the density of the standardised outcome. `correlation` joins the steps.
    """

    horizon: int
    preparation: Preparation
    calendar: list[str]
    limits: Limits
    correction: Correction
    gains: Floats  # the typical smoothing gains
    shapes: list[Shape]
    correlation: Floats
    reference: Reference
    imputation: Imputation

    @classmethod
    def fit(
        cls,
        series: dict[Key, Observed],
        horizon: int,
        timeline: Timeline,
        n_levels: Integers,
        options: Options,
        rng: np.random.Generator,
    ) -> Self:
        preparation, prepared = Preparation.fit(series, timeline, n_levels, options)
        backtest = Backtest.of(preparation, prepared, horizon, rng)
        points, gains = backtest.points, backtest.points.base.gains.mean(axis=0)
        smoothers = preparation.feature_rules.smoothing.smoothers
        errors = (backtest.y - points.forecast) / points.scale
        errors[points.intermittent] = np.nan
        correction, corrections = Correction.fit(
            points.terms.reshape(*backtest.shape, -1),
            errors.reshape(backtest.shape),
            backtest.times,
            backtest.series,
            backtest.n_independent(np.flatnonzero(~np.isnan(errors))),
        )
        self = cls(
            horizon,
            preparation,
            timeline.calendar_fields(int(prepared.stack.ages.max())),
            Limits.fit(list(series.values()), options),
            correction,
            gains,
            [],
            model_correlation(smoothers, gains, np.arange(1, backtest.shape[1] + 1)),
            Reference(),
            Imputation.default(),
        )
        rows = self._rows(points, corrections.ravel())
        # Rounding keeps the errors of an exact forecast from passing for a signal.
        outcomes = np.round((backtest.y - rows.location) / rows.scale, 9)
        outcomes += self.limits.beyond(backtest.y, rng) * ~rows.intermittent
        self.shapes = [
            Shape.fit(
                kind, backtest, rows, outcomes, n_levels > 0, options.estimator, rng
            )
            for kind in (False, True)
        ]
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
        prepared, positions = self.preparation.prepare(series), targets.positions
        base = self.preparation.baseline_at(prepared, positions)
        X = targets.X.reshape(positions.size, targets.X.shape[-1])
        within = self.limits.within(list(series.values())).repeat(positions.shape[1])
        starts = range(0, len(X), _FORECASTS_AT_ONCE)
        blocks = [slice(start, start + _FORECASTS_AT_ONCE) for start in starts]
        return Histograms.concatenate(
            [
                self.limits.confine(
                    self._marginal(prepared, base.take(k), X[k]), within[k]
                )
                for k in blocks
            ]
        )

    def snap(self, series: dict[Key, Observed], draws: Floats) -> Floats:
        return self.limits.snap(draws)

    def correlation_of(self, steps: Integers) -> Floats:
        if steps.max() > len(self.correlation):
            smoothers = self.preparation.feature_rules.smoothing.smoothers
            return model_correlation(smoothers, self.gains, steps)
        return self.correlation[np.ix_(steps - 1, steps - 1)]

    def _marginal(self, prepared: Prepared, base: Baseline, X: Floats) -> Histograms:
        """Densities, averaged over the series' own values of unknown covariates."""
        unknown = self.preparation.effects.coding.unknown(X)

        def filled(rows: Integers) -> Floats:
            candidates = self.imputation.candidates(
                prepared.stack,
                prepared.effects,
                base.origins[rows],
                base.steps[rows],
                unknown[rows],
            )
            return np.where(unknown[rows], candidates, X[rows])

        return self.imputation.stand_ins.average(
            lambda given, rows: self._given(prepared, base.take(rows), given),
            X,
            np.flatnonzero(unknown.any(axis=1)),
            filled,
            _FORECASTS_AT_ONCE,
        )

    def _given(self, prepared: Prepared, base: Baseline, X: Floats) -> Histograms:
        points = PointForecasts.of(prepared, base, X)
        corrections = self.correction.correction(points.terms, base.steps, points.codes)
        rows = self._rows(points, corrections)
        densities = standard_densities(self.shapes, rows, self.reference)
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

    def _rows(self, points: PointForecasts, corrections: Floats) -> Rows:
        base, sparse = points.base, points.intermittent
        timeline, rules = (
            self.preparation.timeline,
            self.preparation.feature_rules.demand,
        )
        difficulty = self.correction.difficulty_of(points.codes)
        scale = points.scale * self.correction.scale_factor(base.steps) * difficulty
        zeros, size, spread = base.demand.T
        # Demand comes in independent events, whose rate follows the forecast.
        rate = np.maximum(ratio(points.forecast, size * (1 - zeros)), rules.least_rate)
        chance = 1 - zeros.clip(1e-9, 1 - 1e-9) ** rate
        # With a location of 0, the zeros of every window make one point mass.
        location = np.where(sparse, 0.0, points.forecast + corrections * points.scale)
        scale = np.where(sparse, size * (1 - zeros) * rate / chance, scale)
        lattice = self.limits.support.lattice
        least = (lattice.step / 2 if lattice else 0.0) / scale
        least = np.minimum(least, rules.most_least_order)
        natural = timeline.natural_periods() if self.calendar else []
        columns = [
            points.X,
            base.columns,
            base.steps,
            corrections,
            difficulty,
            points.effect,
            chance * sparse,
            scale * sparse,
            *self.preparation.calendar(points.times, self.calendar),
            *(points.times % p for p in self.preparation.periods if p not in natural),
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
        densities = standard_densities(self.shapes, rows.take(taken), self.reference)
        values = outcomes.flat[taken]
        # An outcome could be anywhere within the jump of its point mass.
        levels = densities.cdf(values) - densities.pmf(values) * rng.random(len(taken))
        self.correlation = step_correlation(
            levels.reshape(-1, n_steps),
            min(len(chosen), n_values / n_steps),
            self.correlation,
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        n_steps = len(self.correction.spread)
        require(
            self.correlation.shape == (n_steps, n_steps),
            "its parts do not match its horizon",
        )
