from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skpro_partition import PiecewiseConstant
from skpro_partition.metrics import concordance

ROW = st.tuples(st.integers(0, 9), st.integers(0, 4), st.booleans(), st.integers(0, 3))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(ROW, max_size=25))
def test_it_is_the_share_of_known_pairs_in_the_right_order(rows):
    rows = [*rows, (3, 1, False, 1), (7, 2, True, 1)]
    credit, weights = [], []
    for (y, p, censored, w), (later_y, q, later_censored, v) in permutations(rows, 2):
        if not censored and (y < later_y or (y == later_y and later_censored)):
            credit.append((p < q) + (p == q) / 2)
            weights.append(w * v)
    y, predicted, C, sample_weight = np.transpose(rows)
    found = concordance(y, predicted, C=C, sample_weight=sample_weight)
    assert found == pytest.approx(np.average(credit, weights=weights))


def test_a_constant_model_gets_a_half_and_the_truth_more():
    rng = np.random.default_rng(0)
    scale = rng.uniform(1, 10, 50_000)
    y, watched = np.ceil(rng.exponential(scale)), rng.integers(1, 4, len(scale))
    seen, C = np.minimum(y, watched), y > watched
    constant = PiecewiseConstant([0, 1], [1], index=range(len(y)))
    assert concordance(seen, constant, C=C) == pytest.approx(0.5)
    found = concordance(seen, constant.scale(scale), C=C)
    assert found == concordance(seen, scale, C=C) > 0.6


def test_labelled_numbers_are_matched_and_a_structured_y_is_read():
    y = pd.Series({"a": 1, "b": 2, "c": 3})
    assert concordance(y, y[::-1]) == 1
    assert concordance(pd.Series([1, 2, 3], [2, 0, 1]), [4, 5, 6]) == 1
    structured = np.rec.fromarrays([[False, True, True], y], names="event,time")
    assert concordance(structured, [9, 1, 2]) == 1


@pytest.mark.parametrize(
    ("predicted", "C", "message"),
    [
        ([1, 2], [1, 1], "No two rows have a known order"),
        ([1, np.nan], None, "predicted has missing values"),
        ([[1, 2], [3, 4]], None, "predicted has 2 columns"),
        (["a", "b"], None, "predicted holds"),
        ([1, 2], [0, 2], "C flags censored outcomes"),
    ],
)
def test_bad_input_is_refused(predicted, C, message):
    with pytest.raises(ValueError, match=message):
        concordance([1, 2], predicted, C=C)
