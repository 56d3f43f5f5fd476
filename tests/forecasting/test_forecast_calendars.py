"""Calendars as people keep them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sktime.forecasting.base import ForecastingHorizon

from skpro_partition._forecasting.index.frequency import find_timeline

DAYS = pd.date_range("2024-01-01", periods=70)
HOURS = pd.date_range("2024-03-04", periods=24 * 28, freq="h", tz="Europe/Paris")
QUARTER_DAYS = pd.date_range("2024-03-11", periods=4 * 28, freq="6h")
HOLIDAYS = pd.offsets.CDay(holidays=["2024-01-17", "2024-02-22"], weekmask="1111110")


def moved(index, rows, days=-1):
    return index + pd.to_timedelta(days * np.isin(np.arange(len(index)), rows), "D")


def noise(n):
    return np.random.default_rng(0).normal(size=n)


OPEN = {
    "no Sundays": (DAYS[DAYS.dayofweek < 6], 6),
    "no Sundays, as periods": (DAYS[DAYS.dayofweek < 6].to_period("D"), 6),
    "no Fridays or Saturdays": (DAYS[~DAYS.dayofweek.isin([4, 5])], 5),
    "market days": (DAYS[DAYS.dayofweek.isin([0, 2, 5])], 3),
    "a holiday as well": (DAYS[DAYS.dayofweek > 0].delete(20), 6),
    "opening hours": (HOURS[(HOURS.hour >= 9) & (HOURS.hour < 13)], 28),
    "local quarters of a day": (QUARTER_DAYS.tz_localize("Europe/Paris"), 28),
    "custom business days": (pd.date_range("2024-01-01", periods=50, freq=HOLIDAYS), 6),
    "business hours": (pd.date_range("2024-01-01", periods=160, freq="bh"), 40),
}


@pytest.mark.parametrize("kind", OPEN)
def test_steps_are_the_open_times(quick, kind):
    index, week = OPEN[kind]
    law = 100 + 30 * (index.dayofweek == 2) + 20 * (index.hour == 12)
    y = pd.Series(law + noise(len(index)), index)
    forecaster = pickle.loads(pickle.dumps(quick(1).fit(y.iloc[:-8], fh=range(1, 7))))
    assert week in forecaster.sp_
    forecast = forecaster.update(y.iloc[-8:-6], update_params=False).predict()
    assert list(forecast.index) == list(index[-6:])
    np.testing.assert_allclose(forecast, law[-6:], atol=7)


@pytest.mark.parametrize("sp", [6, 7])
def test_a_week_may_be_given_in_days_or_in_opening_days(quick, sp):
    assert quick(1, sp=sp).fit(pd.Series(noise(60), OPEN["no Sundays"][0])).sp_ == [6]


def test_a_rare_opening_draws_a_warning(quick):
    index = DAYS[(DAYS.dayofweek < 6) | (DAYS == "2024-01-14")]
    with pytest.warns(UserWarning, match="2024-01-14.*drop those rows"):
        forecast = quick(1).fit(pd.Series(noise(61), index), fh=1).predict()
    assert forecast.index[0] == DAYS[-1]


def test_a_shop_that_closes_while_others_open_draws_a_warning(quick):
    sales = pd.Series(100 + noise(69), DAYS[:69])
    y = pd.concat(
        {"daily": sales, "small": sales[sales.index.dayofweek < 6]}
    ).to_frame()
    with pytest.warns(UserWarning, match="2024-03-10.*series small.*as if open"):
        quick(1).fit(y, fh=[1, 2]).predict()


@pytest.mark.parametrize(
    "freq", [pd.offsets.LastWeekOfMonth(weekday=4), "SMS"], ids=str
)
def test_frequencies_that_pandas_cannot_infer(quick, freq):
    index = pd.DatetimeIndex(pd.date_range("2015", periods=50, freq=freq).to_numpy())
    forecast = quick(1).fit(pd.Series(noise(44), index[:44]), fh=range(1, 7)).predict()
    assert list(forecast.index) == list(index[44:])


def test_a_closed_day_is_refused_by_name(quick):
    forecaster = quick(1).fit(pd.Series(noise(60), OPEN["no Sundays"][0]))
    with pytest.raises(ValueError, match=r"2024-03-10.*closed.*fit again"):
        forecaster.predict(DAYS[-1:])


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(0, 1000), st.integers(30, 600))
def test_rows_lost_at_random_are_no_closure(seed, n):
    index = HOURS[:n] if seed % 2 else pd.date_range("2024-01-01", periods=n)
    kept = np.r_[True, np.random.default_rng(seed).random(n - 2) > 0.15, True]
    positions = find_timeline(index[kept]).positions(index, "y")
    np.testing.assert_array_equal(positions, np.arange(n))


@pytest.mark.parametrize("end", ["2024-10-26", "2024-10-29"])
def test_the_daily_season_follows_the_clock_in_autumn(quick, end):
    index = pd.date_range("2024-10-18", "2024-10-31", freq="h", tz="Europe/Paris")
    law = pd.Series(np.where((index.hour >= 9) & (index.hour < 17), 100, 20), index)
    y = (law + noise(len(index)))[:end]
    forecast = quick(1).fit(y, fh=range(1, 25)).predict()
    np.testing.assert_allclose(forecast, law[forecast.index], atol=8)


MONTH_ENDS = pd.date_range("2018-01-01", periods=40, freq="BME")
STAMPS = {
    "last trading days": moved(MONTH_ENDS, [2, 15, 35, 38]),
    "only later ones moved": moved(MONTH_ENDS, [36, 38]),
    "first trading days": moved(
        pd.date_range("2018", periods=40, freq="BMS"), [0, 12, 38], 1
    ),
    "quarters": moved(pd.date_range("2010", periods=40, freq="BQE"), [9, 38], -3),
    "Fridays": moved(
        pd.date_range("2024", periods=40, freq="W-FRI", tz="CET"), [0, 12, 38]
    ),
    "meter readings": moved(
        pd.date_range("2018-01-15", periods=40, freq=pd.DateOffset(months=1)),
        range(0, 40, 3),
        4,
    ),
}


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("kind", STAMPS)
def test_stamps_may_move_by_a_few_days(quick, kind):
    index = STAMPS[kind]
    X = pd.DataFrame({"x": noise(40)}, index)
    y = 10 + 2 * np.arange(40) + 5 * X["x"]
    forecaster = quick(1, sp=1).fit(y.iloc[:36], X).update(y.iloc[36:37], X, False)
    assert forecaster.cutoff[0] == index[36]
    relative = forecaster.predict([1, 2, 3], X)
    assert abs(relative.index - index[37:]).max() <= pd.Timedelta(days=4)
    np.testing.assert_allclose(relative, y.iloc[37:], atol=1)
    absolute = forecaster.predict(ForecastingHorizon(index[37:], is_relative=False), X)
    assert absolute.equals(relative.set_axis(index[37:]))
    assert list(forecaster.predict_residuals().index) == list(index[:37])


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (moved(MONTH_ENDS, [5], -14), "but not 2018-06-15.*Move or drop"),
        (
            MONTH_ENDS.insert(5, pd.Timestamp("2018-06-27")),
            "2018-06-27.*2018-06-29.*Keep one",
        ),
        (DAYS.insert(3, pd.Timestamp("2024-01-03 12:00")), "but not 2024-01-03 12:00"),
        (MONTH_ENDS.append(DAYS), "from 2024-01-01.*also from 2021-04-30.*Resample"),
    ],
)
@pytest.mark.filterwarnings("ignore:y has rows for")
def test_an_ambiguous_calendar_is_refused_by_name(quick, index, message):
    with pytest.raises(ValueError, match=message):
        quick(1).fit(pd.Series(noise(len(index)), index), fh=1)
