"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.copula import step_correlation
from skpro_partition._forecasting.features import FeatureBuilder, Features
from skpro_partition._forecasting.lags import LagSpec
from skpro_partition._forecasting.learner import choose_rows, fit_regressor, time_folds
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.ridge import RidgeCorrection
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._forecasting.time_index import Timeline
from skpro_partition._outcome.support import NEGLIGIBLE, Support
from skpro_partition._outcome.values import Values
from skpro_partition._persistence.records import Record

_MOST_TERMS = 10_000_000  # held at once, over all windows and steps
_LEAST_WINDOWS = 200
_COPULA_ROWS = 10_000
_MOST_COUNTS = 255
_LEAST_COPULA_WINDOWS = 50


@dataclass
class _Rows:
    """Location, scale and regressor inputs; all broadcast to (origins, steps)."""

    location: Floats
    scale: Floats
    columns: list[Floats]

    def table(self, cells: Integers) -> Floats:
        """The features of some cells, counted window by window."""
        where = np.unravel_index(cells, self.location.shape)
        return np.column_stack(
            [np.broadcast_to(f, self.location.shape)[where] for f in self.columns]
        )


@dataclass(eq=False)
class ForecastModel(Record, saved_as="forecast model"):
    """The fitted model of one series, or of several that are pooled.

    The naive forecast plus a ridge correction gives the location, and recent changes
    give the scale. The regressor predicts the density of the standardised error, and
    `correlation` joins the steps.
    """

    spec: LagSpec
    timeline: Timeline
    codes: dict[Key, int]  # of the series that were trained on
    ridge: RidgeCorrection
    support: Support
    regressor: Any = None
    correlation: Any = None

    @classmethod
    def fit(
        cls,
        series: dict[Key, Observed],
        spec: LagSpec,
        timeline: Timeline,
        options: Options,
        rng: np.random.Generator,
    ) -> Self:
        builder = FeatureBuilder(list(series.values()), spec)
        origins = _training_origins(builder, rng)[:, None]
        steps = np.arange(1, spec.horizon + 1)[None, :]
        last = builder.ends[builder.series[origins]]
        targets = np.minimum(origins + steps, last)
        X = builder.X[targets]
        features = builder.features(origins, steps, X)
        y = np.where(
            features.at_zero, builder.y[targets], builder.outcomes(origins, targets)
        )
        y = np.where(origins + steps <= last, y, np.nan)
        # Before a series first moves it has no scale, and its errors would be huge.
        scaled = np.where(features.varied | features.at_zero, y, np.nan)
        y = y if np.isnan(scaled).all() else scaled

        times = builder.time[origins]
        ridge, corrections = RidgeCorrection.fit(
            _terms(features),
            (y - features.naive) / features.scale,
            times[:, 0],
            builder.series[origins[:, 0]],
        )
        values = Values.of(builder.y[~np.isnan(builder.y)])
        values.warn_of_codes("y")
        # Each series has its own floor at zero, which a negative value lifts.
        support = Support.fit(
            values, options.bounds, options.resolution, guess_floor=False
        )
        support = support.with_point_masses(values, _MOST_COUNTS)
        codes = {key: code for code, key in enumerate(series)}
        self = cls(spec, timeline, codes, ridge, support)
        rows = self._rows(
            features, corrections, builder.series[origins], times, steps, X
        )
        # Rounding keeps the errors of an exact forecast from passing for a signal.
        outcomes = np.round((y - rows.location) / rows.scale, 9)

        known = np.flatnonzero(~np.isnan(outcomes))
        cells = known[choose_rows(options.estimator, targets.flat[known], rng)]
        categorical = np.zeros(len(rows.columns), bool)
        categorical[: X.shape[-1]] = spec.n_levels > 0
        folds = time_folds(times.flat[cells // steps.size], (times + steps).flat[cells])
        self.regressor = fit_regressor(
            options.estimator,
            rows.table(cells),
            outcomes.flat[cells],
            categorical,
            folds,
            int(rng.integers(2**32)),
        )
        self.correlation = self._correlation(rows, outcomes, len(builder.y), rng)
        return self

    def predict(
        self, series: dict[Key, Observed], positions: Integers, X: Floats
    ) -> Histograms:
        """The densities at `positions`, which have a row for each series."""
        builder = FeatureBuilder(list(series.values()), self.spec)
        origins = builder.ends[:, None]
        times = builder.time[origins]
        steps = positions - times
        features = builder.features(origins, steps, X)
        codes = np.array([[self.codes.get(key, -1)] for key in series])
        corrections = self.ridge.correction(_terms(features), steps, codes)
        rows = self._rows(features, corrections, codes, times, steps, X)
        standard = self._densities(rows, np.arange(steps.size))
        densities = standard.affine(rows.location.ravel(), rows.scale.ravel())
        lattice = self.support.lattice
        # Scaling smears small counts. Centred errors already hold their rounding noise.
        if lattice and self.spec.intermittent:
            densities = densities.rebin(lattice.step, lattice.origin)
        return self._confined(series, densities)

    def snap(self, series: dict[Key, Observed], draws: Floats) -> Floats:
        """Draws by series, step and path, rounded as the series are."""
        if (lattice := self.support.lattice) is None:
            return draws
        rounded = lattice.origin + lattice.nearest(draws) * lattice.step
        kept = (draws == 0) | np.isin(draws, self.support.bounds)
        return np.where(kept, draws, rounded).clip(*self.support.bounds)

    def _confined(
        self, series: dict[Key, Observed], densities: Histograms
    ) -> Histograms:
        """Put what passes a limit on it. Zero is one for a series never below it."""
        support, plain = self.support, self.support.confine(densities)
        stops = np.array([not (one.y < 0).any() for one in series.values()])
        if not (stops.any() and support.bounds[0] == -np.inf < 0 < support.bounds[1]):
            return plain
        stopped = replace(support, non_negative=True).confine(densities)
        shares = np.where(stops[:, None], [1, NEGLIGIBLE], [0, 1])
        return Histograms.mix(
            [stopped, plain], shares.repeat(len(plain) // len(series), 0)
        )

    def _rows(
        self,
        features: Features,
        corrections: Floats,
        codes: Integers,
        times: Integers,
        steps: Integers,
        X: Floats,
    ) -> _Rows:
        spec, targets = self.spec, times + steps
        forecast = features.naive + corrections * features.scale
        difficulty = self.ridge.difficulty_of(codes)
        spread = features.scale * self.ridge.spread_at(steps) * difficulty
        columns: list[Any] = [
            *np.moveaxis(X, -1, 0),
            difficulty,
            steps,
            corrections,
            *features.columns,
            *self.timeline.calendar(targets, spec.calendar),
        ]
        natural = self.timeline.natural_periods() if spec.calendar else []
        columns += [targets % p for p in spec.periods if p not in natural]
        if spec.intermittent:
            columns += [features.at_zero, forecast / features.size, features.size]
        # With a location of 0, the zeros of every window make one point mass.
        return _Rows(
            np.where(features.at_zero, 0.0, forecast),
            np.where(features.at_zero, features.size, spread),
            columns,
        )

    def _densities(self, rows: _Rows, cells: Integers) -> Histograms:
        return self.regressor.predict_proba(rows.table(cells))._histograms

    def _correlation(
        self, rows: _Rows, outcomes: Floats, n_values: int, rng: np.random.Generator
    ) -> Floats:
        n_steps = outcomes.shape[1]
        if n_steps == 1:
            return np.ones((1, 1))
        usable = np.flatnonzero(~np.isnan(outcomes).all(axis=1))
        most = max(_COPULA_ROWS // n_steps, _LEAST_COPULA_WINDOWS)
        chosen = rng.permutation(usable)[:most]
        cells = (chosen[:, None] * n_steps + np.arange(n_steps)).ravel()
        densities, values = self._densities(rows, cells), outcomes.flat[cells]
        # An outcome could be anywhere within the jump of its point mass.
        levels = densities.cdf(values) - densities.pmf(values) * rng.random(len(cells))
        n_disjoint = min(len(chosen), n_values / n_steps)
        return step_correlation(levels.reshape(-1, n_steps), n_disjoint)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        horizon = self.spec.horizon
        require(
            len(self.ridge.spread) == horizon
            and self.correlation.shape == (horizon, horizon)
            and self.regressor.is_fitted,
            "its parts do not match its horizon",
        )


def _terms(features: Features) -> Floats:
    terms = np.stack(np.broadcast_arrays(features.naive, *features.terms)[1:], axis=-1)
    return np.nan_to_num(terms, copy=False)


def _training_origins(builder: FeatureBuilder, rng: np.random.Generator) -> Integers:
    """The origins to train on, in time order: each has a window and a value ahead."""
    spec, age = builder.spec, builder.rows - builder.first + 1
    seen = np.flatnonzero(~np.isnan(builder.y))
    now, then = seen[:-1], seen[1:]
    origins = now[
        (builder.series[now] == builder.series[then]) & (then - now <= spec.horizon)
    ]
    # The shortest series will be forecast from a partial window, so train on such too.
    origins = origins[
        age[origins] >= min(spec.window_length, max(age[builder.ends].min(), 2))
    ]
    if len(origins) == 0:
        raise ValueError(
            f"y has too many gaps to learn from: it needs two values at most "
            f"{spec.horizon} steps apart after its first {spec.window_length} steps. "
            "Pass more data, or resample it to a coarser frequency."
        )
    probe = builder.features(
        origins[:1, None], np.ones((1, 1), int), builder.X[None, :1]
    )
    most = max(_MOST_TERMS // (spec.horizon * len(probe.terms)), _LEAST_WINDOWS)
    if len(origins) > most:
        origins = rng.choice(origins, most, replace=False)
    return origins[np.argsort(builder.time[origins], kind="stable")]
