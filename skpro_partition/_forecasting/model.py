"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.baseline import Baseline
from skpro_partition._forecasting.cells import Cells
from skpro_partition._forecasting.copula import model_correlation, step_correlation
from skpro_partition._forecasting.correction import Correction
from skpro_partition._forecasting.imputation import DONOR_WEIGHTS, N_DONORS, donors
from skpro_partition._forecasting.limits import Limits
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.reference import student, zero
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._forecasting.shape import Rows, Shape, either, standard_densities
from skpro_partition._forecasting.time_index import Timeline
from skpro_partition._forecasting.windows import ratio
from skpro_partition._persistence.records import Record

_COPULA_ROWS, _LEAST_COPULA_WINDOWS = 4_000, 50
_CELLS_AT_ONCE = 5_000
_JUMP_ERROR = 0.1  # of the size of a level shift
_LEAST_RATE = 1e-3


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
        cells, gains = backtest.cells, backtest.cells.base.gains.mean(axis=0)
        errors = (backtest.y - cells.forecast) / cells.scale
        errors[cells.intermittent] = np.nan
        correction, corrections = Correction.fit(
            cells.terms.reshape(*backtest.shape, -1),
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
            model_correlation(gains, np.arange(1, backtest.shape[1] + 1)),
        )
        rows = self._rows(cells, corrections.ravel())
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

    def check(self, series: dict[str, Observed]) -> None:
        """Unlike the models of earlier formats, this one forecasts any series."""

    def check_steps(self, steps: Integers) -> None:
        """Unlike the models of earlier formats, this one forecasts any step."""

    def unlearned(self, X: Floats) -> Flags:
        return self.preparation.effects.design.unlearned(X)

    def predict(
        self, series: dict[Key, Observed], positions: Integers, X: Floats
    ) -> Histograms:
        """The densities at `positions`, which have a row for each series.

        A position up to the series' last value is forecast from the values before it.
        """
        prepared = self.preparation.prepare(series)
        base = self.preparation.baseline_at(prepared, positions)
        X = X.reshape(positions.size, X.shape[-1])
        within = self.limits.within(list(series.values())).repeat(positions.shape[1])
        unknown = self.preparation.effects.design.unknown(X).any(axis=1)
        work = np.where(unknown, N_DONORS, 1).cumsum() // _CELLS_AT_ONCE
        blocks = np.split(np.arange(len(X)), np.flatnonzero(np.diff(work)) + 1)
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
            return model_correlation(self.gains, steps)
        return self.correlation[np.ix_(steps - 1, steps - 1)]

    def _marginal(self, prepared: Prepared, base: Baseline, X: Floats) -> Histograms:
        """Densities, averaged over the series' own values of unknown covariates."""
        densities = self._given(prepared, base, X)
        unknown = self.preparation.effects.design.unknown(X)
        unsure = np.flatnonzero(unknown.any(axis=1))
        if len(unsure) == 0:
            return densities
        given = donors(
            prepared, base.origins[unsure], base.steps[unsure], unknown[unsure]
        )
        filled = np.where(unknown[unsure], given, X[unsure]).reshape(-1, X.shape[1])
        scenarios = self._given(prepared, base.take(np.tile(unsure, N_DONORS)), filled)
        by_donor = np.arange(len(filled)).reshape(N_DONORS, -1)
        mixed = Histograms.mix([*map(scenarios.take, by_donor)], DONOR_WEIGHTS)
        order = np.arange(len(X))
        order[unsure] = len(X) + np.arange(len(unsure))
        return Histograms.concatenate([densities, mixed.thinned(32)]).take(order)

    def _given(self, prepared: Prepared, base: Baseline, X: Floats) -> Histograms:
        cells = Cells.of(prepared, base, X)
        corrections = self.correction.correction(cells.terms, base.steps, cells.codes)
        rows = self._rows(cells, corrections)
        densities = standard_densities(self.shapes, rows)
        densities = densities.affine(rows.location, rows.scale)
        # Scaling smears small counts. Centred errors already hold their rounding noise.
        if (lattice := self.limits.support.lattice) and rows.intermittent.any():
            rounded = densities.rebin(lattice.step, lattice.origin)
            densities = either(densities, rounded, rows.intermittent)
        jumps, chance, stopped = base.breaks.T
        if stopped.any():
            densities = either(densities, zero(len(X)), stopped)
        if chance.any():
            jumps = jumps * cells.stretch
            scale = np.hypot(cells.scale, _JUMP_ERROR * jumps)
            other = student(len(X)).affine(cells.forecast + jumps, scale)
            densities = either(densities, other, chance)
        if (closed := self.preparation.effects.closed(X)).any():
            densities = either(densities, zero(len(X)), closed)
        return densities

    def _rows(self, cells: Cells, corrections: Floats) -> Rows:
        base, sparse, timeline = (
            cells.base,
            cells.intermittent,
            self.preparation.timeline,
        )
        difficulty = self.correction.difficulty_of(cells.codes)
        scale = cells.scale * self.correction.scale_factor(base.steps) * difficulty
        zeros, size, spread = base.demand.T
        # Demand comes in independent events, whose rate follows the forecast.
        rate = np.maximum(ratio(cells.forecast, size * (1 - zeros)), _LEAST_RATE)
        chance = 1 - zeros.clip(1e-9, 1 - 1e-9) ** rate
        # With a location of 0, the zeros of every window make one point mass.
        location = np.where(sparse, 0.0, cells.forecast + corrections * cells.scale)
        scale = np.where(sparse, size * (1 - zeros) * rate / chance, scale)
        lattice = self.limits.support.lattice
        least = np.minimum((lattice.step / 2 if lattice else 0.0) / scale, 0.9)
        natural = timeline.natural_periods() if self.calendar else []
        columns = [
            cells.X,
            base.columns,
            base.steps,
            corrections,
            difficulty,
            cells.effect,
            chance * sparse,
            scale * sparse,
            *self.preparation.calendar(cells.times, self.calendar),
            *(cells.times % p for p in self.preparation.periods if p not in natural),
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
        cells = (chosen[:, None] * n_steps + np.arange(n_steps)).ravel()
        densities = standard_densities(self.shapes, rows.take(cells))
        values = outcomes.flat[cells]
        # An outcome could be anywhere within the jump of its point mass.
        levels = densities.cdf(values) - densities.pmf(values) * rng.random(len(cells))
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
