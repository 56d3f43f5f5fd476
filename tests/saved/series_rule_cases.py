"""Forecasters whose series reach every rule that runs at prediction or in an update.

`python series_rule_cases.py N` saves the cases that `format_N/series` lacks. It never
rewrites a saved model, and uses the public API alone, so it runs on any release.
"""

import gzip
import pickle
import sys
import warnings
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from skpro_partition import PartitionForecaster, PartitionForestRegressor

HERE = Path(__file__).parent
LEVELS = [1e-7, 0.01, 0.25, 0.5, 0.9, 0.9999]
KINDS = ["outlier", "level shift", "before launch"]
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.6, 0.7])
CASES = {}


@dataclass
class Case:
    """The last `n_later` times of y come in an update. X covers the future too."""

    y: pd.DataFrame
    X: pd.DataFrame | None = None
    parameters: dict = field(default_factory=dict)
    n_later: int = 4
    steps: tuple = (1, 2, 3, 9)  # the backtest reaches 3
    past_steps: tuple = (-2, -1, 0)

    def split(self):
        times = self.y.index.get_level_values(-1)
        later = times >= times.unique().sort_values()[-self.n_later]
        return self.y[~later], self.y[later]

    def fitted(self):
        forest = PartitionForestRegressor(2, min_samples_leaf_x=20, max_samples=400)
        forecaster = PartitionForecaster(forest, random_state=0, **self.parameters)
        return forecaster.fit(self.split()[0], self.X, fh=[1, 2, 3])


def case(make):
    CASES[make.__name__] = cache(make)
    return make


def uniform(n, seed):
    # Whole numbers, since NumPy does not promise to keep its random streams.
    prime, k = 1_000_003, np.arange(n) + 7919 * (seed + 1)
    return (k * k % prime * k % prime * 48_271 % prime + 0.5) / prime


def noise(n, seed):
    return ndtri(uniform(n, seed))


def weekly(n, seed, size=100, spread=3):
    return size * np.resize(WEEK, n) + spread * noise(n, seed)


def added(values, rows, amounts):
    values = values.copy()
    values[rows] += amounts
    return values


def alone(values, index):
    return pd.DataFrame({"y": values}, index)


def panel(series, index):
    """Series that all end at the last time of the index."""
    parts = {name: alone(y, index[-len(y) :]) for name, y in series.items()}
    return pd.concat(parts, names=["series", "time"])


def days(n):
    return pd.date_range("2022-01-03", periods=n)


@case
def outliers():
    """Spikes on both sides of each threshold."""
    n, rows = 260, np.arange(60, 250, 13)
    sizes = np.linspace(20, 90, len(rows))
    echoes = added(weekly(n, 2), [70, 115, 160, 205], 300)
    small = 5 + 2 * np.abs(noise(n, 3)) * (uniform(n, 4) < 0.8)
    series = {
        "graded": added(weekly(n, 0), rows, sizes),
        "signed": added(weekly(n, 1) - 100, rows, -sizes),
        "echoes": added(echoes, [77, 122, 167, 212], [400, 520, 700, 1000]),
        "proportional": added(small - 4.9, rows, 3 * sizes),
        "skewed": added(np.exp(0.5 * noise(n, 5)), rows, sizes / 2),
        "half closed": added(
            (10 + noise(n, 6)) * (np.arange(n) >= 110) + (np.arange(n) < 15), rows, 900
        ),
        **{f"early {k}": added(5 + noise(40, k) / 9, k, 99) for k in (9, 13, 16)},
    }
    return Case(panel(series, days(n)), None, {"pooling": "global", "sp": 7})


@case
def shifts():
    n = 220

    def shifted(seed, *moves):
        steps = sum(size * (np.arange(n) >= n - age) for age, size in moves)
        return weekly(n, seed) + steps

    series = {
        "pending": shifted(0, (2, 200)),
        "confirmed": shifted(1, (7, 200)),
        "old": shifted(2, (45, 200)),
        "undone": shifted(3, (40, 300), (10, -300)),
        "partly undone": shifted(4, (150, 300), (10, -190)),
        "small": shifted(5, (6, 18)),
        "smaller": shifted(6, (16, 9)),
        "small and old": shifted(7, (90, 16)),
        "small and older": shifted(8, (115, 16)),
        "steady": shifted(9),
    }
    parameters = {"pooling": "global", "sp": 7}
    return Case(panel(series, days(n)), None, parameters, past_steps=range(-9, 1))


