"""A weighted average of exponential smoothing models, fitted to each window.

The models differ in their form (additive season, multiplicative season, or compound
growth as well), in their smoother, and in how much of the window's drift they keep.
Each is weighted by its one-step errors.
"""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.rowwise import every, likelihood_weights, ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.smoothing.decomposition import Decomposition
from skpro_partition._forecasting.smoothing.smoothers import Smoothers
from skpro_partition._forecasting.windows import Windows
from skpro_partition._kernels.smoothing import run_smoothers

_DRIFT_SHARES = (0.0, 0.5, 1.0)
_OWN_LEVELS, _OWN_TRENDS = (1, 3, 7), (12, 21)


@dataclass(frozen=True)
class SmoothingRules(RuleSet, saved_as="smoothing rules"):
    smoothers: Smoothers = field(default_factory=Smoothers)
    drift_shares: tuple[float, ...] = _DRIFT_SHARES
    # With fewer errors than this, a drift is less than half as likely as none.
    drift_errors: float = 4
    least_freedom: float = 0.01  # the degrees of it that are left beside a drift
    compound_prior: float = 0.3
    fastest_growth: float = 1.5  # times the window's pace
    most_growth: float = 1.5  # in logs
    # No model is right, and one step says little of many, so the likelihood is
    # tempered: an error counts as this share of one, and all as no more than so many.
    tempering: float = 0.5
    most_errors: float = 24
    # An error's weight falls by a factor of e in so many steps, or the longest season.
    memory: int = 200
    # A value with a smaller seasonal factor than this moves the level less.
    full_gain_factor: float = 0.5
    # Offered to the members: the levels of some smoothers, the levels and trends of
    # others, and a drift that is damped.
    own_levels: tuple[int, ...] = _OWN_LEVELS
    own_trends: tuple[int, ...] = _OWN_TRENDS
    drift_damping: float = 0.95


@dataclass
class Smoothed:
    """The forecasts of some windows; arrays have a row by window."""

    forecast: Floats
    variants: list[Floats]  # with one component changed or left out
    stages: list[Floats]  # the forecast with no season, and then with each one more
    errors: Floats  # one step ahead, within the window
    error_weights: Floats
    departures: Floats  # of the values from the final level, net of seasons and drift
    gains: Floats  # see `Smoothers.mean_gains`
    growth: Floats  # the variance at each step, relative to that of `errors`
    between_model_variance: Floats  # from the models' different forms and drifts


