"""A location-scale forecast model, with a regressor for the density of its errors."""

from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._compat.format_1.forecaster.features import (
    FeatureBuilder,
    Features,
)
from skpro_partition._compat.format_1.forecaster.inputs import (
    Key,
    Observed,
    Targets,
    Timeline,
    calendar,
    calendar_periods,
)
from skpro_partition._compat.format_1.forecaster.lags import LagSpec
from skpro_partition._compat.format_1.forecaster.ridge import RidgeCorrection
from skpro_partition._compat.format_1.forecaster.support import BinnedSupport
from skpro_partition._distribution.histograms import Histograms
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
class LagModel(Record, saved_as="censored forecast model"):
    """The fitted model of one series, or of several that are pooled.

    The naive forecast plus a ridge correction gives the location, and recent changes
    give the scale. The regressor predicts the density of the standardised error, and
    `correlation` joins the steps.
    """

    spec: LagSpec
    timeline: Timeline
    codes: dict[Key, int]  # of the series that were trained on
    ridge: RidgeCorrection
    support: BinnedSupport
    regressor: Any = None
    correlation: Any = None

    @property
    def horizon(self) -> int:
        return self.spec.horizon

    @property
    def least_length(self) -> int:
        return self.spec.needed

    def changes(self, series: dict[Key, Observed]) -> NoReturn:
        raise ValueError(
            "The forecaster was fitted by an earlier release, which kept no record of "
            "its outliers. Fit it again."
        )

    def unlearned(self, X: Floats) -> Flags:
        return np.zeros(X.shape[1], bool)

    def correlation_of(self, steps: Integers) -> Floats:
        return self.correlation[np.ix_(steps - 1, steps - 1)]

    def predict(self, series: dict[Key, Observed], targets: Targets) -> Histograms:
        """The densities by series and step."""
        first, last = targets.steps.min(), targets.steps.max()
        if first < 1 or last > self.horizon:
            raise ValueError(
                f"fh has the steps {first} to {last}, but the forecaster was fitted by "
                f"an earlier release for 1 to {self.horizon}. Fit it again."
            )
        positions, X = targets.positions, targets.X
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
        zero_tops = self._zero_tops(series).repeat(positions.shape[1])
        return self.support.confine(self.support.stop_at_zero(densities, zero_tops))

    def snap(self, series: dict[Key, Observed], draws: Floats) -> Floats:
        """Draws by series, step and path, rounded as the series are."""
        return self.support.snap(draws, self._zero_tops(series)[:, None, None])

    def _zero_tops(self, series: dict[Key, Observed]) -> Floats:
        return np.array([self.support.zero_top(one.y) for one in series.values()])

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
            *calendar(self.timeline, targets, spec.calendar),
        ]
        natural = calendar_periods(self.timeline) if spec.calendar else []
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