@case
def demand():
    """Counts that are intermittent, launched, stopped or closed on Sundays."""
    n = 150

    def orders(seed, chance, size=4):
        return np.ceil(-size * np.log(uniform(n, seed))) * (
            uniform(n, seed + 50) < chance
        )

    def stopped(values, n_zeros):
        return np.r_[values[:-n_zeros], np.zeros(n_zeros)]

    sales = weekly(n, 0, 30).round()
    series = {
        **{f"chance {c}": orders(k, c) for k, c in enumerate([0.1, 0.5, 0.94, 0.96])},
        "single units": 1.0 * (uniform(n, 5) < 0.3),
        "full pallets": 48.0 * (uniform(n, 6) < 0.3),
        "one bulk order": added(orders(7, 0.4, 0.5), 130, 900),
        "slow start": np.r_[np.zeros(17), 3, orders(8, 0.5)[:60]],
        **{f"launch {k}": np.r_[np.zeros(k), sales[:m]] for k, m in [(2, 26), (2, 31)]},
        **{f"launch of {m}": np.r_[np.zeros(3), sales[:m]] for m in (11, 13, 15, 17)},
        "launch": np.r_[np.zeros(70), sales[70:]],
        "stock-out": stopped(sales, 3),
        "stopped": stopped(sales, 40),
        "slow and stopped": stopped(orders(9, 0.4), 16),
        "closed on Sundays": sales * (np.arange(n) % 7 != 6),
        "often sold out": weekly(n, 10, 30, 8).round() * (uniform(n, 11) < 0.9),
        "nothing yet": np.zeros(3),
    }
    return Case(panel(series, days(n)), None, {"pooling": "global", "sp": 7})


@case
def young():
    """Months: young series that borrow a season, growth, and closed seasons."""
    n = 70
    time = np.arange(n)
    wave = 1 + 0.5 * np.sin(np.pi * time / 6)

    def product(seed, season=wave, spread=0.05):
        return 100 * season * np.exp(spread * noise(n, seed))

    series = {
        **{f"age {k}": product(k)[-k:] for k in (1, 2, 3, 5, 6, 8, 15, 26, 33, 42, n)},
        "flat": product(50, np.sqrt(wave))[-18:],
        "falling": np.array([200.0, 140, 110, 60, 50]),
        "compound": product(51) * np.exp(0.04 * time),
        "explosive": product(52)[-20:] * np.exp(0.3 * time[:20]),
        "taking off": product(53) * np.exp(0.03 * np.maximum(time - 50, 0)),
        "summer": product(
            54, np.resize([0, 0, 0.04, 0.1, 0.3, 1, 3, 3, 1, 0.2, 0.08, 0], n)
        ),
        "signed": product(55) - 100,
    }
    months = pd.period_range(end="2024-12", periods=n, freq="M")
    parameters = {"pooling": "global", "lags": [1, 3]}
    return Case(panel(series, months), None, parameters, steps=(1, 2, 3, 18))


@case
def cleaned_below_zero():
    """Small values that jump, whose first outliers may be replaced by negative ones."""
    wave = 3 * np.resize([0, 1, 0, -1], 60)
    series = {
        f"item {k}": added(np.abs(noise(60, k).cumsum() + wave), [-3, -2, -1], 500)
        for k in range(40)
    }
    parameters = {"pooling": "global", "sp": 4}
    return Case(panel(series, pd.RangeIndex(60)), None, parameters, past_steps=(0,))


@case
def cleaned_below_zero_alone():
    y = cleaned_below_zero().y.loc[["item 12", "item 15"]]
    return Case(y, None, {"sp": 4}, past_steps=(0,))


