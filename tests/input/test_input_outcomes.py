"""Reading y, the weights and the rows' alignment."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.exceptions import DataConversionWarning

from skpro_partition._input import check_aligned, read_outcomes, read_weights, row_index
from skpro_partition._limits import MAX_CLASSES, MAX_OUTCOMES

pytestmark = pytest.mark.filterwarnings("error")
nan = np.nan
MIXED = pd.DataFrame(
    {"size": [1.5, 2.5], "colour": ["red", "blue"], "ok": [True, False]}
)


@pytest.mark.parametrize(
    ("y", "label"),
    [
        ([1, 0], 0),
        (np.array([[True], [False]]), 0),
        (pd.Series([1, 0], dtype="Int64"), 0),
        (pd.Series([1, 0], dtype=object, name="t"), "t"),
        (pl.Series("t", [1, 0]), "t"),
        (pl.Series([1, 0]), 0),
    ],
)
def test_continuous(y, label):
    schema, values = read_outcomes(y, "continuous")
    assert_array_equal(values, [[1], [0]])
    assert schema.columns.tolist() == [label]
    assert_array_equal(schema.encode_outcomes([3, 4]), [[3], [4]])


def test_continuous_outcomes_are_never_offset():
    assert read_outcomes([2**60], "continuous")[1].item() == 2.0**60


@pytest.mark.parametrize("kind", ["continuous", "labels", "mixed"])
@pytest.mark.parametrize(
    ("y", "message"),
    [
        (None, "requires y to be passed, but the target y is None"),
        ([1, nan], "NaN.* at position 1"),
        ([None, None], "NaN"),
        ([1, np.inf], "infinity"),
        ([1, np.inf, None], "infinity|NaN"),
        (pd.Series([1, None], dtype="Int64", name="t"), "'t'.*NaN"),
        ([], "0 sample"),
        ([1j], "Complex"),
    ],
)
def test_refused_for_every_kind(y, message, kind):
    with pytest.raises(ValueError, match=message):
        read_outcomes(y, kind)


@pytest.mark.parametrize(
    ("y", "kind", "message"),
    [
        (["1", "2"], "continuous", "holds text.*to_numeric"),
        (pd.Categorical([1, 2]), "continuous", "holds categories"),
        (pd.to_datetime(["2024"]), "continuous", "holds dates.*Timedelta"),
        (pd.to_datetime(["2024"]), "mixed", "holds dates"),
        (np.zeros((2, MAX_OUTCOMES + 1)), "mixed", "limit is 16"),
        (np.arange(MAX_CLASSES + 1), "labels", "limit is 10,000"),
        ([-0.5, 1], "labels", "Unknown label type: continuous"),
        (["a", 1], "labels", "Unknown label type"),
        (["a", None], "labels", "missing"),
        (np.zeros((2, 2)), "labels", "1d array"),
    ],
)
def test_refused(y, kind, message):
    with pytest.raises(ValueError, match=message):
        read_outcomes(y, kind)


@pytest.mark.parametrize(
    "y",
    [
        np.array([3, -1, 3], np.int8),
        np.array([2, 1, 2], np.float32),
        np.array([2**63 + 1, 2**63], np.uint64),
        np.array([True, False]),
        np.array(["b", "B", "10", "9"], object),
        np.array(["2024-02", "2024-01"], "M8[s]"),
        pd.Series(pd.Categorical(["lo", "hi"], ["lo", "mid", "hi"], ordered=True)),
    ],
)
def test_classes_are_those_of_unique(y):
    schema, values = read_outcomes(y, "labels")
    classes, codes = np.unique(y, return_inverse=True)
    assert_array_equal(schema.levels[0].to_numpy(), classes, strict=True)
    assert_array_equal(values[:, 0], codes)


def test_column_vector_of_classes():
    with pytest.warns(DataConversionWarning, match="column-vector y"):
        assert read_outcomes([[5], [4]], "labels")[1].tolist() == [[1], [0]]


def test_mixed():
    grade = pd.Categorical(["a", "b"], ordered=True)
    y = MIXED.assign(grade=grade, count=[7, 3])
    schema, values = read_outcomes(y, "mixed", ["count"])
    assert schema.n_levels.tolist() == [0, 2, 2, 2, 2]
    assert_array_equal(values, [[1.5, 1, 1, 0, 1], [2.5, 0, 0, 1, 0]])
    assert_array_equal(schema.encode_outcomes(y.iloc[:, ::-1]), values)
    for j, label in enumerate(y):
        assert schema.decode(j, values[:, j]).tolist() == y[label].tolist()
    with pytest.raises(ValueError, match=r"'size'.*NaN"):
        schema.encode_outcomes(y.assign(size=nan))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [[nan, nan, nan]] * 2),
        ({"colour": "red", "size": [1, nan]}, [[1, 1, nan], [nan, 1, nan]]),
        ({"ok": np.array(True), "colour": "green"}, [[nan, -1, 1]] * 2),
        (MIXED[["ok"]], [[nan, nan, 1], [nan, nan, 0]]),
        (MIXED["colour"], [[nan, 1, nan], [nan, 0, nan]]),
    ],
)
def test_partial_outcomes(given, expected):
    schema, _ = read_outcomes(MIXED, "mixed")
    assert_array_equal(schema.encode_outcomes(given, partial=True, n_rows=2), expected)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"color": "red"}, "no outcome named 'color'"),
        ({"size": [1, 2, 3]}, "each of the 2 rows"),
        ({"size": np.inf}, "infinity"),
        ({"size": "big"}, "'size'.*held numbers"),
        (MIXED[:1], "y has 1 rows"),
    ],
)
def test_refused_partial_outcomes(given, message):
    schema, _ = read_outcomes(MIXED, "mixed")
    with pytest.raises(ValueError, match=message):
        schema.encode_outcomes(given, partial=True, n_rows=2)


def test_weights():
    assert read_weights(None, 2).tolist() == [1, 1]
    for given in ([0, 1], np.array([0.0, 1.0]), pd.array([False, True]), range(2)):
        weights = read_weights(given, 2)
        assert_array_equal(weights, np.array([0.0, 1.0]), strict=True)
        assert not np.shares_memory(weights, given)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -1], "negative"),
        ([1, None], "NaN"),
        ([1, np.inf], "infinite"),
        ([0, 0], "weight.*zero"),
        ([1e308, 1e308], "overflows"),
        ([1], "shape"),
        ([[1], [1]], "shape"),
        (["1", "2"], "text"),
        (2.0, "one row for each"),
    ],
)
def test_refused_weights(weights, message):
    with pytest.raises(ValueError, match=message):
        read_weights(weights, 2)


INDEXES = [
    pd.Index([2, 0, 1]),
    pd.Index(["a", "a", "b"]),
    pd.Index([nan, 1.0, 2.0]),
    pd.MultiIndex.from_tuples([("a", 1), ("b", 1), ("a", 2)]),
    pd.date_range("2024", periods=3),
]


@pytest.mark.parametrize("index", INDEXES)
def test_alignment(index):
    X, y = pd.DataFrame({"a": [1, 2, 3]}, index), pd.Series([1, 2, 3], index)
    assert row_index(X) is X.index
    check_aligned(X, y, y.to_numpy())
    check_aligned(X, y.set_axis(index.to_flat_index().astype(object)))
    check_aligned(X, y.set_axis([7, 8, 9]))
    with pytest.raises(ValueError, match="X and y hold the same labels"):
        check_aligned(X, y.iloc[::-1])
    with pytest.raises(ValueError, match="y and sample_weight hold the same labels"):
        check_aligned(X.to_numpy(), y, y.iloc[::-1])
    with pytest.raises(ValueError, match="X has 3 rows, y has 2 rows"):
        check_aligned(X, [1, 2])


@pytest.mark.parametrize("X", [[[1], [2]], np.eye(2), pl.DataFrame({"a": [1, 2]})])
def test_default_row_index(X):
    pd.testing.assert_index_equal(row_index(X), pd.RangeIndex(2), exact=True)
