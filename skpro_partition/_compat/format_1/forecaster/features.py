"""Lag, rolling and seasonal features at a forecast origin.

A window is the part of a series up to an origin. Every value read here lies in it; only
X is taken at the target time.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._compat.format_1.forecaster.inputs import Observed
from skpro_partition._compat.format_1.forecaster.lags import ZERO_SHARE, LagSpec
from skpro_partition._compat.format_1.forecaster.outliers import outliers_and_shifts

_CYCLES = 8
_LEAST_LEVEL_WINDOW = 8
_LEAST_SCALE_WINDOW = 24
_LONG_PERIOD = 50


@dataclass
class Features:
    """The naive forecast, scale and features; all broadcast to (origins, steps)."""

    naive: Floats  # the last cycle repeated, with its drift
    scale: Floats  # the size of recent changes
    terms: list[Floats]  # the ridge regression's inputs, in units of `scale`
    columns: list[Floats]  # the density regressor's inputs
    at_zero: Flags  # whether the window is intermittent
    size: Floats  # of its values other than zero


class _Rolling:
    """Lags and rolling means of several series, which are stored end to end."""

    def __init__(
        self, values: Floats, first: Integers, interpolate: bool = False
    ) -> None:
        """With `interpolate`, means fill each gap by linear interpolation."""
        self.values, self.first = values, first
        if interpolate:
            # An origin is never in a gap, so it knows both ends of those behind it.
            values = pd.Series(values).interpolate().to_numpy()
        seen = ~np.isnan(values)
        parts = pd.DataFrame({"sum": np.where(seen, values, 0.0), "count": seen * 1.0})
        self._running = parts.groupby(first).cumsum().to_numpy().T

    def at(self, origins: Integers, back: Integers | int) -> Floats:
        """The value `back` steps before each origin; NaN before the series began."""
        rows = origins - back
        return np.where(rows >= self.first[origins], self.values[rows.clip(0)], np.nan)

    def mean(self, origins: Integers, width: int, back: Integers | int = 0) -> Floats:
        """The mean of the values in the `width` steps that end `back` steps ago."""
        first = self.first[origins]
        total, count = self._upto(origins - back, first) - self._upto(
            origins - back - width, first
        )
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    def count(self, origins: Integers) -> Floats:
        """The number of values observed up to each origin."""
        return self._running[1, origins]

    def over_cycles(
        self, origins: Integers, back: Integers | int, period: int, smoothing: int = 0
    ) -> Floats:
        """The mean of recent cycles at one phase and `smoothing` steps either side."""
        total, count = np.zeros(()), np.zeros(())
        for cycle in range(_CYCLES):
            ago = back + cycle * period
            if smoothing:
                one = self.mean(
                    origins, 2 * smoothing + 1, np.maximum(ago - smoothing, 0)
                )
            else:
                one = self.at(origins, ago)
            total, count = total + _or(one, 0.0), count + ~np.isnan(one)
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    def _upto(self, rows: Integers, first: Integers) -> Floats:
        return np.where(rows >= first, self._running[:, rows.clip(0)], 0.0)


@dataclass
class _Detrended:
    """Lags and rolling means net of a linear trend that is zero at the origin."""

    values: _Rolling
    origins: Integers
    slope: Floats

    def at(self, back: Integers | int) -> Floats:
        return self.values.at(self.origins, back) + self.slope * back

    def mean(self, width: int, back: Integers | int = 0) -> Floats:
        age = self.origins - self.values.first[self.origins]
        middle = (back + np.minimum(back + width - 1, age)) / 2
        return self.values.mean(self.origins, width, back) + self.slope * middle

    def same_phase(self, steps: Integers, period: int) -> Floats:
        """The latest value seen at the target's phase."""
        back = -steps % period
        latest = self.at(back)
        for cycle in range(1, _CYCLES):
            if not np.isnan(latest).any():
                break
            latest = _or(latest, self.at(back + cycle * period))
        return latest