@case
def short_lived():
    """No season, and errors that depend on a series' age."""
    calm = np.where(np.arange(16) < 6, 0.1, 3.0)
    series = {f"item {k}": (50 + calm * noise(16, k))[: 6 + k % 11] for k in range(60)}
    parameters = {"pooling": "global", "sp": 1}
    return Case(panel(series, pd.RangeIndex(16)), None, parameters, past_steps=(0,))


@case
def two_seasons():
    """Hours with a day and a week, which end just after the clocks change."""
    hours = pd.date_range(end="2024-03-31 04:00", periods=950, freq="h", tz="CET")
    busy = (hours.hour >= 8) & (hours.hour < 17)
    y = 20 + busy * np.where(hours.dayofweek < 5, 80, 30) + 3 * noise(950, 0)
    y[[300, 301, 700]] = np.nan
    y = added(y, np.arange(400, 940, 31), np.linspace(25, 80, 18))
    return Case(alone(y, hours), steps=(1, 2, 30), past_steps=(0,))


@case
def long_season():
    """A season long enough to set the width in which outliers are judged."""
    n = 460
    y = 10 * np.sin(np.arange(n) * np.pi / 35) + noise(n, 0)
    y = added(y, np.arange(230, n, 13), np.linspace(7, 22, 18))
    return Case(alone(y, pd.RangeIndex(n)), None, {"sp": 70}, past_steps=(0,))


@case
def additive_covariates():
    """No season, bent effects, gaps, and future values that are unknown."""
    n, total = 1300, 1310
    time = np.arange(total)
    X = pd.DataFrame(
        {
            "heat": 10 * np.sin(time / 20) + noise(total, 0),
            "staff": np.round(4 + 4.2 * np.sin(time / 9)),
            "offer": np.where(uniform(total, 1) < 0.1, "coupon", None),
        }
    )
    y = 0.3 * X["heat"] ** 2 + 2 * X["staff"] + 15 * X["offer"].notna() - 20
    y += noise(total, 2) + 0.2 * noise(total, 3).cumsum()
    y[[*range(1200, 1210), n - 2]] = np.nan
    X.loc[[*range(100, 115), n - 3, n + 1, n + 8], "heat"] = np.nan
    X.loc[[n - 2, n + 2, n + 8], "staff"] = np.nan
    return Case(alone(y[:n], time[:n]), X, {"sp": 1}, past_steps=(0,))


@case
def multiplied_covariates():
    """Promotions, closures, an unseen level, a wild price, and a new series."""
    n, total = 140, 150
    index, tables = days(total), {}
    for k, name in enumerate(["a", "b", "c", "new"]):
        kind = np.where(uniform(total, k) < 0.15, "sale", "plain").astype(object)
        kind[[20 + k, 61, 97, n - 3, n + 1]] = "closed"
        price = 2 + uniform(total, k + 10)
        y = weekly(total, k + 20, 50 * (k + 1), 2) * np.exp(2 - price)
        y *= np.select([kind == "sale", kind == "closed"], [2.5, 0], 1)
        kind[n + 2], price[n] = "fair", -40 if name == "b" else 2.5
        table = pd.DataFrame({"y": y, "kind": kind, "price": price}, index)
        tables[name] = table.iloc[n - 3 :] if name == "new" else table
    table = pd.concat(tables, names=["series", "time"])
    known = table.index.get_level_values("time") < index[n]
    parameters = {"pooling": "global", "sp": 7}
    return Case(table.loc[known, ["y"]], table[["kind", "price"]], parameters)


@case
def limits():
    """A model for each column: a cap, a cap that an update passes, and a floor."""
    n = 160
    capped = np.minimum(weekly(n, 0, 80, 12), 100)
    y = pd.DataFrame(
        {
            "capped": capped,
            "lifted": added(capped, n - 2, 60),
            "falling": np.arange(n, 0, -1) + 0.3 * noise(n, 1),
        },
        days(n),
    )
    return Case(y, None, {"clean_outliers": False})


@case
def bounded():
    y = np.round(40 + np.arange(90) * 0.65 + noise(90, 0))
    return Case(alone(y, pd.RangeIndex(90)), None, {"y_bounds": (0, 100)})


