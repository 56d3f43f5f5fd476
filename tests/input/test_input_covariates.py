"""Covariates in any container and dtype give the numbers of a clean frame."""

import datetime as dt
import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skpro_partition._input import read_covariates

pytestmark = pytest.mark.filterwarnings("error")
quick = settings(derandomize=True, deadline=None, max_examples=60)
nan = np.nan


def frame(values, dtype=None):
    return pd.DataFrame({"a": pd.Series(values, dtype=dtype)})


def polars(values, dtype=None):
    return pl.DataFrame({"a": pl.Series(values, dtype=dtype)})


def arrow(values, dtype=None):
    return pa.table({"a": pa.array(values, dtype)})


def arrow_backed(values, dtype):
    return arrow(values, dtype).to_pandas(types_mapper=pd.ArrowDtype)


NUMBERS = [1, None, 0]
DTYPES = "float16 float32 Int8 UInt64 Float32 boolean object int64[pyarrow]"


@pytest.mark.parametrize(
    "X",
    [
        *(frame(NUMBERS, dtype) for dtype in DTYPES.split()),
        frame([True, pd.NA, False], object),
        frame([Decimal(1), Decimal("nan"), Decimal(0)]),
        arrow_backed([True, None, False], pa.bool_()),
        arrow_backed(NUMBERS, pa.decimal128(5, 2)),
        arrow(NUMBERS),
        *(polars(NUMBERS, d) for d in (pl.Int8, pl.Int128, pl.Float32)),
        polars([True, None, False]),
        [[1], [None], [0]],
        {"a": NUMBERS},
        [{"a": 1}, {}, {"a": 0}],
        np.ma.masked_equal([[1], [9], [0]], 9),
        np.array([[1], [nan], [0]], dtype=">f8"),
        np.array([(1,), (nan,), (0,)], dtype=[("a", ">f4")]),
    ],
)
def test_numbers(X):
    schema, values = read_covariates(X)
    assert_array_equal(values, [[1], [nan], [0]])
    assert values.dtype == np.float64
    assert schema.levels == [None]


TEXT = ["é", None, "b", "é"]


@pytest.mark.parametrize(
    "X",
    [
        *(frame(TEXT, d) for d in (object, "string", "string[pyarrow]", None)),
        frame(TEXT, pd.CategoricalDtype(["unused", "é", "b"])),
        arrow_backed(TEXT, pa.large_string()),
        arrow_backed(TEXT, pa.dictionary(pa.int8(), pa.string())),
        arrow(TEXT),
        arrow(TEXT, pa.string_view()),
        arrow_backed(TEXT, pa.string_view()),
        arrow(TEXT, pa.run_end_encoded(pa.int32(), pa.string())),
        pa.table(polars(TEXT, pl.Categorical)),
        polars(TEXT),
        polars(TEXT, pl.Categorical),
        [[label] for label in TEXT],
    ],
)
def test_labels(X):
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [1, nan, 0, 1])
    pd.testing.assert_index_equal(schema.levels[0], pd.Index(["b", "é"], dtype=object))
    assert_array_equal(schema.encode(frame(["é", "new", None]))[:, 0], [1, -1, nan])


@quick
@given(
    st.lists(st.sampled_from([None, *"abcde"]), min_size=1),
    st.lists(st.sampled_from([None, *"abcdefg"]), max_size=5),
    st.sampled_from([1, 40]),
    st.permutations("abcdefg"),
    st.booleans(),
)
def test_labels_match_a_plain_look_up(train, test, repeats, declared, as_category):
    test = test * repeats
    levels = sorted(set(train) - {None})
    expected = [
        nan if v is None else levels.index(v) if v in levels else -1 for v in test
    ]
    schema, _ = read_covariates(frame(train, object), ["a"])
    dtype = pd.CategoricalDtype(declared) if as_category else object
    assert_array_equal(schema.encode(frame(test, dtype))[:, 0], expected)
    assert schema.n_levels.tolist() == [max(len(levels), 1)]


@pytest.mark.parametrize("repeats", [1, 40])
@pytest.mark.parametrize("dtype", [int, float, "Int8", object, "category"])
def test_numeric_labels_match_across_dtypes(dtype, repeats):
    schema, _ = read_covariates(frame([30, 10, 20]), ["a"])
    codes = schema.encode(frame([20, 30] * repeats, dtype))
    assert_array_equal(codes[:, 0], [1, 2] * repeats)


@pytest.mark.parametrize("dtype", [object, "string[python]"])
@pytest.mark.parametrize("labels", [["a\0b", "a\0c"], ["K\udcf6ln", "Z\udcfcrich"]])
def test_badly_decoded_labels_stay_distinct(labels, dtype):
    assert read_covariates(frame(labels, dtype))[1].tolist() == [[0], [1]]


