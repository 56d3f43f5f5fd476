"""Describing the past as it was known at a forecast's origin.

Every value read here lies at or before the origin. Only X and the calendar are taken
at the target.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.history import Observed
from skpro_partition._forecasting.layout import ZERO_SHARE, Layout

_CYCLES = 8
_LEAST_LEVEL_WINDOW = 8
_LEAST_SCALE_WINDOW = 24
_LONG_PERIOD = 50


@dataclass
class Windows:
    """Arrays that broadcast to (origins, steps)."""

    naive: Floats  # the last cycle repeated, with its drift
    scale: Floats  # the size of recent changes
    varied: (
        Flags  # whether the series had ever changed, so that `scale` means something
    )
    terms: list[
        Floats
    ]  # corrections to `naive` for a linear model, in units of `scale`
    features: list[Floats]
    at_zero: Flags  # whether the window is intermittent
    size: Floats  # of its values other than zero


class _Trail:
    """Values of several series end to end, with means over any stretch of one."""

    def __init__(self, values: Floats, first: Integers) -> None:
        self.values, self.first = values, first
        seen = ~np.isnan(values)
        parts = pd.DataFrame({"sum": np.where(seen, values, 0.0), "count": seen * 1.0})
        self._running = parts.groupby(first).cumsum().to_numpy().T

    def at(self, origins: Integers, back: Integers | int) -> Floats:
        """NaN before the series began."""
        rows = origins - back
        return np.where(rows >= self.first[origins], self.values[rows.clip(0)], np.nan)

    def mean(self, origins: Integers, width: int, back: Integers | int = 0) -> Floats:
        """Of the values seen in the `width` steps that end `back` steps ago."""
        first = self.first[origins]
        total, count = self._upto(origins - back, first) - self._upto(
            origins - back - width, first
        )
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    def _upto(self, rows: Integers, first: Integers) -> Floats:
        return np.where(rows >= first, self._running[:, rows.clip(0)], 0.0)


class Past:
    """Several series end to end. An origin is a row whose value was observed."""

    def __init__(self, series: list[Observed], layout: Layout) -> None:
        self.layout = layout
        lengths = np.array([len(one.y) for one in series])
        self.ends = lengths.cumsum() - 1
        self.series = np.repeat(np.arange(len(series)), lengths)
        self.first = (self.ends - lengths + 1)[self.series]
        self.rows = np.arange(len(self.first))
        starts = np.array([one.start for one in series])
        self.time = starts[self.series] + self.rows - self.first
        self.y = np.concatenate([one.y for one in series])
        self.X = np.concatenate([one.X for one in series])

        # Counting from the first value keeps running sums precise on a high level.
        self._y = self._trail(self.y - self.y[self.first])
        changes = self._y.values - self._y.at(self.rows, layout.base)
        filled = self._trail(pd.Series(self.y).ffill().to_numpy())
        self._moves = self._trail(np.abs(self.y - filled.at(self.rows, 1)))
        self._changes = self._trail(changes)
        self._sizes = self._trail(np.abs(changes))
        self._width = max(layout.base, _LEAST_LEVEL_WINDOW)
        self._scale_width = max(2 * layout.base, _LEAST_SCALE_WINDOW)
        self._seasonal = {p: self._deviations(p) for p in layout.periods}
        self._x = [self._trail(x) for x in layout.indicators(self.X).T]

    def windows(self, origins: Integers, steps: Integers, X: Floats) -> Windows:
        """For origins (n, 1), steps (n, k), and X at the targets (n, k, columns)."""
        y, base, everything = self._y, self.layout.base, len(self.y)
        level, last = y.mean(origins, self._width), y.at(origins, 0)
        usual_move = _or(self._moves.mean(origins, everything), 0.0)
        scale, long_scale = self._scales(origins, usual_move)

        lag = _whole_cycles(steps, base)
        drift = _or(self._changes.mean(origins, 4 * self._scale_width), 0.0)
        # A drift counts as far as the changes agree in sign.
        agreement = np.minimum(np.abs(drift) / long_scale, 1.0)
        repeated = _or(self._same_phase(origins, steps, base), last)
        naive = repeated + agreement * drift * lag / base

        recent_drift = self._changes.mean(origins, self._width)
        shown = [
            level - naive,
            y.mean(origins, 8 * self._width) - level,
            recent_drift * np.sqrt(lag / base),
        ]
        if base > 1:
            shown.append(last - level)
        lagged = [
            self._changes.at(origins, back - 1)
            if base > 1
            else y.at(origins, back - 1 or 1) - last
            for back in self.layout.lags
            if base > 1 or back > 1
        ]
        hidden = [drift * lag / base]
        for period in self.layout.periods:
            more_shown, more_hidden = self._seasonal_terms(
                origins, steps, period, naive
            )
            shown += more_shown
            hidden += more_hidden
        shown, hidden = (
            [term / scale for term in terms] for terms in (shown + lagged, hidden)
        )
        x_terms, x_features = self._exogenous(origins, lag - steps, X)
        # X moves y by amounts that do not depend on how calm the window was.
        x_unit = _or(self._sizes.mean(origins, everything), scale) / scale
        features = [
            *shown,
            *x_features,
            self._sizes.mean(origins, max(self._width // 4, 3)) / scale,
            long_scale / scale,
            self._moves.mean(origins, self._scale_width) / scale,
        ]
        at_zero, size = np.zeros(origins.shape, bool), scale
        if self.layout.intermittent:
            at_zero, size, zero_features = self._zeros(origins, scale)
            features += zero_features
        return Windows(
            naive + self.y[self.first[origins]],
            scale,
            usual_move > 0,
            [*shown, *hidden, *(term * x_unit for term in x_terms)],
            features,
            at_zero,
            size,
        )

    def _trail(self, values: Floats) -> _Trail:
        return _Trail(values, self.first)

    def _scales(self, origins: Integers, usual_move: Floats) -> tuple[Floats, Floats]:
        """The size of changes of late, and over a longer time; both above zero."""
        long = _or(self._sizes.mean(origins, 4 * self._scale_width), usual_move)
        recent = _or(self._sizes.mean(origins, self._scale_width), long)
        magnitude = np.abs(self.y[origins])
        flat = np.where(magnitude > 0, 1e-3 * magnitude, 1.0)
        floor = np.where(usual_move > 0, 0.01 * usual_move + 1e-13 * magnitude, flat)
        return 0.7 * recent + 0.3 * long + floor, long + floor

    def _deviations(self, period: int) -> _Trail:
        """Each value less the mean of the cycle that it ends."""
        deviations = self._y.values - self._y.mean(self.rows, period)
        whole = self.rows - self.first >= period - 1
        return self._trail(np.where(whole, deviations, np.nan))

    def _same_phase(self, origins: Integers, steps: Integers, period: int) -> Floats:
        """The latest value seen at the target's phase."""
        back = -steps % period
        latest = self._y.at(origins, back)
        for cycle in range(1, _CYCLES):
            if not np.isnan(latest).any():
                break
            latest = _or(latest, self._y.at(origins, back + cycle * period))
        return latest

    def _profile(
        self, origins: Integers, back: Integers | int, period: int, blur: int = 0
    ) -> Floats:
        """The mean seasonal deviation at one phase over the last cycles."""
        deviations = self._seasonal[period]
        total, count = np.zeros(()), np.zeros(())
        for cycle in range(_CYCLES):
            ago = back + cycle * period
            if blur:
                one = deviations.mean(origins, 2 * blur + 1, np.maximum(ago - blur, 0))
            else:
                one = deviations.at(origins, ago)
            total, count = total + _or(one, 0.0), count + ~np.isnan(one)
        return np.where(count > 0, total / np.maximum(count, 1), np.nan)

    def _seasonal_terms(
        self, origins: Integers, steps: Integers, period: int, naive: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """Terms for both models, and those for the linear one alone."""
        y, back, lag = self._y, -steps % period, _whole_cycles(steps, period)
        level, last = y.mean(origins, period), y.at(origins, 0)
        short = max(min(period, self._width) // 4, 2)
        shown = [
            level + self._profile(origins, back, period) - naive,
            last - level - self._profile(origins, period, period),
        ]
        hidden = [
            y.at(origins, back + period) - naive,
            last - y.at(origins, lag),
            y.mean(origins, short) - y.mean(origins, short, lag),
        ]
        if period != self.layout.base:
            shown.append(self._same_phase(origins, steps, period) - naive)
            hidden.append(
                y.mean(origins, self._width) - y.mean(origins, self._width, lag)
            )
        if period >= _LONG_PERIOD:
            hidden.append(
                level + self._profile(origins, back, period, period // 24) - naive
            )
        return shown, hidden

    def _exogenous(
        self, origins: Integers, back: Integers, X: Floats
    ) -> tuple[list[Floats], list[Floats]]:
        """X at the target, set against X where the naive forecast comes from."""
        terms, features = [], []
        targets = np.moveaxis(self.layout.indicators(X), -1, 0)
        for x, target in zip(self._x, targets, strict=True):
            usual, source = x.mean(origins, 8 * self._width), x.at(origins, back)
            features.append(target - source)
            terms += [
                target - source,
                target - usual,
                x.mean(origins, self._width) - usual,
            ]
            if self.layout.base > 1:
                terms.append(x.at(origins, 0) - x.at(origins, self.layout.base))
        return terms, features

    def _zeros(
        self, origins: Integers, scale: Floats
    ) -> tuple[Flags, Floats, list[Floats]]:
        """Which windows are intermittent, the size of their values, and features."""
        is_zero, width = self.y == 0, 4 * self._scale_width
        zeros = self._trail(np.where(np.isnan(self.y), np.nan, is_zero))
        sizes = self._trail(np.where(is_zero, np.nan, np.abs(self.y)))
        share = zeros.mean(origins, width)
        size = _or(
            sizes.mean(origins, width), _or(sizes.mean(origins, len(self.y)), scale)
        )
        nonzero = np.where(np.isnan(sizes.values), self.first, self.rows)
        idle = origins - np.maximum.accumulate(nonzero)[origins]
        features = [share, zeros.mean(origins, self._width), idle.astype(float)]
        return share >= ZERO_SHARE / 2, size, features


def _whole_cycles(steps: Integers, period: int) -> Integers:
    return -(-steps // period) * period


def _or(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)