def on_calendar(index, **parameters):
    y = 50 + 9 * (index.dayofweek == 2) + 5 * (index.hour == 12) + index.month
    y = y.to_numpy() + noise(len(index), 0)
    return Case(alone(y, index), None, parameters)


def moved(index, by_row):
    shifts = added(np.zeros(len(index)), list(by_row), list(by_row.values()))
    return index + pd.to_timedelta(shifts, "D")


@case
def opening_hours():
    hours = pd.date_range("2024-03-04", periods=24 * 35, freq="h", tz="Europe/Paris")
    return on_calendar(hours[(hours.dayofweek < 6) & hours.hour.isin(range(9, 14))])


@case
def business_hours():
    return on_calendar(pd.date_range("2024-01-01", periods=170, freq="bh"))


@case
def holidays():
    closed = ["2024-01-17", "2024-05-15", "2024-05-22"]
    return on_calendar(
        pd.bdate_range("2024-01-01", periods=98, freq="C", holidays=closed)
    )


@case
def moved_weeks():
    weeks = pd.date_range("2020", periods=120, freq="W-FRI")
    return on_calendar(moved(weeks, {12: -1, 117: -2, 119: 2}))


@case
def moved_months():
    months = pd.date_range("2012", periods=110, freq="BME")
    return on_calendar(moved(months, {9: -1, 107: -7}))


@case
def inexact_year():
    """The year is 14.6 steps, which only just passes for 15."""
    return on_calendar(pd.date_range("2015", periods=120, freq="25D"), sp=15)


@case
def closing_days():
    """Shops that lack some weekday, for more or fewer weeks, and so draw a warning."""
    n, sunday = 69, days(69).dayofweek == 6

    def closing(seed, n_weeks, lost=()):
        y = np.where(
            sunday & (np.arange(n) >= n - 7 * n_weeks), np.nan, weekly(n, seed)
        )
        return added(y, list(lost), np.nan)

    series = {
        "a daily": weekly(n, 0),
        "b lately": closing(1, 3),
        "c gappy": closing(2, 9, [n - 9, n - 10, n - 18, n - 19]),
        "d new": closing(3, 9)[-10:],
        "e always": closing(4, 9),
    }
    parameters = {"pooling": "global", "sp": 7}
    return Case(panel(series, days(n)), None, parameters, n_later=1)


def _forecasts(case, forecaster):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        density = forecaster.predict_proba(list(case.steps), case.X)
    yield "quantiles", density.quantile(LEVELS)
    yield "mean", density.mean()
    yield "log_pdf", [density.log_pdf(y) for y in (-3.3, 0.0, 7.0, 88.8, 1e4)]
    messages = " ".join(str(one.message) for one in caught)
    names = case.y.index.get_level_values(0).unique()[: 99 * (case.y.index.nlevels - 1)]
    yield "warned of", [f"series {name} of y has had no" in messages for name in names]


def outputs(case, forecaster):
    """Named results, first of the saved forecaster and then after an update."""
    X = case.X
    for name, values in _forecasts(case, forecaster):
        yield f"{name} before", values
    forecaster.update(case.split()[1], X, update_params=False)
    yield from _forecasts(case, forecaster)
    found = forecaster.get_outliers()
    yield "outlier rows", case.y.index.get_indexer(found.index)
    yield "outlier kinds", [KINDS.index(kind) for kind in found["kind"]]
    yield "outlier values", found[["value", "expected"]]
    yield "fitted values", forecaster.predict(list(case.past_steps), X)
    yield "paths", forecaster.sample_paths(2, [1, 2, 3], X, random_state=1)
    yield "far paths", forecaster.sample_paths(2, list(case.steps), X, random_state=2)


def save_missing_cases(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in CASES.items():
        if not (file := folder / f"{name}.pickle.gz").exists():
            saved = pickle.dumps(make().fitted(), protocol=5)
            results = outputs(make(), pickle.loads(saved))
            expected = {key: np.asarray(values, float) for key, values in results}
            np.savez_compressed(folder / f"{name}.npz", **expected)
            file.write_bytes(gzip.compress(saved, mtime=0))


if __name__ == "__main__":
    save_missing_cases(HERE / f"format_{int(sys.argv[1])}" / "series")
