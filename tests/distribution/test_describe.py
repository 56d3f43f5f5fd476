import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skpro_partition import PiecewiseConstant

EDGES, MASSES = [[0, 12], [0, 0, 10]], [[1], [0.6, 0.4]]
D = PiecewiseConstant(EDGES, MASSES, index=["flat", "claim"], columns=["y"])
EXPECTED = pd.DataFrame(
    [[6, 12**0.5, 0.6, 3, 6, 9, 11.4], [2, (40 / 3 - 4) ** 0.5, 0, 0, 0, 3.75, 8.75]],
    D.index,
    ["mean", "std", "5%", "25%", "50%", "75%", "95%"],
    dtype=float,
)


def test_describe_has_a_row_for_each_prediction_and_flat_columns():
    pd.testing.assert_frame_equal(D.describe(), EXPECTED)
    assert_allclose(D.median()["y"], EXPECTED["50%"])
    assert_allclose(D.std()["y"], EXPECTED["std"])
    assert D.iloc[:0].describe().shape == (0, 7)


def test_a_scalar_gives_plain_numbers():
    one = D.at["claim", "y"]
    assert one.describe().to_dict() == pytest.approx(EXPECTED.loc["claim"].to_dict())
    assert (one.median(), one.std()) == pytest.approx((0, EXPECTED["std"]["claim"]))


def test_each_outcome_has_columns_of_its_own():
    doubled = PiecewiseConstant(EDGES, MASSES, index=D.index, columns=["z"]).scale(2)
    found = PiecewiseConstant.concat([D, doubled], axis=1).describe()
    expected = EXPECTED.add_prefix("y_").join(2 * EXPECTED.add_prefix("z_"))
    pd.testing.assert_frame_equal(found, expected)


def test_percentiles_are_sorted_named_and_checked():
    names = D.describe([0.975, 0.07, 0.07, 1]).columns.tolist()
    assert names == ["mean", "std", "7%", "97.5%", "100%"]
    with pytest.raises(ValueError, match=r"percentiles must be .* from 0 to 1"):
        D.describe([5, 95])


def test_a_notebook_shows_the_first_rows():
    many = PiecewiseConstant([0, 12], [1], index=[f"<r{k}>" for k in range(9)])
    shown = many._repr_mimebundle_()
    assert shown["text/html"] == many._repr_html_()
    assert "&lt;r4&gt;" in shown["text/html"] and "<r4>" in shown["text/plain"]
    for text in shown.values():
        assert repr(many) in text and "11.4" in text and "r5" not in text
    assert "8.75" in D.at["claim", "y"]._repr_html_()
    assert "mean" in D.iloc[:0]._repr_html_()


@pytest.mark.parametrize("level", [95, -0.1, np.inf, pd.Series({"flat": 5})])
def test_a_level_outside_0_and_1_draws_a_warning(level):
    with pytest.warns(UserWarning, match="levels lie between 0 and 1"):
        assert D.ppf(level).isna().all(axis=None)
    with warnings.catch_warnings(action="error"):
        assert_allclose(D.ppf([1, np.nan])["y"], [12, np.nan])


def test_a_list_of_levels_points_to_quantile():
    with pytest.raises(ValueError, match="use quantile"):
        D.ppf([0.05, 0.5, 0.95])
