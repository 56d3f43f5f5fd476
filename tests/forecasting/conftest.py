import numpy as np
import pandas as pd
import pytest

from skpro_partition import PartitionForecaster, PartitionForestRegressor


@pytest.fixture
def quick():
    """Makes seeded forecasters with few trees."""

    def make(n_trees=4, **parameters):
        estimator = PartitionForestRegressor(n_trees)
        return PartitionForecaster(estimator, **{"random_state": 0, **parameters})

    return make


@pytest.fixture
def seasonal():
    """Makes a wave of height 10 around 50, with noise of 1."""

    def make(n=96, period=12, seed=0):
        wave = 10 * np.sin(2 * np.pi * np.arange(n) / period)
        noise = np.random.default_rng(seed).normal(size=n)
        index = pd.period_range("2000-01", periods=n, freq="M", name="month")
        return pd.Series(50 + wave + noise, index, name="sales")

    return make


@pytest.fixture
def panel(seasonal):
    shops = {"a": seasonal(48), "b": 100 * seasonal(48, seed=1)}
    return pd.concat(shops, names=["shop"]).to_frame()


@pytest.fixture
def hierarchy(panel):
    return pd.concat({"north": panel, "south": panel + 7}, names=["region"])
