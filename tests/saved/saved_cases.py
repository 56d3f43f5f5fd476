"""Small models of every kind, saved once for each format version.

`python saved_cases.py N` saves the cases that the folder of format N lacks. It never
rewrites a saved model, and uses the public API alone, so it runs on any release.
"""

import gzip
import json
import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytz
import sklearn
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sktime.forecasting.naive import NaiveForecaster

import skpro_partition as sp

HERE = Path(__file__).parent
SMALL = {"n_estimators": 3, "random_state": 0}
NUMBERS = ["price", "count"]


def table(n_rows=80):
    # Arithmetic, since NumPy does not promise to keep its random streams.
    row = np.arange(n_rows)
    noise = np.sin(row * 12.9898) * 1000 % 1
    X = pd.DataFrame(
        {
            "size": np.where(row % 11 == 0, np.nan, row * 37 % n_rows / n_rows),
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


def labelled_table():
    """Covariates and row labels of the kinds that pandas has classes for."""
    X, y = table()
    row = np.arange(len(X))
    hours = pd.date_range("2021-03-27", periods=len(X), freq="h", tz="Europe/Oslo")
    X = pd.DataFrame(
        {
            "text": X["town"].astype("string"),
            "band": pd.cut(X["size"], 4),
            "when": hours,
            "shift": pd.Categorical(hours[row % 2]),
            "month": pd.period_range("2020-01", periods=len(X), freq="M"),
            "wait": pd.to_timedelta(row % 7, "min"),
            "mixed": pd.Categorical(np.array([1, "one"], dtype=object)[row % 2]),
        }
    )
    index = pd.MultiIndex.from_arrays([X["text"], hours], names=["town", "hour"])
    return X.set_axis(index), y.set_axis(index)


DAYS = pd.date_range("2021-01-04", periods=93)
CALENDARS = {
    "opening": DAYS[DAYS.dayofweek < 6],
    "holiday": pd.bdate_range(
        "2021-01-04", periods=80, freq="C", holidays=DAYS[[9]].tolist()
    ),
    "stamped": pd.date_range("2010", periods=80, freq="BME")
    - pd.to_timedelta(1 * (np.arange(80) == 9), "D"),
}


def series(kind):
    """y and X of a forecaster; the last ten times are left for later."""
    X, y = table()
    if kind in ("quarterly", "guided"):
        index = pd.period_range("2000", periods=80, freq="Q")
        return pd.Series(y["count"].to_numpy(), index), None
    if kind == "zoned":
        zone = pytz.timezone("Europe/Oslo")
        index = pd.date_range("2021-03-25", periods=80, freq="h", tz=zone, name="hour")
        return y["price"].set_axis(index), X[["size", "town"]].set_axis(index)
    if kind == "business":
        index = pd.bdate_range("2021-01-04", periods=80)
        return y[NUMBERS].set_axis(index), None
    if kind in CALENDARS:
        return y["count"].set_axis(CALENDARS[kind]), None
    if kind == "driven":
        return driven_series()
    if kind == "planning":
        return planning_series()
    if kind == "related":
        return related_series()
    months = pd.period_range("2000-01", periods=40, freq="M")
    index = pd.MultiIndex.from_product([["a", "b"], months], names=["shop", "month"])
    return y[["count"]].set_axis(index), X[["town"]].set_axis(index)


def driven_series():
    """Sales with an episode, and a meter. Both follow events, visits and month ends."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-04", periods=340)
    X = pd.DataFrame({"event": 1.0 * (rng.random(340) < 0.1)}, days)
    X["visits"] = rng.normal(size=340)
    driven = 9 * X["event"].shift(1, fill_value=0) + 3 * X["visits"].shift(
        2, fill_value=0
    )
    usual = 50 + driven + 12 * days.is_month_end + 2 * (days.dayofweek == 5)
    sales = usual + rng.normal(size=340) + 80 * (days.month == 5)
    y = pd.concat({"meter": (usual - 35).clip(lower=0).cumsum(), "sales": sales})
    return y.to_frame("y"), pd.concat({"meter": X, "sales": X})


def planning_series():
    """Counts that share shocks and a covariate, which is unknown on the last days."""
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2], range(50)])
    heat, shocks = np.tile(rng.normal(size=(2, 50)), 4)
    y = pd.DataFrame({"y": rng.poisson(np.exp(1 + 0.5 * heat + 0.3 * shocks))}, index)
    return y, pd.DataFrame({"heat": np.where(index.codes[2] < 40, heat, np.nan)}, index)


def related_series():
    """One has gaps, and one is younger."""
    rng = np.random.default_rng(0)
    values = 20 + rng.normal(size=(4, 40)) + rng.normal(size=40).cumsum()
    values[0, 20:23], values[1, :12] = np.nan, np.nan
    return pd.DataFrame(values).stack().to_frame("y"), None


def plans(model):
    X = series("planning")[1]
    parts = [
        model.sample_paths(2, X=X),
        model.predict_total(X=X, over=[1, 2], n_paths=200).quantile([0.1, 0.5]),
        model.predict_components(X=X),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


def split_in_time(y):
    """The rows to fit on, the eight to update with, and the last two."""
    times = y.index.get_level_values(-1)
    first, last = times.unique()[[-10, -2]]
    return y[times < first], y[(times >= first) & (times < last)], y[times >= last]


def forecaster(kind, estimator=None, **parameters):
    y, X = series(kind)
    estimator = estimator or sp.PartitionForestRegressor(**SMALL)
    return sp.PartitionForecaster(estimator, **parameters).fit(
        split_in_time(y)[0], X, fh=[1, 2]
    )


def fitted(estimator, outcomes, make_table=table):
    X, y = make_table()
    return estimator.fit(X, y[outcomes])


def joint_prediction():
    forest = fitted(sp.PartitionForestRegressor(**SMALL), NUMBERS)
    return forest.predict_proba(table()[0].head(3))


def mixed_distribution():
    joint = joint_prediction()
    return sp.PiecewiseConstant.mixture(
        [joint.shift(1.0), joint.scale(2.0)], [0.5, 0.5]
    )


def combined_distribution():
    joint = joint_prediction()
    flat = sp.PiecewiseConstant([-9, 20], [1], index=joint.index, columns=NUMBERS)
    rows = sp.PiecewiseConstant.concat([joint.iloc[[0, 1], [1, 0]], flat.iloc[[2]]])
    other = sp.PiecewiseConstant([0, 1], [1], index=joint.index, columns=["other"])
    return sp.PiecewiseConstant.concat([rows, other], axis=1).loc[:, NUMBERS]


def warm_forest():
    forest = sp.PartitionForestRegressor(warm_start=True, **SMALL)
    return fitted(fitted(forest, ["price"]).set_params(n_estimators=5), ["price"])


def routed_classifier():
    with sklearn.config_context(enable_metadata_routing=True):
        tree = sp.PartitionTreeClassifier().set_fit_request(sample_weight="exposure")
    return fitted(tree, "band")


def categorical_auto():
    """Boosting wins here, since the outcome steps with two columns at once."""
    X, y = table(400)
    steps = 9.0 * ((X["town"] == "b") ^ (X["size"] > 0.5))
    auto = sp.AutoPartitionRegressor(cv=2, **SMALL)
    return auto.fit(X, y[["price"]].add(steps, axis=0))


def pipeline_auto():
    towns = make_column_transformer((OneHotEncoder(), ["town"]))
    auto = sp.AutoPartitionRegressor(make_pipeline(towns, Ridge()), cv=2, **SMALL)
    return fitted(auto, ["price"])


def levelled_table():
    """Shops of one or two rows, and a dozen kinds."""
    X, y = table(700)
    row = np.arange(len(X))
    shop, kind = np.where(row % 5, row * 7 % 701 // 2, 1000 + row), row % 12
    X = X[["size"]].assign(shop=pd.Categorical(shop), kind=pd.Categorical(kind))
    return X, y.assign(price=np.exp(y["price"] / 4 + np.sin(shop) + np.cos(kind)))


def unit_table():
    """Thirty plots, each with a growth curve of its own."""
    X, y = table(360)
    plot, week = np.arange(len(X)) * 7 % 30, np.arange(len(X)) * 11 % 37 / 37
    X = X[["size", "town"]].assign(plot=pd.Categorical(plot), week=week)
    X.loc[1, "week"] = 1.5  # beyond the training rows, which leave out the first two
    curves = 20 * np.sin(plot * 2.0) + 30 * np.cos(plot) * np.sin(3 * week + plot)
    return X, y.assign(price=60 + y["price"] + curves)


def unit_auto():
    X, y = unit_table()
    return sp.AutoPartitionRegressor(cv=3, **SMALL).fit(X[2:], y[["price"]][2:])


def drifting_table():
    """Each shop has a trend of its own. The first rows are later than all others."""
    X, y = exposed_table()
    shops, months = np.arange(len(X)) % 5, 24 - np.arange(len(X)) // 10
    months[:3] += [1, 4, 9]
    price = 20 + y["claims"] / 4 + months * (shops + 1)
    X = X.assign(shop=pd.Categorical(shops), month=months)
    return X, y.assign(price=price, claims=y["claims"] * (months // 8 + 1))


def drifting_auto(outcome, **parameters):
    X, y = drifting_table()
    model = sp.AutoPartitionRegressor(time="month", cv=2, **SMALL, **parameters)
    return model.fit(X[3:], y[[outcome]][3:])


def conformal_forest():
    X, y = table()
    model = sp.PartitionForestRegressor(**SMALL).fit(X[:50], y[NUMBERS][:50])
    return model.conformalize(X[50:], y[NUMBERS][50:])


def lightgbm_auto():
    from lightgbm import LGBMRegressor

    location = LGBMRegressor(n_estimators=3, verbose=-1)
    return fitted(sp.AutoPartitionRegressor(location, cv=2, **SMALL), ["price"])


def exposed_table():
    """Claims, and their cost, over a share of a year."""
    X, y = table(200)
    years = 0.1 + np.arange(len(X)) * 13 % 10 / 10
    claims = np.floor(y["price"] * years / 2)
    cost = claims * (100 + 7 * y["price"])
    return X.assign(years=years), pd.DataFrame({"claims": claims, "cost": cost})


def censored(estimator):
    X, y = table(200)
    ends = 1.0 + np.arange(len(X)) * 7 % 11 / 2
    return estimator.fit(X, y[["price"]].clip(upper=ends, axis=0), y["price"] > ends)


def competing_auto():
    """Durations with late entry and two causes. One town leaves on a single day."""
    X, y = table(200)
    row = np.arange(len(X))
    days = (10 * y["price"]).round().mask(row % 6 == 0, 20) + 1
    times, entry = (pd.to_timedelta(each, "D") for each in (days, days * (row % 4) / 5))
    cause = y["band"].where(row % 5 > 0)
    model = sp.AutoPartitionRegressor(cv=2, **SMALL)
    return model.fit(X, times, cause.isna(), entry=entry, cause=cause)


CASES = {
    "tree_regressor": lambda: fitted(sp.PartitionTreeRegressor(max_bins=None), NUMBERS),
    "forest_regressor": lambda: fitted(
        sp.PartitionForestRegressor(
            6, y_bounds=(0, None), max_samples=20, oob_score=True, random_state=0
        ),
        ["count"],
    ),
    "joint_regressor": lambda: fitted(
        sp.PartitionForestRegressor(6, max_samples=20, oob_score=True, random_state=0),
        NUMBERS,
    ),
    "warm_regressor": warm_forest,
    "labelled_regressor": lambda: fitted(
        sp.PartitionForestRegressor(
            6,
            max_samples=20,
            oob_score=True,
            categorical_features=pd.Index(["wait"]),
            random_state=0,
        ),
        "price",
        labelled_table,
    ),
    "auto_regressor": lambda: fitted(sp.AutoPartitionRegressor(cv=2, **SMALL), NUMBERS),
    "boosted_auto_regressor": categorical_auto,
    "ridge_auto_regressor": lambda: fitted(
        sp.AutoPartitionRegressor(Ridge(), cv=KFold(2), **SMALL), ["price"]
    ),
    "pipeline_auto_regressor": pipeline_auto,
    "lightgbm_auto_regressor": lightgbm_auto,
    "levelled_auto_regressor": lambda: fitted(
        sp.AutoPartitionRegressor(effort="fast", cv=2, **SMALL),
        ["price"],
        levelled_table,
    ),
    "unit_auto_regressor": unit_auto,
    "drifting_auto_regressor": lambda: drifting_auto("price"),
    "drifting_exposed_regressor": lambda: drifting_auto("claims", exposure="years"),
    "conformal_regressor": conformal_forest,
    "exposed_auto_regressor": lambda: fitted(
        sp.AutoPartitionRegressor(exposure="years", cv=2, **SMALL),
        ["claims", "cost"],
        exposed_table,
    ),
    "exposed_monotone_regressor": lambda: fitted(
        sp.AutoPartitionRegressor(
            exposure="years", monotonic_cst={"size": 1}, cv=2, **SMALL
        ),
        ["claims"],
        exposed_table,
    ),
    "monotone_auto_regressor": lambda: fitted(
        sp.AutoPartitionRegressor(monotonic_cst={"size": 1}, cv=2, **SMALL), NUMBERS
    ),
    "levelled_regressor": lambda: fitted(
        sp.PartitionForestRegressor(**SMALL), ["price"], levelled_table
    ),
    "censored_tree_regressor": lambda: censored(sp.PartitionTreeRegressor()),
    "censored_regressor": lambda: censored(sp.PartitionForestRegressor(**SMALL)),
    "censored_auto_regressor": lambda: censored(
        sp.AutoPartitionRegressor(cv=2, **SMALL)
    ),
    "competing_auto_regressor": competing_auto,
    "tree_classifier": lambda: fitted(sp.PartitionTreeClassifier(), "band"),
    "forest_classifier": lambda: fitted(sp.PartitionForestClassifier(**SMALL), "band"),
    "oob_classifier": lambda: fitted(
        sp.PartitionForestClassifier(6, max_samples=20, oob_score=True, random_state=0),
        "count",
    ),
    "routed_classifier": routed_classifier,
    "tree_density": lambda: fitted(sp.PartitionTreeDensity(), [*NUMBERS, "band"]),
    "forest_density": lambda: fitted(
        sp.PartitionForestDensity(**SMALL), [*NUMBERS, "band"]
    ),
    "forecaster": lambda: sp.PartitionForecaster(
        sp.PartitionForestRegressor(**SMALL), sp=4
    ).fit(series("quarterly")[0], fh=[1, 2]),
    "zoned_forecaster": lambda: forecaster("zoned", sp=3),
    "business_forecaster": lambda: forecaster("business", sp.PartitionTreeRegressor()),
    "panel_forecaster": lambda: forecaster(
        "panel",
        sp.AutoPartitionRegressor(Ridge(), **SMALL),
        pooling="global",
        y_bounds=(0, None),
    ),
    "driven_forecaster": lambda: forecaster(
        "driven", sp=[7, 30], pooling="global", past_covariates=["visits"]
    ),
    "guided_forecaster": lambda: forecaster("guided", location=NaiveForecaster()),
    "planning_forecaster": lambda: forecaster("planning", pooling="global"),
    "related_forecaster": lambda: forecaster("related", pooling="global"),
    **{f"{kind}_forecaster": partial(forecaster, kind) for kind in CALENDARS},
    "summary": lambda: fitted(
        sp.PredictionSummary(
            sp.PartitionForestRegressor(**SMALL), quantile=0.9, outcome="price"
        ),
        NUMBERS,
    ),
    "distribution": mixed_distribution,
    "combined_distribution": combined_distribution,
    "scalar_distribution": lambda: sp.PiecewiseConstant([0, 1, 3], [0.2, 0.8]),
}


def forecasts(kind, model):
    """Quantiles, and quantiles again after an update without a refit."""
    y, X = series(kind)
    before = model.predict_quantiles(X=X, alpha=[0.1, 0.5])
    model.update(split_in_time(y)[1], X, update_params=False)
    after = model.predict_quantiles(X=X, alpha=[0.1, 0.5])
    assert list(after.index) == list(split_in_time(y)[2].index)  # in any unit of time
    return np.r_[before, after]


def predictions(name, model):
    tables = {
        "labelled": labelled_table,
        "levelled": levelled_table,
        "exposed": exposed_table,
        "unit": unit_table,
        "drifting": drifting_table,
    }
    make_table = tables.get(name.partition("_")[0], table)
    X, y = (frame.head(3) for frame in make_table())
    if name.endswith("classifier"):
        return model.predict_proba(X)
    if name.endswith("density"):
        return model.score_samples(X, y)
    if name == "competing_auto_regressor":
        return model.predict_cumulative_incidence(X, [20, 40]).to_numpy()
    if name == "summary":
        return model.predict(X)
    if name == "forecaster":
        return model.predict_quantiles(alpha=[0.1, 0.5]).to_numpy()
    if name == "planning_forecaster":
        return plans(model)
    if name == "related_forecaster":
        return model.sample_paths(2).to_numpy()
    if name.endswith("forecaster"):
        return forecasts(name.removesuffix("_forecaster"), model)
    if name == "scalar_distribution":
        return model.cdf([0.5, 2])
    parts = [model if name.endswith("distribution") else model.predict_proba(X)]
    if name in ("joint_regressor", "labelled_regressor"):
        parts.append(model.oob_distribution_.head(3))
    return np.vstack(
        [
            np.column_stack([d.joint_log_pdf(y[d.columns]), d.mean(), d.var()])
            for d in parts
        ]
    )


def save_missing_cases(folder):
    folder.mkdir(exist_ok=True)
    file = folder / "expected.json"
    record = {"scikit-learn": sklearn.__version__, "predictions": {}}
    if file.exists():
        record = json.loads(file.read_text())
    for name in CASES.keys() - record["predictions"].keys():
        model = CASES[name]()
        saved = gzip.compress(pickle.dumps(model, protocol=5), mtime=0)
        (folder / f"{name}.pickle.gz").write_bytes(saved)
        record["predictions"][name] = predictions(name, model).tolist()
    file.write_text(json.dumps(record, sort_keys=True) + "\n")


if __name__ == "__main__":
    save_missing_cases(HERE / f"format_{int(sys.argv[1])}")
