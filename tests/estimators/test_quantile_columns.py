"""The columns of quantiles and intervals are those that pandas would make."""

import numpy as np
import pandas as pd
import pytest

from skpro_partition import PartitionTreeRegressor


@pytest.mark.parametrize("names", [["y"], [0], ["b", "a"]])
def test_columns_keep_the_order_asked_for(names):
    rng = np.random.default_rng(0)
    X, y = rng.random((40, 2)), pd.DataFrame(rng.random((40, len(names))), None, names)
    model, levels = PartitionTreeRegressor().fit(X, y), [0.9, 0.1, 0.5]
    for found, parts in [
        (model.predict_quantiles(X, levels), [levels]),
        (model.predict_interval(X, levels), [levels, ["lower", "upper"]]),
    ]:
        expected = pd.MultiIndex.from_product([names, *parts])
        pd.testing.assert_index_equal(found.columns, expected)
        assert found.columns.levels[1].tolist() == sorted(levels)