class _Form:
    """All smoothers, fitted to one decomposition of the windows.

    Their arrays are by window, smoother and share of the drift.
    """

    def __init__(
        self,
        windows: Windows,
        seasons: Decomposition,
        weights: Floats,
        compound: bool,
        rules: SmoothingRules,
    ) -> None:
        self.seasons, self.compound, self.lags = seasons, compound, windows.lags
        self.ages, self.rules = windows.ages[:, None], rules
        self.allowed: Flags = windows.positive | (not seasons.multiplicative)
        # What the smoothers see, and how much y changes with it.
        self.values, self.units = seasons.adjusted, seasons.factors
        if compound:
            self.allowed = every(
                (self.values > 0) & (windows.values > 0) | ~windows.seen
            )
            self.values = np.log(np.where(self.allowed & windows.seen, self.values, 1))
            self.units = windows.values
        first = np.take_along_axis(self.values, windows.seen.argmax(axis=1)[:, None], 1)
        self.range = np.ptp(np.where(windows.seen, self.values, first), axis=1)[:, None]
        shares = np.minimum(seasons.factors / rules.full_gain_factor, 1) ** 2
        self.gain_shares = windows.seen * shares
        self.weights = weights * self.units**2
        self.restarts = (windows.level_shifts != 0).view(np.uint8)
        settings = rules.smoothers.settings
        settings = np.broadcast_to(settings, (len(weights), *settings.shape))
        fits = self._run(self.values, settings)[0][..., None]
        level, trend, ramp_level, ramp_trend, squares, products, ramps = fits
        # The smoothers are linear, so least squares gives each one's drift.
        shares = np.array(rules.drift_shares)
        self.full_drift = ratio(products, ramps)
        self.drift = drift = shares * self.full_drift
        self.level, self.trend = level - drift * ramp_level, trend - drift * ramp_trend
        self.drift_error = ratio(shares**2, ramps)
        self.losses = squares * (1 + 1e-12) - drift * (2 * products - drift * ramps)
        # A fitted drift flatters a short window, so it costs a degree of freedom.
        count = weights.sum(axis=1)[:, None, None]
        self.losses *= 1 + 2 * shares / np.maximum(count - 1, rules.least_freedom)

    @property
    def kind(self) -> str:
        if self.compound:
            return "compound"
        return "multiplicative" if self.seasons.multiplicative else "additive"

    def average(self, weights: Floats, steps: Integers) -> Smoothed:
        """The mean of the models; their weights sum to 1 in each window."""
        rules, smoothers = self.rules, self.rules.smoothers

        def mean(values: Floats) -> Floats:
            return (weights * values).sum(axis=(1, 2))[:, None]

        level, drift = mean(self.level), mean(self.drift)
        damped = smoothers.damped_steps(steps)
        trends = smoothers.by_trend((weights * self.trend).sum(axis=2))
        local, lasting = np.einsum("wt,tws->ws", trends, damped), drift * steps
        effects = self.seasons.ahead(steps)
        # Compound growth stays near the window's own pace, and comes to an end.
        pace = rules.fastest_growth * self.range / self.ages
        most = np.minimum(self.range, rules.most_growth)
        ceiling = level + np.minimum(pace * steps, most)

        def restored(adjusted: Floats, without: Container[int] = ()) -> Floats:
            if self.compound:
                adjusted = np.exp(np.minimum(adjusted, ceiling))
            kept = [effect for k, effect in enumerate(effects) if k not in without]
            return self.seasons.reseason(adjusted, kept)

        whole, n_gains = level + local + lasting, len(smoothers.level_gains)
        variants = [
            whole - lasting,
            whole - local,
            whole - lasting + mean(self.full_drift) * steps,
            whole - lasting * (1 - rules.drift_damping**steps),
            *(whole - level + self.level[:, k, 1:2] for k in rules.own_levels),
            *(
                self.level[:, k, :1] + self.trend[:, k, :1] * damped[k // n_gains]
                for k in rules.own_trends
            ),
        ]
        by_smoother = weights.sum(axis=2)
        detrended = self.values + drift * self.lags
        best = smoothers.settings.T[by_smoother.argmax(axis=1), :, None]
        gains, unit = smoothers.mean_gains(by_smoother), np.exp(level * self.compound)
        variances = (smoothers.impulse_response(gains, int(steps.max())) ** 2).cumsum(
            axis=1
        )
        return Smoothed(
            restored(whole),
            [
                *map(restored, variants),
                *(restored(whole, [k]) for k in range(len(effects))),
            ],
            [restored(whole, range(k, len(effects))) for k in range(len(effects) + 1)],
            self._run(detrended, best)[1] * self.units,
            self.weights,
            (detrended - level) * unit * self.gain_shares,
            gains,
            np.take_along_axis(variances, steps - 1, 1)
            + np.minimum(mean(self.drift_error) * unit**2, 1) * steps**2,
            mean((self.drift - drift[..., None]) ** 2) * (unit * steps) ** 2,
        )

    def _run(self, values: Floats, settings: Floats) -> tuple[Floats, Floats]:
        return run_smoothers(
            values, self.gain_shares, self.weights, self.restarts, settings
        )


def smooth(
    windows: Windows,
    seasons: list[Decomposition],
    steps: Integers,
    periods: list[int],
    rules: SmoothingRules,
) -> Smoothed:
    """Forecasts at `steps`, which has a row by window.

    `seasons` is the additive decomposition, and then any multiplicative one.
    """
    error_weights = _error_weights(windows, max([rules.memory, *periods]))
    forms = [_Form(windows, one, error_weights, False, rules) for one in seasons]
    # Series with no season are often yearly, and growth seldom compounds for years.
    if periods and every((windows.values > 0) | ~windows.seen).any():
        forms.append(_Form(windows, seasons[-1], error_weights, True, rules))
    weights = _model_weights(windows, forms, error_weights.sum(axis=1), periods, rules)
    shares = weights.sum(axis=(-2, -1)).T[..., None]
    parts = [
        form.average(weights[:, f] / shares[f, ..., None], steps)
        for f, form in enumerate(forms)
    ]

    def mean(name: str) -> Floats:
        values = np.array([getattr(part, name) for part in parts])
        return np.einsum("fw,f...wt->...wt", shares[..., 0], values)

    forecast = mean("forecast")
    # One variant for each form, whether or not these windows allow it.
    alone = dict.fromkeys(["additive", "multiplicative", "compound"], forecast)
    for form, part in zip(forms, parts, strict=True):
        alone[form.kind] = np.where(form.allowed, part.forecast, forecast)
    apart = np.array([part.forecast for part in parts]) - forecast
    return Smoothed(
        forecast,
        [*mean("variants"), *(alone.values() if periods else [])],
        [*mean("stages")],
        mean("errors"),
        error_weights,
        mean("departures"),
        mean("gains"),
        mean("growth"),
        mean("between_model_variance") + (shares * apart**2).sum(axis=0),
    )


def _model_weights(
    windows: Windows,
    forms: list[_Form],
    n_errors: Floats,
    periods: list[int],
    rules: SmoothingRules,
) -> Floats:
    """By window, form, smoother and share of the drift."""
    allowed = np.hstack([form.allowed for form in forms])[..., None, None]
    losses = np.stack([form.losses for form in forms], axis=1)
    # Rounding error must not decide between models that fit exactly.
    losses = np.where(
        allowed, losses + (1e-12 * windows.size[..., None, None]) ** 2, 1e300
    )
    evidence = np.minimum(rules.tempering * n_errors, rules.most_errors)[:, None] / 2
    weights = likelihood_weights(losses.reshape(len(losses), -1), evidence, axis=1)
    by_form = [rules.compound_prior if form.compound else 1.0 for form in forms]
    drifting = n_errors**2 / (n_errors**2 + rules.drift_errors**2)
    by_share = drifting[:, None] ** (2 * np.array(rules.drift_shares))
    priors = np.einsum(
        "f,k,wd->wfkd", by_form, rules.smoothers.prior_weights(periods), by_share
    )
    weights = weights * (priors * allowed).reshape(weights.shape) + 1e-300
    return (weights / weights.sum(axis=1, keepdims=True)).reshape(losses.shape)


def _error_weights(windows: Windows, memory: int) -> Floats:
    """Recent errors count more, those after a gap less, and level shifts not at all."""
    columns = np.arange(len(windows.lags))
    latest = np.maximum.accumulate(np.where(windows.seen, columns, -1), axis=1)[:, :-1]
    weights = np.zeros(windows.values.shape)
    weights[:, 1:] = (windows.seen[:, 1:] & (latest >= 0)) / (columns[1:] - latest)
    return weights * np.exp(-windows.lags / memory) * (windows.level_shifts == 0)
