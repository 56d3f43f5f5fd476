"""pandas' objects come back the same from plain data."""

import datetime
import io
import pickle
import sys
from decimal import Decimal
from zoneinfo import ZoneInfo

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import pytz
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

from skpro_partition._persistence.records import KIND, from_plain, to_plain


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        assert module.partition(".")[0] in {"numpy", *sys.stdlib_module_names}, module
        return super().find_class(module, name)


def round_trip(value):
    return from_plain(PlainUnpickler(io.BytesIO(pickle.dumps(to_plain(value)))).load())


OFFSETS = [
    pd.offsets.Minute(15),
    pd.offsets.Week(2, weekday=3),
    pd.offsets.QuarterEnd(startingMonth=2),
    pd.offsets.BusinessDay(),
    pd.offsets.BusinessHour(start="08:00", end="12:00"),
    pd.offsets.CustomBusinessDay(weekmask="Mon Sat", holidays=["2024-01-08"]),
    pd.offsets.CustomBusinessDay(calendar=np.busdaycalendar("1010000", ["2024-01-08"])),
    pd.offsets.SemiMonthEnd(day_of_month=10),
    pd.DateOffset(months=2),
]
INDEXES = [
    pd.RangeIndex(3, 20, 4, name="n"),
    pd.Index([2**63 + 1, 2], dtype="uint64"),
    pd.Index([0.5, np.nan], name=("a", 1)),
    pd.Index([True, False]),
    pd.Index([]),
    pd.Index(["a", None, "ç"]),
    pd.Index(["a", "b"], dtype=object),
    pd.Index(["a", None], dtype="string"),
    pd.Index([2**60 + 1, None], dtype="Int64"),
    pd.Index([1, "a", (2, 3), None, pd.NA, Decimal(1), pd.Timestamp(0, tz="UTC")]),
    pd.Index([(1, 2), (3, 4)], tupleize_cols=False),
    pd.CategoricalIndex(["b", None], ["b", "a"], ordered=True),
    pd.CategoricalIndex(pd.cut([1, 5], 2)),
    pd.interval_range(pd.Timestamp("2024", tz="Asia/Tokyo"), periods=2, closed="left"),
    pd.DatetimeIndex(["2500-01-01", None], dtype="M8[s]"),
    pd.date_range("2024-10-27", periods=5, freq="h", tz="Europe/Oslo"),
    pd.timedelta_range(0, periods=3, freq="2min"),
    pd.period_range("2024", periods=3, freq="Q-FEB"),
    pd.period_range("2024", periods=3, freq="2W-WED"),
    pd.PeriodIndex(["2024", None], freq="Y"),
    pd.MultiIndex.from_product(
        [["a", None], pd.period_range("2024", periods=2)], names=["shop", None]
    ),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: str(index.dtype))
def test_labels_and_columns_come_back_exactly(index):
    assert_index_equal(round_trip(index), index, exact=True)
    assert getattr(round_trip(index), "freq", 0) == getattr(index, "freq", 0)
    flat = index.to_flat_index()
    series = pd.Series(flat, index, dtype=flat.dtype, name="s")
    assert_series_equal(round_trip(series), series)
    frame = series.to_frame().assign(number=1.5)
    assert_frame_equal(round_trip(frame), frame)


@pytest.mark.parametrize("offset", OFFSETS, ids=lambda offset: type(offset).__name__)
def test_a_frequency_steps_as_it_did(offset):
    expected = pd.date_range("2024-01-01", periods=9, freq=offset)
    assert pd.date_range("2024-01-01", periods=9, freq=round_trip(offset)).equals(
        expected
    )
    assert round_trip(expected).shift(2).equals(expected.shift(2))


@pytest.mark.parametrize(
    "zone",
    [
        ZoneInfo("America/Lima"),
        pytz.timezone("Europe/Oslo"),
        pytz.utc,
        pytz.FixedOffset(-90),
        dateutil.tz.tzutc(),
        datetime.timezone(datetime.timedelta(hours=5.5)),
    ],
    ids=repr,
)
def test_a_zone_keeps_its_clock_without_its_library(zone):
    times = pd.date_range("2024-03-30", periods=60, freq="h", tz=zone)
    loaded, moment = round_trip((times, times[-1].to_pydatetime()))
    assert (loaded == times).all()
    assert loaded.tz_localize(None).equals(times.tz_localize(None))
    assert (type(moment), moment.hour) == (datetime.datetime, times[-1].hour)


def test_a_zone_of_dateutil_is_saved_by_name():
    assert to_plain(dateutil.tz.gettz("Europe/Rome"))["name"] == "Europe/Rome"


def test_arrow_labels_come_back_without_arrow():
    for index in [
        pd.Index(["a", "b"], dtype="large_string[pyarrow]"),
        pd.Index([1, 2], dtype="int64[pyarrow]"),
    ]:
        assert round_trip(index).tolist() == index.tolist()


SCALARS = st.one_of(
    st.none(),
    st.integers(),
    st.text(max_size=3),
    st.sampled_from(
        [KIND, pd.Period("2024Q1"), pd.Timedelta(5), pd.Timestamp(7), pd.Interval(0, 1)]
    ),
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.recursive(
        SCALARS,
        lambda inner: (
            st.lists(inner, max_size=3)
            | st.tuples(inner, inner)
            | st.dictionaries(SCALARS | st.tuples(SCALARS), inner, max_size=3)
        ),
    )
)
def test_nested_containers_come_back_equal(value):
    assert round_trip(value) == value
