"""The scale of a forecast's error, from the one-step errors within its window."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.smoothing import Smoothed
from skpro_partition._forecasting.windows import (
    Windows,
    likelihood_weights,
    mean_where,
    ratio,
)

# Errors may grow as these powers of the expected value, plus this share of the size.
_POWERS = (0.0, 0.5, 1.0)
_OFFSET = 0.1
_TEMPERING = 0.5
_FORESEEN = 0.05  # of the size
_RECENT = 12
_RECENT_SHARE = 0.3
# A single value is taken to be this uncertain, as a share of its size.
_UNKNOWN = 0.15
# With about this many errors, the next one's variance is twice theirs.
_FEW_ERRORS = 11
_YOUNG, _YOUNG_SPREAD = 5, 0.3
_MEAN_TO_DEVIATION = np.sqrt(np.pi / 2)


@dataclass
class Volatility:
    """Arrays have a row by window."""

    one_step: Floats  # the scale of an error one step ahead, at each target's size
    scale: Floats  # at each step
    varied: Flags  # whether there was any error; if not, the scale is a guess
    columns: list[Floats]  # what else the errors say of the risk


def volatility(
    windows: Windows, smoothed: Smoothed, steps: Integers, periods: list[int]
) -> Volatility:
    sizes = np.abs(smoothed.errors)
    # Zeros that were foreseen, as at night, say nothing of the other errors.
    closed = (windows.recorded == 0) & (sizes < _FORESEEN * windows.size)
    weights = smoothed.error_weights * ~closed
    count = weights.sum(axis=1, keepdims=True)

    def log_size(expected: Floats) -> Floats:
        relative = ratio(np.maximum(expected, 0), windows.size)
        return np.log(relative + _OFFSET) * windows.positive

    logs = log_size(windows.values - smoothed.errors)
    centre = mean_where(logs, weights)
    logs -= centre
    losses = [mean_where(sizes * np.exp(-p * logs), weights) for p in _POWERS]
    shares = likelihood_weights(np.hstack(losses), _TEMPERING * count, axis=1)
    power = shares @ np.array(_POWERS)[:, None]
    sizes *= np.exp(-power * logs)
    usual = mean_where(sizes, weights)
    recent, latest = (
        mean_where(sizes, weights * np.exp(-windows.lags / memory))
        for memory in (max([_RECENT, *periods[:1]]), 2)
    )
    typical = _MEAN_TO_DEVIATION * (usual + _RECENT_SHARE * (recent - usual))
    # A few errors may all be small by chance.
    n_errors = (weights > 0).sum(axis=1, keepdims=True)
    floor = windows.size * (_UNKNOWN * 0.25**n_errors + 1e-9)
    # Zeros alone have no size, so the first few are taken to be counts.
    floor = np.where(floor > 0, floor, 0.3 * 0.5**n_errors + 1e-6)
    at_target = np.exp(power * (log_size(smoothed.forecast) - centre))
    one_step = np.hypot(typical * at_target, floor)
    # The models were chosen on these errors, which flatters them where they are few.
    growth = smoothed.growth * (1 + np.sqrt(steps) * (_FEW_ERRORS / (count + 3)) ** 2)
    scale = np.hypot(one_step * np.sqrt(growth), np.sqrt(smoothed.doubt))
    # Doubt alone must not lift the mean of a young series, by way of the floor at zero.
    most = _YOUNG_SPREAD * np.maximum(smoothed.forecast, windows.size) + 2 * one_step
    scale = np.where(
        windows.positive & (n_errors < _YOUNG), np.minimum(scale, most), scale
    )
    relative = [
        recent,
        latest,
        np.sqrt(mean_where((sizes / (usual + floor)) ** 2, weights)) * usual,
    ]
    columns = [*(size / (usual + floor) for size in relative), power, scale / one_step]
    return Volatility(one_step, scale, typical > floor, columns)
