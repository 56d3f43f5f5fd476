"""Frames as they come from a file give the clean result, or a short remedy."""

import re

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sktime.forecasting.base import ForecastingHorizon

MONTHS = pd.date_range("2020-01-01", periods=30, freq="MS", name="month")
SALES = pd.Series(2000.0 + np.arange(30), MONTHS, name="sales")
SHOPS = pd.concat({"b": SALES, "a": 2 * SALES}, names=["shop"]).to_frame()
WEEKS = pd.date_range("2019-01-07", periods=120, freq="7D")


@pytest.mark.parametrize("clean", [SALES.to_frame(), SHOPS], ids=["series", "panel"])
def test_rows_may_come_in_any_order(quick, clean):
    X = clean.set_axis(["price"], axis=1) % 3
    past = clean.index.get_level_values(-1)

    def forecast(order):
        y, covariates = order(clean[past < MONTHS[-4]]), order(X)
        before = y.copy()
        forecaster = quick().fit(y, covariates, fh=[1, 2])
        assert_frame_equal(y, before)
        forecaster.update(order(clean[past < MONTHS[-2]]), covariates, False)
        return forecaster.predict(X=covariates).sort_index()

    expected = forecast(lambda rows: rows)
    assert_frame_equal(forecast(lambda rows: rows[::-1]), expected)
    assert_frame_equal(forecast(lambda r: r.sample(frac=1, random_state=0)), expected)


def as_text(frame):
    return frame.rename(lambda time: f"{time:%d/%m/%Y}", level=-1)


@pytest.mark.parametrize(
    "y, remedy",
    [
        (as_text(SALES), "y.index = pd.to_datetime(y.index)"),
        (SALES.set_axis(MONTHS.strftime("%Y%m")), "format="),
        (SALES.set_axis(MONTHS.date), "pd.to_datetime"),
        (as_text(SHOPS), "pd.to_datetime(column), before set_index"),
        (SALES.set_axis(np.arange(30.0)), "astype(int)"),
        (SALES.set_axis([*MONTHS[:-1], pd.NaT]), "y[y.index.notna()]"),
        (SALES.set_axis([*range(29), np.nan]), "y[y.index.notna()]"),
        (SALES.map("{:,.0f}".format), "thousands=','"),
        (SALES.map("${:,.2f}".format), "must hold numbers"),
        (SALES.astype(object).mask(SALES == 2003, "-"), "as in '-'"),
        (SALES.astype(object), "pd.to_numeric"),
        (SALES.reset_index(), "y.set_index('month')."),
        (as_text(SALES).reset_index(), "y.set_index('month'), after pd.to_datetime"),
        (SHOPS.reset_index(), "y.set_index(['shop', 'month'])"),
        (SHOPS.reset_index("shop"), "If it names the series"),
        (SHOPS.swaplevel(), "swaplevel"),
        (pd.concat([SALES, SALES], axis=1), "several columns named 'sales'"),
        (SALES[:0], "no rows"),
        (list(SALES), "pd.Series(values, index=dates)"),
    ],
)
def test_a_refusal_is_short_and_gives_the_remedy(quick, y, remedy):
    with pytest.raises((TypeError, ValueError), match=re.escape(remedy)) as refusal:
        quick().fit(y, fh=[1])
    assert len(str(refusal.value)) < 300


def test_X_is_named_when_it_is_at_fault(quick):
    with pytest.raises(TypeError, match=r"X.index = pd.to_datetime\(X.index\)"):
        quick().fit(SALES, as_text(SALES).to_frame())
    with pytest.raises(TypeError, match="y has 2 levels, and that of X has 1"):
        quick().fit(SHOPS, SALES.to_frame())
    with pytest.raises(ValueError, match="set_index"):
        quick().fit(SALES, SALES.reset_index())


def test_percentages_are_pointed_to_shares(quick):
    forecaster = quick().fit(SALES, fh=1)
    with pytest.raises(ValueError, match=r"coverage .* For 90%, pass 0\.9\.$"):
        forecaster.predict_interval(coverage=90)
    with pytest.raises(ValueError, match=r"alpha .* pass 0\.975"):
        forecaster.predict_quantiles(alpha=[0.5, 97.5])


@pytest.mark.parametrize(
    "dates, digits",
    [
        (WEEKS, WEEKS.strftime("%G%V")),
        (MONTHS, MONTHS.strftime("%Y%m")),
        (MONTHS[::3], MONTHS[::3].year * 10 + MONTHS[::3].quarter),
        (WEEKS, WEEKS.strftime("%Y%j")),
        (WEEKS[:9], WEEKS[:9].strftime("%Y%m%d")),
        (WEEKS[:9], WEEKS[:9].strftime("%Y%m%d%H")),
    ],
    ids=["weeks", "months", "quarters", "days of the year", "days", "hours"],
)
def test_dates_in_digits_are_refused_with_a_conversion_that_works(quick, dates, digits):
    y = pd.Series(1.0, digits.astype(int))
    with pytest.raises(ValueError, match="written as digits") as refusal:
        quick().fit(y)
    conversion = re.search(r"use (.*)\. If", str(refusal.value))[1]
    converted = eval(conversion, {"pd": pd, "t": y.index.astype(str)})
    assert list(getattr(converted, "start_time", converted)) == list(dates)


def test_the_first_leap_may_come_in_an_update_or_a_horizon(quick):
    forecaster = quick().fit(pd.Series(np.arange(52.0), range(202101, 202153)), fh=1)
    with pytest.raises(ValueError, match="leap from 202152 to 202201"):
        forecaster.update(pd.Series([52.0], [202201]))
    with pytest.raises(ValueError, match="times of fh look like weeks"):
        forecaster.predict(ForecastingHorizon([202201], is_relative=False))


@pytest.mark.parametrize("start", [1990, 20_210, 202_130, 20_210_101])
def test_large_integers_that_count_steps_are_taken_even_with_a_gap(quick, start):
    y = pd.Series(np.arange(40.0), start + np.arange(40)).drop(start + 17)
    assert quick().fit(y, fh=1).predict().index[0] == start + 40


def test_dates_that_do_not_serve_as_the_time_draw_a_warning(quick):
    with pytest.warns(UserWarning, match="swaplevel"):
        quick().fit(
            pd.concat({1: SALES[:4], 2: SALES[:4]}).to_frame().swaplevel(), fh=1
        )
    digits = {"month": MONTHS.strftime("%Y%m").astype(int), "sales": SALES.to_numpy()}
    with pytest.warns(UserWarning, match="'month' of y looks like months"):
        quick().fit(pd.DataFrame(digits), fh=1)
