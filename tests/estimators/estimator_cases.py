"""The estimators that every generic test runs on, and a common way to use them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import is_classifier
from sklearn.tree import DecisionTreeRegressor
from skpro.regression.base import BaseProbaRegressor

import skpro_partition as sp

FACTORIES = [
    partial(sp.PartitionTreeRegressor, random_state=0),
    partial(sp.PartitionForestRegressor, n_estimators=6, random_state=0),
    # Boosting, the default location, would take most of the suite's time.
    partial(
        sp.AutoPartitionRegressor,
        location=DecisionTreeRegressor(min_samples_leaf=8, random_state=0),
        n_estimators=4,
        cv=2,
        random_state=0,
    ),
    partial(sp.PartitionTreeClassifier, random_state=0),
    partial(sp.PartitionForestClassifier, n_estimators=6, random_state=0),
    partial(sp.PartitionTreeDensity, random_state=0),
    partial(sp.PartitionForestDensity, n_estimators=6, random_state=0),
]


def factories(taking=None, kind=object):
    """Those of the given base class that have the given parameter."""
    return [
        make
        for make in FACTORIES
        if issubclass(make.func, kind)
        and (not taking or taking in make().get_params(False))
    ]


def each(taking=None, kind=object):
    return pytest.mark.parametrize(
        "make", factories(taking, kind), ids=lambda make: make.func.__name__
    )


each_estimator = each()
each_regressor = each(kind=BaseProbaRegressor)
each_forest = each("bootstrap")


def data_for(estimator, n_rows=120, seed=0):
    """Mixed covariates with gaps, and the kind of y that the estimator takes."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "size": rng.uniform(size=n_rows),
            "town": pd.Categorical(rng.choice(list("abcd"), n_rows)),
            "age": rng.integers(30, size=n_rows).astype(float),
        }
    )
    price = 4 * X["size"] + 3 * X["town"].isin(["a", "c"]) + rng.normal(0, 0.4, n_rows)
    X.loc[::9, "age"] = np.nan
    band = pd.cut(price, [-np.inf, 2.5, 4.5, np.inf], labels=["low", "mid", "top"])
    y = pd.DataFrame({"price": price, "band": band.astype(object)})
    if is_classifier(estimator):
        return X, y["band"]
    return X, y[["price"]] if isinstance(estimator, BaseProbaRegressor) else y


def outputs(estimator, X, y):
    """Numbers by row that tell two fitted models apart."""
    if is_classifier(estimator):
        return estimator.predict_proba(X)
    if isinstance(estimator, BaseProbaRegressor):
        predicted = estimator.predict_proba(X)
        logs = predicted.joint_log_pdf(np.asarray(y, dtype=float))
        return np.column_stack([logs, predicted.mean(), predicted.var()])
    return estimator.score_samples(X, y)[:, None]


def fit_case(make, **parameters):
    estimator = make(**parameters)
    X, y = data_for(estimator)
    return estimator.fit(X, y), X, y