def test_mixed_labels_sort_the_same_in_any_row_order():
    labels = ["x", 10, "b", 2, "c"]
    for order in (labels, labels[::-1]):
        schema, _ = read_covariates(frame(order))
        assert schema.levels[0].tolist() == [2, 10, "b", "c", "x"]


SIZES = ["small", "medium", "large"]


@pytest.mark.parametrize(
    "X",
    [
        frame(["large", "small", None], pd.CategoricalDtype(SIZES, ordered=True)),
        polars(["large", "small", None], pl.Enum(SIZES)),
    ],
)
def test_ordered_categories(X):
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [2, 0, nan])
    assert schema.n_levels.tolist() == [0]
    later = frame(["medium", "huge", "large"], "category")
    assert_array_equal(schema.encode(later)[:, 0], [1, nan, 2])
    assert schema.describe(0, 1.5) == "medium"
    assert schema.decode(0, [2, 0]).tolist() == ["large", "small"]


def test_intervals_from_cut():
    X = frame(pd.cut([5, 25, 15], [0, 10, 20, 30]))
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [0, 2, 1])
    assert schema.describe(0, 0.5) == "(0, 10]"


DAYS = [dt.datetime(2024, 3, 1), None, dt.datetime(2024, 3, 5)]
DATES = [day and day.date() for day in DAYS]
DAY = 86_400e9


@pytest.mark.parametrize(
    "X",
    [
        *(frame(DAYS, f"datetime64[{unit}]") for unit in ("s", "ms", "us", "ns")),
        frame(DAYS, object),
        frame(DATES),
        arrow_backed(DATES, pa.date32()),
        arrow_backed(DAYS, pa.timestamp("ms")),
        polars(DAYS),
        polars(DATES),
        np.array(DATES, "M8[D]")[:, None],
    ],
)
def test_dates(X):
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [-2 * DAY, nan, 2 * DAY])
    assert_array_equal(schema.encode(frame(DAYS)), values)
    assert schema.describe(0, -DAY) == "2024-03-02"
    assert pd.Series(schema.decode(0, values[:, 0])).dropna().tolist() == DAYS[::2]


def test_time_zones():
    paris = frame(DAYS).a.dt.tz_localize("Europe/Paris")
    schema, values = read_covariates(paris.to_frame())
    tokyo = paris.dt.tz_convert("Asia/Tokyo").to_frame()
    for X in (tokyo, tokyo.astype(object), pl.from_pandas(tokyo), pa.table(tokyo)):
        assert_array_equal(schema.encode(X), values)
    assert schema.describe(0, values[0, 0]) == "2024-03-01 00:00:00+01:00"


def test_nanoseconds_stay_distinct_beside_a_marker_date():
    stamps = pd.to_datetime([0, *(1_700_000_000_123_456_789 + np.arange(5))])
    schema, values = read_covariates(frame(stamps))
    assert_array_equal(np.diff(values[1:, 0]), 1)
    assert schema.decode(0, values[1:, 0]).tolist() == stamps[1:].tolist()


def test_dates_beyond_the_range_of_nanoseconds():
    dates = [dt.date(1500, 1, 1), dt.date(2020, 1, 1), dt.date(9999, 12, 31)]
    schema, values = read_covariates(frame(dates))
    assert_array_equal(values[:, 0], [(d - dates[1]).days * DAY for d in dates])
    assert schema.describe(0, values[2, 0]) == "9999-12-31"


def test_a_threshold_between_two_ticks_is_described_by_the_lower():
    schema, values = read_covariates(frame(np.array([1, 2], "m8[s]")))
    assert schema.describe(0, values[0, 0] + 0.9e9) == "0 days 00:00:01"
    assert pd.isna(schema.decode(0, [-np.inf, np.inf, nan, 1e300])).all()


HOURS = [dt.timedelta(hours=1), None, dt.timedelta(hours=3)]
CLOCK = [dt.time(1), None, dt.time(3)]


@pytest.mark.parametrize(
    "X",
    [frame(HOURS), frame(HOURS, object), polars(HOURS), frame(CLOCK), polars(CLOCK)],
)
def test_durations(X):
    assert_array_equal(read_covariates(X)[1][:, 0], [-3600e9, nan, 3600e9])


def test_periods():
    X = frame(["2024-01", None, "2025-03"], "period[M]")
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [0, nan, 14])
    assert_array_equal(schema.encode(X.astype(object)), values)
    assert schema.describe(0, 1.5) == "2024-02"


@quick
@given(
    st.integers(-(2**63), 2**64 - 2**54 - 1),
    st.lists(st.integers(0, 2**54), min_size=1, max_size=5),
)
def test_long_integers_are_exact(start, steps):
    ids = [start + step for step in [*steps, steps[0] ^ 1 if steps[0] < 2**54 else 0]]
    dtype = "UInt64" if max(ids) >= 2**63 else "Int64"
    schema, values = read_covariates(frame(ids, dtype))
    codes = [int(value) for value in values[:, 0]]
    assert [code - codes[0] for code in codes] == [i - ids[0] for i in ids]
    assert [int(value) for value in schema.decode(0, values[:, 0])] == ids
    assert_array_equal(schema.encode(frame(ids, object)), values)


