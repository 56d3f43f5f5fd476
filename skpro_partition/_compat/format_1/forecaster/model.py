"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._compat.format_1.forecaster.features import (
    FeatureBuilder,
    Features,
)
from skpro_partition._compat.format_1.forecaster.lags import LagSpec, check_lengths
from skpro_partition._compat.format_1.forecaster.ridge import RidgeCorrection
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._forecasting.time_index import Timeline
from skpro_partition._outcome.support import NEGLIGIBLE, Support
from skpro_partition._persistence.records import Record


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
class LagModel(Record, saved_as="forecast model"):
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

    @property
    def horizon(self) -> int:
        return self.spec.horizon

    @property
    def preparation(self) -> Any:
        raise ValueError(
            "The forecaster was fitted by an earlier release, which kept no record of "
            "its outliers. Fit it again."
        )

    def check(self, series: dict[str, Observed]) -> None:
        check_lengths(series, self.spec.needed)

    def check_steps(self, steps: Integers) -> None:
        if steps.min() < 1 or steps.max() > self.horizon:
            raise ValueError(
                f"fh has the steps {steps.min()} to {steps.max()}, but the forecaster "
                f"was fitted by an earlier release for 1 to {self.horizon}. Fit it "
                "again."
            )

    def unlearned(self, X: Floats) -> Flags:
        return np.zeros(X.shape[1], bool)

    def correlation_of(self, steps: Integers) -> Floats:
        return self.correlation[np.ix_(steps - 1, steps - 1)]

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
