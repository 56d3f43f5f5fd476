"""Models of tables whose predictions, between them, pass through every rule.

`python table_rule_cases.py N` saves those that `format_N/tables` lacks. It uses the
public API alone, so it runs on any release.
"""

import gzip
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from saved_cases import predictions, table
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit

import skpro_partition as sp

HERE = Path(__file__).parent
LEVELS = [1e-4, 0.01, 0.04, 0.3, 0.5, 0.9, 0.97, 0.9999]
SMALL = {"n_estimators": 4, "random_state": 0}
AUTO = {"effort": "fast", "cv": 2, **SMALL}
# Models of format 1, as a later release saves them again.
SAVED_AGAIN = ["auto_regressor", "forecaster", "forest_regressor", "warm_regressor"]


def uniform(n_rows, stream):
    # Integer arithmetic, since NumPy does not promise to keep its random streams.
    row = np.arange(n_rows) + 1000 * stream
    return (row**3 * 48271 + row * 69621) % 100_003 / 100_003


def rule_table(n_rows=160):
    u, row = [uniform(n_rows, stream) for stream in range(7)], np.arange(n_rows)
    X = pd.DataFrame(
        {
            "size": u[0],
            "skewed": np.exp(6 * u[1]),
            "gappy": np.where(u[2] < 0.2, np.nan, u[3]),
            "town": pd.Categorical(np.array(list("abcd"))[row % 4]),
            "shop": pd.Categorical(np.where(row % 3, row * 7 % n_rows // 3, -row)),
        }
    )
    shops = np.sin(X["shop"].astype(int))
    price = np.exp(2 * u[0] + 0.5 * (row % 4) + shops + 0.4 * (u[4] + u[5]))
    y = {
        "price": price,
        "count": np.floor(price * u[6] / 3),
        "claim": np.where(u[6] < 0.5, 0.0, price),
        "share": np.clip(1.3 * u[0] + 0.3 * u[4] - 0.3, 0, 1),
        "margin": 5 * u[0] + u[4] * (0.2 + u[0]),
        "band": pd.Categorical(np.digitize(price, [5, 15])),
    }
    return X, pd.DataFrame(y)


def later_rows():
    """Ordinary rows, and rows with unseen levels, gaps and values far out of range."""
    X, y = (frame.head(8) for frame in rule_table())
    X = X.astype({"town": object, "shop": object})
    X.loc[[1, 3], "town"], X.loc[[2, 3], "shop"] = "new", 999
    X.loc[4, ["size", "skewed"]] = 1.3, np.inf
    X.loc[5, ["size", "town"]] = np.nan, None
    X.loc[6, ["size", "skewed"]] = -0.2, -1e6
    return X, y


def fitted(estimator, outcomes, n_rows=160, **arguments):
    X, y = rule_table(n_rows)
    return estimator.fit(X, y[outcomes], **arguments)


def censored(estimator):
    X, y = rule_table()
    ends = 2 + 30 * uniform(len(X), 7)
    return estimator.fit(X, y[["price"]].clip(upper=ends, axis=0), y["price"] > ends)


def forest(**more):
    return sp.PartitionForestRegressor(**SMALL, **more)


def auto(location=None, **more):
    return sp.AutoPartitionRegressor(location, **AUTO | more)


CASES = {
    "tree": lambda: fitted(sp.PartitionTreeRegressor(random_state=0), ["claim"]),
    "forest": lambda: fitted(forest(), ["price"]),
    "forest_of_new_levels": lambda: fitted(forest(), ["price"], 700),
    "fixed_gain_forest": lambda: fitted(forest(min_gain=3, calibrate=True), ["count"]),
    "joint_forest": lambda: fitted(forest(), ["price", "count"]),
    "censored_forest": lambda: censored(forest()),
    "classifier": lambda: fitted(sp.PartitionForestClassifier(**SMALL), "band"),
    "density": lambda: fitted(sp.PartitionForestDensity(**SMALL), ["count", "band"]),
    "auto": lambda: fitted(auto(), ["price"]),
    "auto_of_shares": lambda: fitted(auto(Ridge(), y_bounds=(0, 1)), ["share"]),
    "auto_near_a_limit": lambda: fitted(auto(Ridge()), ["margin"]),
    "auto_in_time": lambda: fitted(auto(Ridge(), cv=TimeSeriesSplit(2)), ["claim"]),
    "grouped_auto": lambda: fitted(
        auto(Ridge()), ["count"], groups=rule_table()[0]["shop"]
    ),
    "joint_auto": lambda: fitted(auto(Ridge()), ["price", "count"]),
    "censored_auto": lambda: censored(auto(Ridge())),
}


def outputs(name, model):
    """All that the model says of the later rows, as one vector."""
    if name in SAVED_AGAIN:
        parts = [predictions(name, model), getattr(model, "feature_importances_", [])]
        if name == "auto_regressor":
            parts.append(model.predict_quantiles(table()[0].head(9), LEVELS))
        return np.concatenate([np.ravel(part) for part in parts])
    X, y = later_rows()
    if name == "classifier":
        parts = [model.predict_proba(X)]
    elif name == "density":
        parts = [
            model.score_samples(X, y[["count", "band"]]),
            model.predict_marginal(X, "count", given=y[["band"]]).quantile(LEVELS),
            model.sample(X, 3, random_state=0)["count"],
        ]
    else:
        predicted = model.predict_proba(X)
        parts = [
            predicted.quantile(LEVELS),
            predicted.mean(),
            predicted.joint_log_pdf(y[predicted.columns]),
            predicted.sample(3, random_state=0),
        ]
    if name in ("forest", "auto_near_a_limit"):
        parts.append(model.feature_importances_)
    return np.concatenate([np.ravel(part) for part in parts])


def load(file):
    return pickle.loads(gzip.decompress(file.read_bytes()))


def save_missing_cases(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name in [*CASES, *SAVED_AGAIN]:
        if not (file := folder / f"{name}.pickle.gz").exists():
            older = HERE / "format_1" / file.name
            model = load(older) if name in SAVED_AGAIN else CASES[name]()
            file.write_bytes(gzip.compress(pickle.dumps(model, protocol=5), mtime=0))
            expected = json.dumps(outputs(name, model).tolist())
            (folder / f"{name}.json").write_text(expected + "\n")


if __name__ == "__main__":
    save_missing_cases(HERE / f"format_{int(sys.argv[1])}" / "tables")
