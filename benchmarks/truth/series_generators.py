"""Series as shops and plants record them, each with draws of its true future."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

DRAWS = 400
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])


@dataclass
class Problem:
    y: pd.Series | pd.DataFrame
    horizon: int
    futures: np.ndarray  # by draw, and by series and step
    X: pd.DataFrame | None = None  # for the past and the horizon
    parameters: dict[str, Any] = field(default_factory=dict)


SERIES: dict[str, Callable[[Generator], Problem]] = {}


def generator(function: Callable[[Generator], Problem]) -> Callable[..., Problem]:
    SERIES[function.__name__] = function
    return function


def days(n: int) -> pd.DatetimeIndex:
    return pd.date_range("2022-01-03", periods=n)


def months(n: int) -> pd.PeriodIndex:
    return pd.period_range(end="2024-12", periods=n, freq="M")


def weekly(n: int) -> np.ndarray:
    return np.resize(WEEK, n)


def noise(rng: Generator, n: int) -> np.ndarray:
    return rng.normal(size=(DRAWS, n))


def split(paths: np.ndarray, index: pd.Index, horizon: int, **X: Any) -> Problem:
    """The first path's past, and every path's future."""
    y = pd.Series(paths[0, :-horizon], index[:-horizon], float)
    covariates = pd.DataFrame(X, index) if X else None
    return Problem(y, horizon, paths[:, -horizon:], covariates)


def shared_past(rng: Generator, n: int, horizon: int) -> np.ndarray:
    """Innovations that differ between paths only in the future."""
    shocks = noise(rng, n)
    shocks[:, :-horizon] = shocks[0, :-horizon]
    return shocks


def pooled(problems: list[Problem]) -> Problem:
    y = pd.concat(dict(enumerate(one.y for one in problems))).to_frame("y")
    X = None
    if problems[0].X is not None:
        X = pd.concat(dict(enumerate(one.X for one in problems)))
    futures = np.hstack([one.futures for one in problems])
    return Problem(y, problems[0].horizon, futures, X, {"pooling": "global"})


@generator
def steady(rng: Generator) -> Problem:
    return split(100 + 5 * noise(rng, 314), days(314), 14)


@generator
def random_walk(rng: Generator) -> Problem:
    return split(shared_past(rng, 214, 14).cumsum(axis=1), days(214), 14)


@generator
def autoregressive(rng: Generator) -> Problem:
    return split(50 + lfilter([3], [1, -0.7], shared_past(rng, 414, 14)), days(414), 14)


@generator
def damped_trend(rng: Generator) -> Problem:
    slopes = lfilter([1], [1, -0.85], shared_past(rng, 92, 12))
    return split(500 + slopes.cumsum(axis=1) + noise(rng, 92), months(92), 12)


@generator
def growing_peak(rng: Generator) -> Problem:
    mean = 100 * np.exp(0.03 * np.arange(84)) * np.where(months(84).month == 12, 4, 1)
    return split(mean * np.exp(0.1 * noise(rng, 84)), months(84), 12)


@generator
def three_years(rng: Generator) -> Problem:
    mean = (200 + 2 * np.arange(42)) * (1 + 0.3 * np.sin(np.pi * np.arange(42) / 6))
    return split(mean * (1 + 0.05 * noise(rng, 42)), months(42), 6)


@generator
def week_and_year(rng: Generator) -> Problem:
    n = 1100 + int(rng.integers(200))
    mean = 100 * weekly(n) * (1 + 0.4 * np.sin(2 * np.pi * np.arange(n) / 365.25))
    return split(mean * (1 + 0.08 * noise(rng, n)), days(n), 28)


@generator
def hours_across_dst(rng: Generator) -> Problem:
    index = pd.date_range("2024-03-02", "2024-04-01 23:00", freq="h", tz="Europe/Oslo")
    busy = (index.hour >= 8) & (index.hour < 17)
    mean = 20 + busy * np.where(index.dayofweek < 5, 80, 30)
    return split(mean + 3 * noise(rng, len(index)), index, 72)


@generator
def promotions(rng: Generator) -> Problem:
    promotion = rng.random(414) < 0.04
    promotion[[-10, -4]] = True
    lift = np.where(promotion, 3 * np.exp(0.1 * noise(rng, 414)), 1)
    paths = (100 + 0.2 * np.arange(414)) * weekly(414) * lift
    return split(
        paths * (1 + 0.05 * noise(rng, 414)), days(414), 14, promotion=promotion
    )


@generator
def holidays(rng: Generator) -> Problem:
    kind = np.full(764, "none", object)
    kind[[100, 457, -9]], kind[[50, 230, 410, 600, -3]] = "fair", "closed"
    paths = 100 * weekly(764) + 150 * (kind == "fair") + 4 * noise(rng, 764)
    return split(paths * (kind != "closed"), days(764), 14, holiday=kind)


@generator
def heating_and_cooling(rng: Generator) -> Problem:
    heat = 15 + lfilter([4], [1, -0.7], rng.normal(size=514))
    paths = 100 + 0.4 * (heat - 16) ** 2 + 3 * noise(rng, 514)
    return split(paths, days(514), 14, heat=heat)


@generator
def unknown_promotions(rng: Generator) -> Problem:
    promotion = rng.random((DRAWS, 314)) < 0.15
    known = np.where(np.arange(314) < 300, promotion[0], np.nan)
    paths = 100 + 100 * promotion + 5 * noise(rng, 314)
    return split(paths, days(314), 14, promotion=known)


@generator
def launch(rng: Generator) -> Problem:
    paths = (300 + 2 * np.arange(49)) * weekly(49) + 10 * noise(rng, 49)
    return split(np.pad(paths, [(0, 0), (203, 0)]), days(252), 14)


@generator
def discontinued(rng: Generator) -> Problem:
    # The last few orders keep the truth's own score above zero.
    mean = np.where(np.arange(354) < 300, 30 * weekly(354), 0.05)
    return split(rng.poisson(mean, (DRAWS, 354)), days(354), 14)


@generator
def level_shift(rng: Generator) -> Problem:
    level = np.where(np.arange(314) < 300 - rng.integers(5, 25), 100, 140)
    return split(level * weekly(314) + 5 * noise(rng, 314), days(314), 14)


@generator
def typing_errors(rng: Generator) -> Problem:
    paths = 100 * weekly(314) + 5 * noise(rng, 314)
    paths[0, [rng.integers(30, 280), rng.integers(290, 300)]] *= 10
    return split(paths, days(314), 14)


@generator
def gaps(rng: Generator) -> Problem:
    paths = 100 * weekly(314) + 5 * noise(rng, 314)
    paths[0, :300][rng.random(300) < 0.2] = paths[0, 200:230] = np.nan
    return split(paths, days(314), 14)


@generator
def intermittent(rng: Generator) -> Problem:
    orders = rng.random((DRAWS, 414)) < 0.15
    return split(orders * (1 + rng.poisson(4, orders.shape)), days(414), 14)


@generator
def spare_parts(rng: Generator) -> Problem:
    return split(rng.negative_binomial(0.5, 0.4, (DRAWS, 42)), months(42), 6)


@generator
def small_counts(rng: Generator) -> Problem:
    return split(rng.poisson(2 * weekly(314) ** 2, (DRAWS, 314)), days(314), 14)


@generator
def zero_on_sundays(rng: Generator) -> Problem:
    paths = (100 * weekly(214) + 5 * noise(rng, 214)) * (days(214).dayofweek < 6)
    return split(paths, days(214), 14)


@generator
def opening_hours(rng: Generator) -> Problem:
    index = pd.date_range("2024-01-01", periods=24 * 42, freq="h")
    index = index[(index.dayofweek < 6) & (index.hour >= 9) & (index.hour < 18)]
    mean = (20 + 30 * (index.hour == 12)) * WEEK[index.dayofweek]
    return split(rng.poisson(mean, (DRAWS, len(index))), index, 18)


@generator
def capacity(rng: Generator) -> Problem:
    return split(
        np.minimum(80 * weekly(314) + 12 * noise(rng, 314), 100), days(314), 14
    )


@generator
def young_products(rng: Generator) -> Problem:
    def product(n: int) -> Problem:
        mean = rng.uniform(50, 500) * (1 + 0.5 * np.sin(np.pi * months(n).month / 6))
        return split(mean.to_numpy() * (1 + 0.05 * noise(rng, n)), months(n), 6)

    return pooled([product(n) for n in [66] * 6 + [9, 11, 14, 17, 20, 24]])


@generator
def store(rng: Generator) -> Problem:
    def product() -> Problem:
        promotion = rng.random(214) < 0.03
        mean = np.exp(rng.uniform(-2, 4)) * weekly(214) * (1 + 1.5 * promotion)
        return split(
            rng.poisson(mean, (DRAWS, 214)), days(214), 14, promotion=promotion
        )

    return pooled([product() for _ in range(20)])
