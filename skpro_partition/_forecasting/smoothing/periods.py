"""Finding seasonal periods in the data."""

import numpy as np
from scipy.signal import correlate, detrend, find_peaks

from skpro_partition._arrays import Floats

_MOST_SERIES = 50
_MOST_VALUES = 20_000


def infer_periods(series: list[Floats], natural: list[int], longest: int) -> list[int]:
    """The calendar's periods, and any other that the autocorrelation shows."""
    periods = [period for period in natural if period <= longest]
    # Young series would hide a season that the older ones show.
    older = [y for y in series if len(y) >= longest]
    sample = [y[-_MOST_VALUES:] for y in older[:: -(-len(older) // _MOST_SERIES)]]
    found = _detect([_interpolated(y) for y in sample if len(y) > 3], longest)
    unrelated = [p for p in found if not any(_is_harmonic(p, q) for q in natural)]
    return sorted({*periods, *unrelated})


def _is_harmonic(found: int, natural: int) -> bool:
    """Whether one is about a multiple of the other."""
    return (
        found % natural == 0 or natural % found == 0 or abs(found / natural - 1) < 0.1
    )


def _detect(series: list[Floats], longest: int) -> list[int]:
    if longest < 2 or not series:
        return []
    noise = 1 / np.sqrt(sum(map(len, series)))
    # Differences show a sharp season under any trend; levels show a smooth, noisy one.
    for prepare, height in [(np.diff, 0.2), (detrend, 0.25)]:
        acf = _autocorrelation([prepare(y) for y in series], 2 * longest + 2)
        peaks, _ = find_peaks(
            acf[: longest + 2], height=max(height, 3.5 * noise), prominence=2 * height
        )
        if len(peaks):
            near_best = peaks[acf[peaks] >= 0.75 * acf[peaks].max()]
            first = _refined_period(acf, int(near_best[0]), longest)
            strong = peaks[(acf[peaks] >= 0.4 * acf[first]) & (peaks < first)]
            within = strong[first % strong == 0][:1].tolist()
            return [*within, first, *_longer_period(acf, first, longest, noise)]
    return []


def _refined_period(acf: Floats, period: int, longest: int) -> int:
    """The period near this one whose multiples have the most autocorrelation.

    Noise can move a broad peak by a step or two, but not its multiples too.
    """
    slack = period // 12
    nearby = np.arange(period - slack, min(period + slack, longest) + 1)
    multiples = np.arange(1, min((len(acf) - 1) // nearby[-1], 6) + 1)
    return int(nearby[acf[np.outer(nearby, multiples)].sum(axis=1).argmax()])


def _longer_period(acf: Floats, period: int, longest: int, noise: float) -> list[int]:
    by_cycle = acf[period::period][: longest // period + 1]
    peaks, _ = find_peaks(by_cycle, prominence=max(0.04, 3 * noise))
    return [int(period * (peaks[by_cycle[peaks].argmax()] + 1))] if len(peaks) else []


def _autocorrelation(series: list[Floats], n_lags: int) -> Floats:
    total = np.zeros(n_lags)
    for y in series:
        # Any two outliers would make a season of the distance between them.
        share = min(max(0.005, 2 / len(y)), 0.1)
        y = np.clip(y, *np.quantile(y, [share, 1 - share]))
        if y.std() > 0:
            y = (y - y.mean()) / y.std()
            products = correlate(y, y)[len(y) - 1 :][:n_lags]
            total[: len(products)] += products
    return total / (total[0] or 1.0)


def _interpolated(y: Floats) -> Floats:
    seen = np.flatnonzero(~np.isnan(y))
    return np.interp(np.arange(len(y)), seen, y[seen])