class FeatureBuilder:
    """Computes the features of several series, which it stores end to end.

    An origin is a row whose value was observed.
    """

    def __init__(self, series: list[Observed], spec: LagSpec) -> None:
        self.spec = spec
        lengths = np.array([len(one.y) for one in series])
        self.ends = lengths.cumsum() - 1
        self.series = np.repeat(np.arange(len(series)), lengths)
        self.first = (self.ends - lengths + 1)[self.series]
        self.rows = np.arange(len(self.first))
        starts = np.array([one.start for one in series])
        self.time = starts[self.series] + self.rows - self.first
        self.y = np.concatenate([one.y for one in series])
        self.X = np.concatenate([one.X for one in series])

        additive, shifted = np.hstack(
            [outliers_and_shifts(one.y, spec.periods) for one in series]
        )
        # Counting from the first value keeps running sums precise on a high level.
        self._offset = self.y[self.first] + shifted
        cleaned = self.y - additive - self._offset
        self._y = _Rolling(cleaned, self.first, interpolate=True)
        changes = self._y.values - self._y.at(self.rows, spec.base)
        filled = self._rolling(pd.Series(cleaned).ffill().to_numpy())
        self._moves = self._rolling(np.abs(cleaned - filled.at(self.rows, 1)))
        self._changes = self._rolling(changes)
        # Averaging roots keeps one outlier from inflating the scale.
        self._roots = self._rolling(np.sqrt(np.abs(changes)))
        self._sizes = self._rolling(np.abs(changes))
        self._roots_by_period = {
            p: self._rolling(np.sqrt(np.abs(self._y.values - self._y.at(self.rows, p))))
            for p in spec.periods
        }
        self._width = max(spec.base, _LEAST_LEVEL_WINDOW)
        self._scale_width = max(2 * spec.base, _LEAST_SCALE_WINDOW)
        self._seasonal = {p: self._deviations(p) for p in spec.periods}
        self._x = [self._rolling(x) for x in spec.indicators(self.X).T]

    def features(self, origins: Integers, steps: Integers, X: Floats) -> Features:
        """The features of origins (n, 1) and steps (n, k), given X (n, k, columns)."""
        base, everything = self.spec.base, len(self.y)
        usual_move = _or(self._moves.mean(origins, everything), 0.0)
        scale, long_scale = self._scales(origins, usual_move)
        drift = _or(self._changes.mean(origins, 4 * self._scale_width), 0.0)
        slope = drift / base * self._sign_agreement(origins, 4 * self._scale_width)
        y = _Detrended(self._y, origins, slope)
        level, last = y.mean(self._width), y.at(0)
        repeated, lag = _or(y.same_phase(steps, base), last), _whole_cycles(steps, base)

        # Both models see the shared terms; the others are for the ridge alone.
        shared = [
            level - repeated,
            y.mean(8 * self._width) - level,
            (level - y.mean(self._width, base)) * lag / base,
        ]
        # Interactions let one set of weights treat smooth and noisy series differently.
        trend_strength = self._sign_agreement(origins, self._scale_width) ** 2
        ridge_only = [drift * lag / base, trend_strength * shared[2]]
        if base > 1:
            shared.append(last - level)
            lagged = [y.at(k - 1) - y.at(k - 1 + base) for k in self.spec.lags]
            back = lag - steps
            shared.append((repeated - y.at(back + 2 * base)) * lag / base)
            ridge_only.append(trend_strength * shared[-1])
            # Some phases, such as nights, are calmer than others.
            volatility = self._roots.over_cycles(origins, back, base, smoothing=1) ** 2
            usual = self._roots.mean(origins, _CYCLES * base) ** 2 + 0.01 * long_scale
            scale = scale * (0.25 + 0.75 * _or(volatility / usual, 1.0))
        else:
            lagged = [y.at(k - 1) - last for k in self.spec.lags if k > 1]
        for period in self.spec.periods:
            more_shared, more_ridge_only = self._seasonal_terms(
                y, steps, period, repeated
            )
            shared += more_shared
            ridge_only += more_ridge_only
        shared, ridge_only = (
            [term / scale for term in terms] for terms in (shared + lagged, ridge_only)
        )
        x_terms, x_features = self._exogenous(origins, lag - steps, X)
        # X moves y by amounts that do not depend on how calm the window was.
        x_unit = _or(self._roots.mean(origins, everything) ** 2, scale) / scale
        features = [
            # Rounding keeps the trees from splitting values that differ only in error.
            *(np.round(term, 9) for term in shared),
            *x_features,
            trend_strength,
            self._roots.mean(origins, max(self._width // 4, 3)) ** 2 / scale,
            long_scale / scale,
            self._moves.mean(origins, self._scale_width) / scale,
        ]
        at_zero, size = np.zeros(origins.shape, bool), scale
        if self.spec.intermittent:
            at_zero, size, zero_features = self._zeros(origins, scale)
            features += zero_features
        return Features(
            repeated + slope * steps + self._offset[origins],
            scale,
            [*shared, *ridge_only, *(term * x_unit for term in x_terms)],
            features,
            at_zero,
            size,
        )

    def _rolling(self, values: Floats) -> _Rolling:
        return _Rolling(values, self.first)

    def _sign_agreement(self, origins: Integers, width: int) -> Floats:
        """From 0 to 1, how far recent changes agree in sign."""
        drift = _or(self._changes.mean(origins, width), 0.0)
        sizes = _or(self._sizes.mean(origins, width), 0.0)
        return np.minimum(np.abs(drift) / np.where(sizes > 0, sizes, np.inf), 1.0)

    def _scales(self, origins: Integers, usual_move: Floats) -> tuple[Floats, Floats]:
        """The size of changes of late, and over a longer time; both above zero."""
        long = _or(self._roots.mean(origins, 4 * self._scale_width) ** 2, usual_move)
        recent = _or(self._roots.mean(origins, self._scale_width) ** 2, long)
        lasting = _or(self._roots.mean(origins, 16 * self._scale_width) ** 2, long)
        magnitude = np.abs(self.y[origins])
        flat = np.where(magnitude > 0, 1e-3 * magnitude, 1.0)
        floor = np.where(usual_move > 0, 0.01 * usual_move + 1e-13 * magnitude, flat)
        # The first few changes may all be small by chance, above all in counts.
        least = usual_move / (1 + self._roots.count(origins)) ** 0.75
        blend = 0.15 * recent + 0.35 * long + 0.5 * lasting
        return np.maximum(blend, least) + floor, np.maximum(long, least) + floor

    def _deviations(self, period: int) -> _Rolling:
        """Seasonal deviations: each value less the mean of the cycle that it ends."""
        deviations = self._y.values - self._y.mean(self.rows, period)
        whole = self.rows - self.first >= period - 1
        return self._rolling(np.where(whole, deviations, np.nan))

    def _seasonal_terms(
        self, y: _Detrended, steps: Integers, period: int, repeated: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """One period's terms: those for both models, and those for the ridge alone."""
        back, lag = -steps % period, _whole_cycles(steps, period)
        # The deviations are measured from this mean, so its lag cancels theirs.
        level, last = self._y.mean(y.origins, period), y.at(0)
        profile = partial(self._seasonal[period].over_cycles, y.origins, period=period)
        short = max(min(period, self._width) // 4, 2)
        shared = [level + profile(back) - repeated, last - level - profile(period)]
        ridge_only = [
            y.at(back + period) - repeated,
            last - y.at(lag),
            y.mean(short) - y.mean(short, lag),
        ]
        if period != self.spec.base:
            shared.append(y.same_phase(steps, period) - repeated)
            own, baseline = (
                roots.mean(y.origins, 4 * max(period, self._scale_width)) ** 4
                for roots in (self._roots_by_period[period], self._roots)
            )
            weight = baseline / np.where(own + baseline > 0, own + baseline, np.inf)
            ridge_only.append(y.mean(self._width) - y.mean(self._width, lag))
            ridge_only += [
                weight**2 * term for term in (shared[0], shared[-1], ridge_only[-1])
            ]
        if period >= _LONG_PERIOD:
            ridge_only.append(level + profile(back, smoothing=period // 24) - repeated)
        return shared, ridge_only

    def _exogenous(
        self, origins: Integers, back: Integers, X: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """Terms and features that compare X at the target with its earlier values."""
        terms, features = [], []
        targets = np.moveaxis(self.spec.indicators(X), -1, 0)
        for x, target in zip(self._x, targets, strict=True):
            usual, source = x.mean(origins, 8 * self._width), x.at(origins, back)
            features.append(target - source)
            terms += [
                target - source,
                target - usual,
                x.mean(origins, self._width) - usual,
            ]
            if self.spec.base > 1:
                terms.append(x.at(origins, 0) - x.at(origins, self.spec.base))
        return terms, features

    def _zeros(
        self, origins: Integers, scale: Floats
    ) -> tuple[Flags, Floats, list[Floats]]:
        """Which windows are intermittent, the size of their values, and features."""
        is_zero, width = self.y == 0, 4 * self._scale_width
        zeros = self._rolling(np.where(np.isnan(self.y), np.nan, is_zero))
        sizes = self._rolling(np.where(is_zero, np.nan, np.abs(self.y)))
        share = zeros.mean(origins, width)
        size = _or(
            sizes.mean(origins, width), _or(sizes.mean(origins, len(self.y)), scale)
        )
        nonzero = np.where(np.isnan(sizes.values), self.first, self.rows)
        since_nonzero = origins - np.maximum.accumulate(nonzero)[origins]
        features = [
            share,
            zeros.mean(origins, self._width),
            since_nonzero.astype(float),
        ]
        return share >= ZERO_SHARE / 2, size, features


def _whole_cycles(steps: Integers, period: int) -> Integers:
    return -(-steps // period) * period


def _or(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)
