"""A seeded fit of every estimator, with numbers that move if its statistics do.

After a deliberate change to the statistics, run this file to record them anew.
"""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

import skpro_partition as sp

FILE = Path(__file__).with_name("golden.json")
LEVELS = [0.02, 0.5, 0.9]


def uniform(n_rows, stream):
    # Integer arithmetic, since NumPy does not promise to keep its random streams.
    row = np.arange(n_rows) + 1000 * stream
    return (row**3 * 48271 + row * 69621) % 100_003 / 100_003


def table(n_rows=606):
    u = [uniform(n_rows, stream) for stream in range(7)]
    X = pd.DataFrame(
        {
            "size": u[0],
            "age": np.where(u[1] < 0.1, np.nan, np.floor(40 * u[2])),
            "town": pd.Categorical(np.floor(6 * u[3]).astype(int)),
        }
    )
    price = 5 * u[0] ** 2 + 2 * (u[3] < 0.5) + (1 + u[0]) * (u[4] + u[5])
    y = pd.DataFrame(
        {
            "price": price,
            "count": np.floor(price * u[6]),
            "claim": np.where(u[6] < 0.6, 0.0, price),
            "band": pd.Categorical(np.digitize(price, [3, 5])),
        }
    )
    return X, y, 0.5 + u[1]


def regression(make, outcomes, weighted=False, grouped=False, **parameters):
    X, y, weights = table()
    extra = {"sample_weight": weights[6:]} if weighted else {}
    if grouped:
        extra["groups"] = np.arange(len(X) - 6) // 5
    model = make(random_state=0, **parameters).fit(X[6:], y[outcomes][6:], **extra)
    predicted = model.predict_proba(X[:6])
    logs = predicted.joint_log_pdf(y[outcomes][:6])
    return [predicted.quantile(LEVELS), logs, model.feature_importances_]


def survival(make, **parameters):
    X, y, weights = table()
    ends = 2 + 6 * uniform(len(X), 7)
    times, censored = np.minimum(y["price"], ends), y["price"] > ends
    model = make(random_state=0, **parameters)
    model.fit(X[6:], times[6:], censored[6:], sample_weight=weights[6:])
    return [model.predict_quantiles(X[:6], LEVELS), model.predict(X[:6])]


def classification(make, **parameters):
    X, y, _ = table()
    model = make(random_state=0, **parameters).fit(X[6:], y["band"][6:])
    return [model.predict_proba(X[:6])]


def density(make, **parameters):
    X, y, _ = table()
    y = y[["price", "count", "band"]]
    model = make(random_state=0, **parameters).fit(X[6:], y[6:])
    given = model.predict_marginal(X[:6], "price", given=y[["band"]][:6])
    return [model.score_samples(X[:6], y[:6]), given.quantile(LEVELS)]


def forecast(outcome, pooling, estimator):
    X, y, _ = table(240)
    values = y[outcome] * (2 + np.arange(240) % 4)
    values[50] = 900
    months = pd.period_range("2000-01", periods=120, freq="M")
    index = pd.MultiIndex.from_product([["a", "b"], months])
    past = index.get_level_values(1) < months[-3]
    X, y = X[["size"]].set_axis(index), values.set_axis(index).to_frame()
    model = sp.PartitionForecaster(estimator, sp=4, pooling=pooling, random_state=0)
    return [model.fit(y[past], X, fh=[1, 2, 3]).predict_quantiles(X=X, alpha=LEVELS)]


tree = partial(regression, sp.PartitionTreeRegressor)
forest = partial(regression, sp.PartitionForestRegressor, n_estimators=12)
auto = partial(regression, sp.AutoPartitionRegressor, n_estimators=6, cv=2)
PAPER = {
    "min_gain": 0,
    "max_bins": None,
    "min_samples_leaf": 5,
    "smoothing": 0,
    "tail_mass": 0,
    "resolution": None,
    "boundaries_expansion_factor": 0.1,
}
CASES = {
    "tree": partial(tree, ["price"]),
    "paper tree": partial(tree, ["price"], max_leaves=20, **PAPER),
    "paper forest": partial(forest, ["price"], normalize="forest", **PAPER),
    "forest": partial(forest, ["price"]),
    "forest of counts": partial(forest, ["count"]),
    "weighted forest with zeros": partial(forest, ["claim"], weighted=True),
    "joint forest": partial(forest, ["price", "count"]),
    "auto": partial(auto, ["price"]),
    "weighted auto with zeros": partial(auto, ["claim"], weighted=True),
    "grouped auto of counts": partial(auto, ["count"], grouped=True, location=Ridge()),
    "monotone auto": partial(auto, ["price"], monotonic_cst={0: 1}),
    "joint auto": partial(auto, ["price", "count"], location=Ridge()),
    "censored forest": partial(survival, sp.PartitionForestRegressor, n_estimators=12),
    "censored auto": partial(survival, sp.AutoPartitionRegressor, n_estimators=6, cv=2),
    "tree classifier": partial(classification, sp.PartitionTreeClassifier),
    "forest classifier": partial(
        classification, sp.PartitionForestClassifier, n_estimators=12
    ),
    "tree density": partial(density, sp.PartitionTreeDensity),
    "forest density": partial(density, sp.PartitionForestDensity, n_estimators=12),
    "local forecaster": partial(
        forecast, "price", "local", sp.PartitionTreeRegressor()
    ),
    "pooled forecaster with zeros": partial(
        forecast, "count", "global", sp.PartitionForestRegressor(8)
    ),
}


def results(name):
    return np.concatenate([np.ravel(part) for part in CASES[name]()])


if __name__ == "__main__":
    lines = [f'"{name}": {json.dumps(results(name).tolist())}' for name in CASES]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
