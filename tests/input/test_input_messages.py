"""Covariates that are refused or draw a warning."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse

from skpro_partition._input import covariates, read_covariates
from skpro_partition._limits import MAX_COLUMNS, MAX_ROWS

pytestmark = pytest.mark.filterwarnings("error")
NOON = pd.Timestamp("2024-01-01 12:00")


def frame(values, dtype=None):
    return pd.DataFrame({"a": pd.Series(values, dtype=dtype)})


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.zeros(3), "Reshape your data"),
        (sparse.csr_array((10**6, 1000)), "sparse with shape.*one-hot"),
        (np.zeros((2, 2, 2)), r"shape \(2, 2, 2\)"),
        (None, "is None"),
        ("data.csv", "is 'data.csv'"),
        ([[1, 2], [3]], "same number of values"),
        ({"a": [1, 2], "b": [1]}, "one value for each row"),
        (np.zeros((0, 3)), r"0 sample\(s\)"),
        (np.zeros((3, 0)), r"0 feature\(s\) \(shape=\(3, 0\)\) while a minimum of 1"),
        (frame([1j]), "'a'.*Complex data not supported"),
        (frame([1j, 2], object), "'a'.*Complex data not supported"),
        (frame([10**400], object), "'a'.*too large"),
        (frame([NOON, NOON.tz_localize("UTC")], object), "'a'.*time zone"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "more than one column named 'a'"),
        (np.broadcast_to(np.int8(0), (MAX_ROWS + 1, 99)), "rows, but the limit"),
        (np.broadcast_to(np.int8(0), (10**9, MAX_COLUMNS + 1)), "columns, but the"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refused_values(X, message):
    with pytest.raises(ValueError, match=message):
        read_covariates(X)


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (sparse.coo_array(np.ones(2)), "sparse.*toarray"),
        (frame([{"k": 1}, 2.0]), "'a'.*argument must be .* string.* number"),
        (frame([[1], [2]]), "'a'.*not 'list'"),
        (pl.DataFrame({"a": [[1], [2]]}), "'a'.*not 'list'"),
        (pl.LazyFrame({"a": [1]}), "collect"),
    ],
)
def test_refused_types(X, message):
    with pytest.raises(TypeError, match=message):
        read_covariates(X)


def test_limit_on_levels(monkeypatch):
    monkeypatch.setattr(covariates, "MAX_LEVELS", 2)
    assert read_covariates(frame(["x", "y"]))[0].n_levels.tolist() == [2]
    with pytest.raises(ValueError, match="'a' of X has 3 distinct labels"):
        read_covariates(frame(["x", "y", "z"]))


KINDS = {
    "numbers": frame([1, 2]),
    "text": frame(["x", "y"]),
    "naive": frame([NOON]),
    "aware": frame([NOON.tz_localize("UTC")]),
    "durations": frame([NOON - NOON]),
    "months": frame([NOON.to_period("M")]),
    "days": frame([NOON.to_period("D")]),
}


@pytest.mark.parametrize("categorical", [None, ["a"]])
@pytest.mark.parametrize("fitted", KINDS)
def test_a_change_of_kind_is_an_error(fitted, categorical):
    schema, _ = read_covariates(KINDS[fitted], categorical)
    for later in KINDS.keys() - {fitted}:
        with pytest.raises(ValueError, match=r"Column 'a' of X held .* in fit"):
            schema.encode(KINDS[later])


def test_missing_and_extra_columns_are_named():
    schema, _ = read_covariates(pd.DataFrame({"a": [1], "b": [2]}))
    with pytest.raises(ValueError, match=r"Missing: 'b'\. Not seen in fit: 'c'\."):
        schema.encode(pd.DataFrame({"a": [1], "c": [2]}))
    with pytest.raises(ValueError, match=r"in fit\. Not seen in fit: 'c'\."):
        schema.encode(pd.DataFrame({"a": [1], "b": [2], "c": [2]}))
    with pytest.raises(ValueError, match="X has 1 features, but Tree is expecting 2"):
        schema.encode([[1]], owner="Tree")
    with pytest.warns(UserWarning, match="does not have valid feature names"):
        assert schema.encode([[1, 2]]).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "choice", [["c"], [2], [-1], [0.5], [True], [True, 1], 1, [[0]], iter([0])]
)
def test_invalid_categorical_features(choice):
    with pytest.raises(ValueError, match="categorical_features"):
        read_covariates(pd.DataFrame({"a": [1], "b": [2]}), choice)


def test_integers_as_names_or_positions():
    X = pd.DataFrame([[1, 2, 3]], columns=[1, 0, 70])
    assert read_covariates(X, [70])[0].n_levels.tolist() == [0, 0, 1]
    assert read_covariates(X, [2])[0].n_levels.tolist() == [0, 0, 1]
    with pytest.raises(ValueError, match="boolean mask"):
        read_covariates(X, [0])


@pytest.mark.parametrize(
    ("values", "looks_like"),
    [
        (["1,5", "2,25"], "looks like numbers"),
        (["1 200", "3\u202f400,5"], "looks like numbers"),
        (["1", "n/a", "n/a", "n/a"], "looks like numbers"),
        ([1.5, 2, "unknown"], "looks like numbers"),
        (["$1,200.50", "(3.00)", "12 %", "\u22124"], "looks like numbers"),
        (["2024-01-31", "2024-02-01"], "looks like dates"),
        (["31.01.2024 12:00"], "looks like dates"),
        ([f"user{i}" for i in range(30)], "new value in nearly every row"),
    ],
)
def test_suspect_text(values, looks_like):
    with pytest.warns(UserWarning, match=f"Column 'a' of X .*{looks_like}") as caught:
        read_covariates(frame(values))
    assert [warning.filename for warning in caught] == [__file__]
    assert read_covariates(frame(values), ["a"])[0].n_levels[0] == len(set(values))


@pytest.mark.parametrize("values", [["A1", "B2"], ["1", "x", "y"], ["n/a"], ["x"] * 30])
def test_ordinary_text_is_quiet(values):
    assert read_covariates(frame(values))[0].n_levels[0] == len(set(values))


def test_decimal_commas_from_a_csv():
    X = pd.read_csv(io.StringIO("price;rooms\n1,5;2\n2,5;3\n"), sep=";")
    with pytest.warns(UserWarning, match="'price'.*decimal"):
        read_covariates(X)
