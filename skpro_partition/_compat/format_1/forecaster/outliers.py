"""Additive outliers and level shifts, as format 1 finds them."""

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats

_THRESHOLD = 5.0
_RUN = 3  # outlying values in a row that make a level shift
_BACK = range(1, 2 * _RUN)


def outliers_and_shifts(y: Floats, periods: list[int]) -> Floats:
    """For each row, its additive outlier and the sum of the level shifts so far."""
    season = min(periods, default=1)
    cycle = season * (len(_BACK) // season + 1)
    seasonal, plain = (
        _errors_and_usual_size(y, np.array(forecasts), max(100, 2 * cycle))
        for forecasts in (
            [_lag(y, k) + _lag(y - _lag(y, k), k * cycle) for k in _BACK],
            [_lag(y, k) for k in _BACK],
        )
    )
    errors, usual = np.where(np.isnan(seasonal).any(axis=0), plain, seasonal)
    outlying = (np.abs(errors) > _THRESHOLD * usual) & (usual > 1e-12 * np.abs(y))
    outlying[: season + _RUN] = False
    for period in periods:
        outlying &= ~(_lag(errors, period) / np.where(outlying, errors, 1.0) > 0.5)
    signs, rows = np.where(outlying, np.sign(errors), 0.0), np.arange(len(y))
    run = rows + 1 - np.maximum.accumulate(rows * (signs != _lag(signs, 1)))
    jumps = np.median([_lag(errors, k) for k in range(_RUN)], axis=0)
    shifts = np.where(outlying & (run == _RUN), jumps, 0.0)
    return np.array([np.where(outlying & (run < _RUN), errors, 0.0), shifts.cumsum()])


def _errors_and_usual_size(y: Floats, forecasts: Floats, width: int) -> Floats:
    table = pd.DataFrame(forecasts.T)
    errors = (y - table.median(axis=1)).where(table.count(axis=1) >= _RUN)
    return np.array([errors, errors.abs().rolling(width, 12).quantile(0.9).shift()])


def _lag(values: Floats, steps: int) -> Floats:
    return pd.Series(values).shift(steps).to_numpy()
