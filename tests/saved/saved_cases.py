"""Small models of every kind, saved once for each format version.

After raising the format version, run this file to add that version's folder.
"""

import gzip
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import sklearn

import skpro_partition as sp
from skpro_partition._persistence import FORMAT_VERSION

HERE = Path(__file__).parent


def table():
    # Arithmetic, since NumPy does not promise to keep its random streams.
    row = np.arange(80)
    noise = np.sin(row * 12.9898) * 1000 % 1
    X = pd.DataFrame(
        {
            "size": np.where(row % 11 == 0, np.nan, row * 37 % 80 / 80),
            "town": pd.Categorical(np.array(["a", "b", "ç"])[row % 3]),
            "grade": pd.Categorical(row % 4, ordered=True),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(row, "D"),
            "id": 2**60 + row,
        }
    )
    price = 4 * X["size"].fillna(0) + 2 * (row % 3 == 1) + noise
    band = pd.Categorical(np.where(price > 3, "dear", "cheap"))
    return X, pd.DataFrame(
        {"price": price, "count": price.round() + row % 2, "band": band}
    )


def fitted_models():
    X, y = table()
    numbers, small = y[["price", "count"]], {"n_estimators": 3, "random_state": 0}
    series = pd.Series(
        y["count"].to_numpy(), pd.period_range("2000", periods=80, freq="Q")
    )
    forest = sp.PartitionForestRegressor(**small)
    joint = forest.clone().fit(X, numbers).predict_proba(X.head(3))
    parts = [joint.shift(1.0), joint.scale(2.0)]
    return {
        "tree_regressor": sp.PartitionTreeRegressor(max_bins=None).fit(X, numbers),
        "forest_regressor": sp.PartitionForestRegressor(
            y_bounds=(0, None),
            max_samples=20,
            oob_score=True,
            n_estimators=6,
            random_state=0,
        ).fit(X, y[["count"]]),
        "auto_regressor": sp.AutoPartitionRegressor(cv=2, **small).fit(X, numbers),
        "tree_classifier": sp.PartitionTreeClassifier().fit(X, y["band"]),
        "forest_classifier": sp.PartitionForestClassifier(**small).fit(X, y["band"]),
        "tree_density": sp.PartitionTreeDensity().fit(X, y),
        "forest_density": sp.PartitionForestDensity(**small).fit(X, y),
        "forecaster": sp.PartitionForecaster(forest, sp=4).fit(series, fh=[1, 2]),
        "distribution": sp.PiecewiseConstant.mixture(parts, [0.5, 0.5]),
    }


def predictions(name, model):
    X, y = (frame.head(3) for frame in table())
    if name.endswith("classifier"):
        return model.predict_proba(X)
    if name.endswith("density"):
        return model.score_samples(X, y)
    if name == "forecaster":
        return model.predict_quantiles(alpha=[0.1, 0.5]).to_numpy()
    predicted = model if name == "distribution" else model.predict_proba(X)
    logs = predicted.joint_log_pdf(y[predicted.columns])
    return np.column_stack([logs, predicted.mean(), predicted.var()])


if __name__ == "__main__":
    folder = HERE / f"format_{FORMAT_VERSION}"
    folder.mkdir()
    expected = {}
    for name, model in fitted_models().items():
        saved = gzip.compress(pickle.dumps(model, protocol=5), mtime=0)
        (folder / f"{name}.pickle.gz").write_bytes(saved)
        expected[name] = predictions(name, model).tolist()
    record = {"scikit-learn": sklearn.__version__, "predictions": expected}
    (folder / "expected.json").write_text(json.dumps(record) + "\n")
