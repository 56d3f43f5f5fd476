"""A saved schema encodes as before, and a damaged one is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skpro_partition import PartitionTreeClassifier
from skpro_partition._input import read_covariates
from skpro_partition._persistence.records import from_plain, to_plain

X = pd.DataFrame(
    {
        "text": ["b", "a"],
        "date": pd.date_range("2024", periods=2, tz="Europe/Paris"),
        "number": [0.5, 1.5],
        "blank": np.nan,
        "id": [2**60, 2**60 + 1],
        "month": pd.period_range("2024-01", periods=2, freq="M"),
        "rank": pd.Categorical(["lo", "hi"], ["lo", "hi"], ordered=True),
    }
)


def test_round_trip():
    schema, values = read_covariates(X)
    loaded = from_plain(to_plain(schema))
    assert_array_equal(loaded.encode(X), values)
    assert loaded.n_levels.tolist() == [2, 0, 0, 0, 0, 0, 0]
    assert loaded.describe(1, values[0, 1]) == "2024-01-01 00:00:00+01:00"


@pytest.mark.parametrize(
    "damage",
    [
        lambda state: state["encodings"].pop(),
        lambda state: state.pop("columns"),
        lambda state: state["encodings"][0][1].update(levels=pd.Index(["a", "a"])),
        lambda state: state["encodings"][1][1].update(unit="fortnight"),
    ],
)
def test_damaged_state(damage):
    state = PartitionTreeClassifier().fit(X, [0, 1]).__getstate__()
    damage(state["_covariates"])
    with pytest.raises(ValueError, match="inconsistent"):
        PartitionTreeClassifier().__setstate__(state)
