"""A user's own forecaster as one more member, weighed on a few past windows."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.density.shape import Rows
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.members.evidence import band_of
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.rowwise import likelihood_weights, ratio
from skpro_partition._persistence.records import Record

# Its budget of fits: one for each series of the model, within these limits.
_WINDOWS = (16, 64)
_SHARES = np.linspace(0, 1, 21)
_BANDWIDTH = 1.0  # in log steps
_ERRORS_IN_A_WINDOW = 1.5  # that are independent
# With so few windows, the scale moves half as far as their errors say.
_PRIOR_WINDOWS = 4
_LEAST_FACTOR = 0.01


@dataclass(eq=False)
class Outside(Record, saved_as="outside member"):
    """The forecaster is kept unfitted: each forecast fits a clone to its history."""

    forecaster: Any
    names: list[Any]  # of the known covariates
    firsts: Integers  # the first step of each band
    shares: Floats
    factors: Floats  # of the scale
    doubts: Floats  # the uncertainty of the shares

    @classmethod
    def fit(
        cls,
        forecaster: Any,
        names: list[Any],
        preparation: Preparation,
        prepared: Prepared,
        backtest: Backtest,
        rows: Rows,
        rng: np.random.Generator,
    ) -> Self:
        forecaster = forecaster.clone()
        if forecaster.get_params(deep=False).get("random_state", 0) is None:
            forecaster.set_params(random_state=int(rng.integers(2**31)))
        firsts, base = backtest.step_edges[:-1], backtest.points.base
        blank = cls(forecaster, names, firsts, *np.zeros((3, 0)))
        errors = np.where(rows.intermittent, np.nan, backtest.y - rows.location)
        windows = _windows(errors.reshape(backtest.shape), len(prepared.codes), rng)
        chosen = (windows[:, None] * len(firsts) + np.arange(len(firsts))).ravel()
        forecasts = np.full((len(windows), len(firsts)), np.nan)
        failures = []
        for k, own in enumerate(chosen.reshape(forecasts.shape)):
            steps = base.steps[own]
            usable = ~np.isnan(errors[own])
            try:
                with warnings.catch_warnings():
                    # Any that matter come again with the forecast itself.
                    warnings.simplefilter("ignore")
                    forecasts[k, usable] = blank._forecast(
                        preparation, prepared, base.origins[own[0]], steps[usable]
                    )
            except ValueError as error:
                # An early window may be too short for it.
                failures.append(error)
        if failures and len(failures) == len(windows):
            raise failures[-1]
        scales = rows.scale[chosen].reshape(forecasts.shape)
        return cls(
            forecaster,
            names,
            firsts,
            *_weighed(
                errors[chosen].reshape(scales.shape) / scales,
                (forecasts - rows.location[chosen].reshape(scales.shape)) / scales,
                firsts,
            ),
        )

    def predict(
        self, preparation: Preparation, prepared: Prepared, base: Baseline
    ) -> Floats:
        """NaN up to the end of a series, and from a step with unknown covariates."""
        forecasts = np.full(len(base.steps), np.nan)
        at_end = np.flatnonzero(np.isin(base.origins, prepared.stack.ends))
        for origin, own in pd.Series(at_end).groupby(base.origins[at_end]):
            rows = own.to_numpy()
            forecasts[rows] = self._forecast(
                preparation, prepared, origin, base.steps[rows]
            )
        return forecasts

    def moved(
        self, rows: Rows, medians: Floats, forecasts: Floats, steps: Integers
    ) -> Rows:
        """With the standard densities' medians moved toward these forecasts."""
        used, bands = (
            ~np.isnan(forecasts) & ~rows.intermittent,
            band_of(self.firsts, steps),
        )
        factors = np.where(used, self.factors[bands], 1.0)
        away = np.where(used, forecasts - rows.location - medians * rows.scale, 0.0)
        scale = np.hypot(rows.scale * factors, self.doubts[bands] * away)
        moves = self.shares[bands] * away + medians * (rows.scale - scale)
        return replace(rows, location=rows.location + moves, scale=scale)

    def _forecast(
        self, preparation: Preparation, prepared: Prepared, origin: int, steps: Integers
    ) -> Floats:
        y, X, future = self._inputs(preparation, prepared, origin, int(steps.max()))
        forecasts = np.full(len(steps), np.nan)
        if (n_steps := len(future)) == 0:
            return forecasts
        try:
            found = _fit_predict(self.forecaster, y, X, future)
        except Exception as error:
            raise ValueError(
                f"location failed on the {len(y):,} values up to {y.index[-1]}, with "
                f"{type(error).__name__}: {error} Check it on its own, or choose "
                "another forecaster."
            ) from error
        if found.size != n_steps or not np.isfinite(found).all():
            raise ValueError(
                f"location gave no finite forecast for each step after {y.index[-1]}. "
                "Check it on its own, or choose another forecaster."
            )
        forecasts[steps <= n_steps] = found.ravel()[steps[steps <= n_steps] - 1]
        return forecasts

    def _inputs(
        self, preparation: Preparation, prepared: Prepared, origin: int, n_steps: int
    ) -> tuple[pd.Series, pd.DataFrame, pd.DataFrame]:
        """y and X up to the origin, without gaps, and X for as long as it is known."""
        stack, coding = prepared.stack, preparation.effects.coding
        series, first = stack.series[origin], origin + 1 - stack.ages[origin]
        n_values = origin + 1 - first
        X = np.vstack([stack.X[first : stack.ends[series] + 1], prepared.ahead[series]])
        table = pd.DataFrame(index=range(n_values + n_steps))
        if self.names and self.forecaster.get_tag("capability:exogenous"):
            unknown = coding.unknown(X[n_values:][:n_steps]).any(axis=1)
            X = X[: n_values + np.r_[unknown, True].argmax()]
            table = _numeric_frame(X, self.names, coding.n_levels)
        labels = preparation.local_timeline.labels(
            stack.times[first] + np.arange(len(table))
        )
        if getattr(labels, "freq", None) is not None:
            table = table.set_axis(labels)
        y = pd.Series(
            stack.recorded[first : origin + 1], table.index[:n_values], name="y"
        )
        y = y.interpolate(limit_direction="both")
        return y, table.iloc[:n_values], table.iloc[n_values:]


