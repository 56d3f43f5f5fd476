"""The scale of a forecast's error, from the one-step errors within its window."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.rowwise import likelihood_weights, mean_where, ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.smoothing.ensemble import Smoothed
from skpro_partition._forecasting.windows import Windows

_POWERS = (0.0, 0.5, 1.0)


@dataclass(frozen=True)
class VolatilityRules(RuleSet, saved_as="volatility rules"):
    # Errors may grow as these powers of the expected value plus this share of the size.
    powers: tuple[float, ...] = _POWERS
    offset: float = 0.1
    tempering: float = 0.5
    # A zero was foreseen if its error is below this share of the size.
    foreseen: float = 0.05
    # The steps that recent errors and the latest ones are remembered for.
    recent_memory: int = 12
    latest_memory: int = 2
    recent_share: float = 0.3
    # A single value is this uncertain, as a share of its size. Each error leaves that
    # share of the uncertainty.
    first_spread: float = 0.15
    first_decay: float = 0.25
    # The same for zeros, which have no size, and are taken to be counts.
    first_count_spread: float = 0.3
    first_count_decay: float = 0.5
    # Errors below this share of the size are taken for rounding, and leave a floor.
    rounding_error: float = 1e-14
    # When the errors and `prior_errors` make `few_errors`, the next has twice their
    # variance.
    few_errors: float = 11
    prior_errors: float = 3
    # With fewer errors than this, the scale stays below that share of the size, plus so
    # many one-step scales.
    young_errors: int = 5
    young_spread: float = 0.3
    young_scales: float = 2


@dataclass
class Volatility:
    """Arrays have a row by window."""

    one_step: Floats  # the scale of an error one step ahead, at each target's size
    scale: Floats  # at each step
    varied: Flags  # whether there was any error; if not, the scale is a guess
    columns: list[Floats]  # what else the errors say of the risk


def volatility(
    windows: Windows,
    smoothed: Smoothed,
    steps: Integers,
    periods: list[int],
    rules: VolatilityRules,
) -> Volatility:
    sizes = np.abs(smoothed.errors)
    # Zeros that were foreseen, as at night, say nothing of the other errors.
    closed = (windows.recorded == 0) & (sizes < rules.foreseen * windows.size)
    weights = smoothed.error_weights * ~closed
    count = weights.sum(axis=1, keepdims=True)

    def log_size(expected: Floats) -> Floats:
        relative = ratio(np.maximum(expected, 0), windows.size)
        return np.log(relative + rules.offset) * windows.positive

    logs = log_size(windows.values - smoothed.errors)
    centre = mean_where(logs, weights)
    logs -= centre
    losses = [mean_where(sizes * np.exp(-p * logs), weights) for p in rules.powers]
    shares = likelihood_weights(np.hstack(losses), rules.tempering * count, axis=1)
    power = shares @ np.array(rules.powers)[:, None]
    sizes *= np.exp(-power * logs)
    usual = mean_where(sizes, weights)
    recent, latest = (
        mean_where(sizes, weights * np.exp(-windows.lags / memory))
        for memory in (max([rules.recent_memory, *periods[:1]]), rules.latest_memory)
    )
    # This factor turns a Gaussian's mean size into its standard deviation.
    typical = np.sqrt(np.pi / 2) * (usual + rules.recent_share * (recent - usual))
    # A few errors may all be small by chance.
    n_errors = (weights > 0).sum(axis=1, keepdims=True)
    exact = np.exp(-ratio(typical, windows.size) / rules.rounding_error)
    guess = rules.first_spread * rules.first_decay**n_errors
    floor = windows.size * (guess + 1e-9 * exact)
    in_counts = rules.first_count_spread * rules.first_count_decay**n_errors + 1e-6
    floor = np.where(windows.size > 0, floor + 1e-300, in_counts)
    at_target = np.exp(power * (log_size(smoothed.forecast) - centre))
    one_step = np.hypot(typical * at_target, floor)
    # The models were chosen on these errors, which flatters them where they are few.
    optimism = (rules.few_errors / (count + rules.prior_errors)) ** 2
    growth = smoothed.growth * (1 + np.sqrt(steps) * optimism)
    between = np.sqrt(smoothed.between_model_variance)
    scale = np.hypot(one_step * np.sqrt(growth), between)
    # A wide scale must not lift the mean of a young series by way of the floor at zero.
    most = rules.young_spread * np.maximum(smoothed.forecast, windows.size)
    most += rules.young_scales * one_step
    scale = np.where(
        windows.positive & (n_errors < rules.young_errors),
        np.minimum(scale, most),
        scale,
    )
    relative = [
        recent,
        latest,
        np.sqrt(mean_where((sizes / (usual + floor)) ** 2, weights)) * usual,
    ]
    columns = [*(size / (usual + floor) for size in relative), power, scale / one_step]
    return Volatility(one_step, scale, typical > floor, columns)
