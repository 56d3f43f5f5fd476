"""Censored tables whose true curves are known, and the regressors to try on them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, ecdf

import skpro_partition as sp

tree = partial(sp.PartitionTreeRegressor, random_state=0)
forest = partial(sp.PartitionForestRegressor, n_estimators=30, random_state=0)
auto = partial(
    sp.AutoPartitionRegressor, n_estimators=20, effort="fast", cv=2, random_state=0
)
each_regressor = pytest.mark.parametrize(
    "make", [tree, forest, auto], ids=["tree", "forest", "auto"]
)
BOTH_ARMS = pd.DataFrame({"arm": [0, 1], "noise": 0.5})


def two_arms(n_rows=300, rates=(1.0, 2.5), ends=(1.5, 1.5), seed=0):
    """Exponential times by arm, censored evenly up to that arm's end."""
    rng = np.random.default_rng(seed)
    arm = rng.integers(2, size=n_rows)
    events = rng.exponential(size=n_rows) / np.take(rates, arm)
    left = rng.random(n_rows) * np.take(ends, arm)
    X = pd.DataFrame({"arm": arm, "noise": rng.random(n_rows)})
    y = pd.DataFrame({"time": np.minimum(events, left)})
    return X, y, pd.DataFrame({"time": (events > left).astype(int)})


def curves(model, X, times):
    predicted = model.predict_proba(X)
    return np.hstack([predicted.surv(time) for time in times])


def kaplan_meier(y, C, times):
    data = CensoredData.right_censored(np.ravel(y), np.ravel(C).astype(bool))
    return ecdf(data).sf.evaluate(times)


def late_arms(n_rows=300, rates=(1.0, 2.5), seed=0):
    """Of `two_arms`, rows that lasted until their entry: X, y, C and entry."""
    rng = np.random.default_rng(seed)
    X = two_arms(n_rows, seed=seed)[0]
    entry = rng.uniform(-0.1, 0.6, n_rows).clip(0)
    events = rng.exponential(size=n_rows) / np.take(rates, X["arm"])
    left = rng.random(n_rows)
    return X, entry + np.minimum(events, left), events > left, entry