IDS = [2**60 + 1, None, 2**60 + 3]


@pytest.mark.parametrize(
    "X",
    [
        frame(IDS, "Int64"),
        frame([i and Decimal(i) for i in IDS]),
        polars(IDS),
        arrow(IDS),
        [[IDS[0]], [nan], [IDS[2]]],
    ],
)
def test_long_integers_with_gaps(X):
    schema, values = read_covariates(X)
    assert_array_equal(values[:, 0], [-1, nan, 1])
    assert schema.describe(0, -0.5) == str(IDS[0])
    assert_array_equal(schema.encode(frame([2.0**60])), [[-2]])


@pytest.mark.parametrize(
    "ids", [[-1, 2**62, 2**62 + 1], [0, 1, 2**61, 2**62, 2**63 - 1]]
)
def test_an_offset_is_used_only_where_it_helps(ids):
    assert (np.diff(read_covariates(frame(ids))[1][:, 0]) > 0).all()


def test_extreme_floats_are_kept():
    column = [-np.inf, 1.0, np.nextafter(1, 2), np.inf]
    values = read_covariates(frame(column).assign(b=1))[1]
    assert values[:, 0].tolist() == column


def test_a_list_keeps_numbers_beside_text():
    schema, values = read_covariates([[1.5, "b"], [2, "a"]])
    assert_array_equal(values, [[1.5, 1], [2, 0]])
    assert not schema.named


@pytest.mark.parametrize("dtype", [float, object, "Int64", "M8[ns]", "category"])
def test_a_column_without_values_has_no_kind(dtype):
    blank, filled = frame([None, None], dtype), frame(["x", "y"])
    assert np.isnan(read_covariates(filled)[0].encode(blank)).all()
    schema, values = read_covariates(blank)
    assert np.isnan(values).all()
    assert not (schema.encode(filled) >= 0).any()


def test_zero_rows_later():
    X = pd.DataFrame({"a": ["x", "y", "x"], "b": DAYS, "c": 1.5})
    schema, _ = read_covariates(X)
    assert schema.encode(X[:0]).shape == (0, 3)
    assert schema.encode(pd.DataFrame(columns=X.columns)).shape == (0, 3)


@pytest.mark.parametrize(
    "labels",
    [["größe", "b", "年"], [7, 0, 3], [0, 1, 2], [("a", 1), ("a", 2), ("b", 1)]],
)
def test_columns_are_matched_by_name(labels):
    X = pd.DataFrame(np.arange(6.0).reshape(2, 3), columns=pd.Index(labels))
    schema, values = read_covariates(X)
    assert_array_equal(schema.encode(X.iloc[:, [2, 0, 1]]), values)


@pytest.mark.parametrize(
    "choice",
    [["b"], "b", [1], np.array([1]), [False, True], pd.Series({"b": True, "a": False})],
)
def test_categorical_features(choice):
    X = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [9.0, nan, 5.0]})
    schema, values = read_covariates(X, choice)
    assert schema.n_levels.tolist() == [0, 2]
    assert_array_equal(values, [[1, 1], [2, nan], [3, 0]])


def test_floats_are_not_copied(tmp_path):
    array = np.arange(12.0).reshape(4, 3)
    np.save(tmp_path / "x.npy", array)
    mapped = np.load(tmp_path / "x.npy", mmap_mode="r")
    for X in (array, array.T, array[::-2], mapped, pd.DataFrame(array)):
        values = read_covariates(X)[1]
        assert np.shares_memory(values, np.asarray(X))
        assert not values.flags.writeable
    assert array.flags.writeable


@pytest.mark.parametrize("dtype", ["float32", "Int64", "category"])
def test_scratch_memory_is_a_few_columns(dtype):
    X = pd.DataFrame(np.arange(400_000).reshape(-1, 40) % 7).astype(dtype)
    tracemalloc.start()
    values = read_covariates(X)[1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * values.nbytes


def test_the_callers_frame_is_unchanged():
    X = pd.DataFrame({"a": TEXT, "b": pd.array([1, None, 2, 2]), "c": [nan, 1, 2, 3]})
    before = X.copy(deep=True)
    schema, _ = read_covariates(X, ["b", "c"])
    schema.columns.name = "changed"
    pd.testing.assert_frame_equal(X, before)


@pytest.mark.parametrize(
    "column",
    [
        pa.array([[1], [2]], pa.list_view(pa.int64())),
        pa.array([(1, 0, 0), (2, 0, 0)], pa.month_day_nano_interval()),
    ],
)
def test_an_arrow_type_that_pandas_cannot_read_is_named(column):
    with pytest.raises(TypeError, match=r"Column 'odd' of X .* Cast it"):
        read_covariates(pa.table({"odd": column}))
