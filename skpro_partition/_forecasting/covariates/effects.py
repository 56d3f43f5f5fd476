"""The effects of covariates on the series of a pool.

Effects are added to y, or multiply it. They are estimated before anything is called an
outlier, and are shrunk towards those of the other series, and those towards zero.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.covariates.coding import Coding
from skpro_partition._forecasting.covariates.regression import (
    Regression,
    shrunk_weights,
)
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.series import Observed
from skpro_partition._persistence.records import Record

_LEVEL_GAINS = (0.02, 0.15, 0.5, 1.0)
_MOST_SERIES = 12  # to choose the form by
_WEIGHT_COST = 3  # in twice the log likelihood
_FALSE_CLOSURE = 0.01
_LEAST_VALUES = 8


@dataclass(frozen=True)
class EffectRules(RuleSet, saved_as="effect rules"):
    # Effects multiply y plus this share of its mean, so that they can explain a zero.
    offset: float = 0.03
    largest_log: float = 10.0


@dataclass
class SeriesEffects:
    """The effects in some series. Arrays have a row for each."""

    coding: Coding
    rules: EffectRules
    multiplicative: bool
    units: Floats  # the mean size of y
    centres: Floats  # the usual value of each column, at which it has no effect
    weights: Floats
    variances: Floats  # that a column adds, for each squared unit

    def of(self, series: Integers | int, X: Floats) -> tuple[Floats, Floats]:
        """The total effect of each row of X, and the variance that it adds."""
        away = np.nan_to_num(self.coding.matrix(X) - self.centres[series])
        total = (away * self.weights[series]).sum(axis=1)
        if self.multiplicative:
            total = total.clip(-self.rules.largest_log, self.rules.largest_log)
        return total, (away**2 * self.variances[series]).sum(axis=1)

    def apply(self, series: Integers | int, y: Floats, effect: Floats) -> Floats:
        """y with the effect; a negative effect takes it out again."""
        unit = self.units[series]
        if self.multiplicative:
            return y + (y + self.rules.offset * unit) * np.expm1(effect)
        return y + effect * unit

    def slope(self, series: Integers, y: Floats) -> Floats:
        """How much y changes with the effect."""
        unit = self.units[series]
        return np.abs(y) + self.rules.offset * unit if self.multiplicative else unit


@dataclass(eq=False)
class Effects(Record, saved_as="covariate effects"):
    """The fitted effects. The last row of each array serves a new series."""

    coding: Coding
    rules: EffectRules
    multiplicative: bool
    units: Floats
    weights: Floats
    variances: Floats
    # For each column: a value at which y was always zero, or NaN, and how often.
    closures: Floats

    @classmethod
    def fit(
        cls, series: list[Observed], n_levels: Integers, periods: list[int]
    ) -> Self:
        coding = Coding.of(np.concatenate([one.X for one in series]), n_levels)
        rules, units = EffectRules(), np.array([*map(_unit, series), np.nan])
        zeros = np.zeros((len(units), coding.n_columns))
        usable = [
            k
            for k, one in enumerate(series)
            if np.isfinite(one.y).sum() >= _LEAST_VALUES
        ]
        closures = _closures(coding, series)
        if zeros.size == 0 or not usable:
            return cls(coding, rules, False, units, zeros, zeros, closures)

        positive = not any((one.y < 0).any() for one in series)
        sample = usable[:: -(-len(usable) // _MOST_SERIES)]
        form = min(
            product([False, True][: 1 + positive], _LEVEL_GAINS),
            key=lambda form: sum(
                _regress(series[k], coding, rules, periods, *form)[2] for k in sample
            ),
        )
        grams, moments = np.zeros((*zeros.shape, zeros.shape[1])), zeros.copy()
        extra = zeros.copy()
        for k in usable:
            one, extra[k], _ = _regress(series[k], coding, rules, periods, *form)
            grams[k], moments[k] = one.gram, one.moment
        common, uncertainty = shrunk_weights(
            grams.sum(axis=0)[None], moments.sum(axis=0)[None]
        )
        weights = zeros + common
        if len(usable) > 1:
            own, own_uncertainty = shrunk_weights(grams, moments - grams @ common[0])
            weights, uncertainty = weights + own, uncertainty + own_uncertainty
        informed = np.einsum("spp->sp", grams) > 0
        typical = ratio((extra * informed).sum(axis=0), informed.sum(axis=0))
        variances = np.where(informed, extra, typical) + uncertainty
        return cls(coding, rules, bool(form[0]), units, weights, variances, closures)

    def closed(self, X: Floats) -> Floats:
        """The chance, for each row, that it is like those on which y was always 0."""
        values, counts = self.closures
        matches = self.coding.matrix(X) == values
        return (matches * (counts + 0.5) / (counts + 1)).max(axis=1, initial=0)

    def in_series(self, series: list[Observed], codes: Integers) -> SeriesEffects:
        """The effects in these series. A new one has the code -1."""
        units = np.where(codes < 0, [*map(_unit, series)], self.units[codes])
        centres = np.array([_centres(self.coding, one) for one in series])
        return SeriesEffects(
            self.coding,
            self.rules,
            self.multiplicative,
            units,
            centres,
            self.weights[codes],
            self.variances[codes],
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        shape = (len(self.units), self.coding.n_columns)
        require(
            self.weights.shape == self.variances.shape == shape
            and np.isfinite(self.weights).all(),
            "its covariate effects are out of range",
        )


def _regress(
    series: Observed,
    coding: Coding,
    rules: EffectRules,
    periods: list[int],
    multiplicative: bool,
    gain: float,
) -> tuple[Regression, Floats, float]:
    """The regression, its events' variances, and a loss that is comparable by form."""
    y, columns = series.y / _unit(series), coding.matrix(series.X)
    columns = np.nan_to_num(columns - _centres(coding, series))
    fit = Regression.fit(
        np.log(y + rules.offset) if multiplicative else y, columns, periods, gain
    )
    errors = fit.residuals
    if multiplicative:
        errors = (y[fit.rows] + rules.offset) * np.expm1(
            -errors.clip(-rules.largest_log, rules.largest_log)
        )
    loss = np.isfinite(y).sum() * np.log(np.mean(errors**2) + 1e-30)
    return fit, fit.event_variances(columns), loss + _WEIGHT_COST * fit.n_weights


def _closures(coding: Coding, series: list[Observed]) -> Floats:
    closures = np.array([np.nan, 0.0]).repeat(coding.n_columns).reshape(2, -1)
    y = np.concatenate([one.y for one in series])
    if closures.size == 0 or not (y == 0).any():
        return closures
    X, zero = (
        np.concatenate([one.X for one in series])[~np.isnan(y)],
        y[~np.isnan(y)] == 0,
    )
    for j, column in enumerate(coding.columns(X)):
        others, flags = np.unique(column[~zero]), column[zero]
        values, counts = np.unique(flags[~np.isin(flags, others)], return_counts=True)
        if (
            len(others) == len(values) == 1
            and zero.mean() ** counts[0] < _FALSE_CLOSURE
        ):
            closures[:, j] = values[0], counts[0]
    return closures


def _unit(series: Observed) -> float:
    return float(np.nanmean(np.abs(series.y))) or 1.0


def _centres(coding: Coding, series: Observed) -> Floats:
    """The lower median of each column's known values, or 0."""
    columns = coding.matrix(series.X[~np.isnan(series.y)])
    middle = np.maximum((~np.isnan(columns)).sum(axis=0) - 1, 0) // 2
    return np.nan_to_num(np.sort(columns, axis=0)[middle, np.arange(len(middle))])