def _fit_predict(
    forecaster: Any, y: pd.Series, X: pd.DataFrame, future: pd.DataFrame
) -> Floats:
    has_X, fh = X.shape[1] > 0, list(range(1, len(future) + 1))
    try:
        fitted = forecaster.clone().fit(y, X if has_X else None, fh)
        return np.asarray(fitted.predict(X=future if has_X else None), float)
    except Exception:
        # Some of sktime's forecasters fail on some of pandas' frequencies.
        if isinstance(y.index, pd.RangeIndex):
            raise
    steps = pd.RangeIndex(len(y) + len(future))
    past, ahead = steps[: len(y)], steps[len(y) :]
    return _fit_predict(
        forecaster, y.set_axis(past), X.set_axis(past), future.set_axis(ahead)
    )


def _numeric_frame(X: Floats, names: list[Any], n_levels: Integers) -> pd.DataFrame:
    """Categories become indicators, and a gap takes the value before it."""
    frame = pd.DataFrame(X, columns=list(map(str, names))).ffill().bfill().fillna(0.0)
    for j in np.flatnonzero(n_levels):
        codes = pd.Categorical.from_codes(
            frame.iloc[:, j].astype(int), range(n_levels[j])
        )
        frame.isetitem(j, codes)
    return pd.get_dummies(frame, drop_first=True, dtype=float)


def _windows(errors: Floats, n_series: int, rng: np.random.Generator) -> Integers:
    """One from each of equal parts of the later half of those that have an outcome."""
    usable = np.flatnonzero(~np.isnan(errors).all(axis=1))
    usable = usable[len(usable) // 2 :]
    count = min(int(np.clip(n_series, *_WINDOWS)), len(usable))
    places = (np.arange(count) + rng.random(count)) / max(count, 1) * len(usable)
    return usable[np.unique(places.astype(int))]


def _weighed(errors: Floats, away: Floats, steps: Integers) -> list[Floats]:
    """By step: the forecaster's share, what is left of the errors' size, the doubt.

    `errors` are the other members', and `away` is how far it lies from them, both by
    window and step.
    """
    known = ~np.isnan(errors + away)
    errors, away = np.where(known, errors, 0), np.where(known, away, 0)
    kernel = np.exp(-((np.log(steps[:, None] / steps) / _BANDWIDTH) ** 2) / 2)
    losses = kernel @ np.abs(errors[..., None] - away[..., None] * _SHARES).sum(axis=0)
    counts = kernel @ known.sum(axis=0) / kernel.sum(axis=1)
    weights = likelihood_weights(losses, _ERRORS_IN_A_WINDOW * counts[:, None], axis=1)
    # Two good forecasts are seldom beaten by one of them.
    weights *= _SHARES * (1 - _SHARES) + 1e-3
    weights /= weights.sum(axis=1, keepdims=True)
    # With no window to show that it works at all, it has no say.
    say = -np.expm1(-counts)
    shares = weights @ _SHARES * say
    doubts = np.sqrt(((_SHARES - shares[:, None]) ** 2 * weights).sum(axis=1)) * say
    left = kernel @ np.abs(errors - away * shares).sum(axis=0)
    factors = np.where(losses[:, 0] > 0, ratio(left, losses[:, 0]), 1.0)
    factors = np.maximum(factors, _LEAST_FACTOR) ** (counts / (counts + _PRIOR_WINDOWS))
    return [shares, factors, doubts]
