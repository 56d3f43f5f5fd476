"""CatBoost, LightGBM and XGBoost serve as the location, with categories and gaps."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from xgboost import XGBRegressor

from skpro_partition import AutoPartitionRegressor, PartitionForecaster
from skpro_partition._stacking.boosting_libraries import set_defaults

QUICK = {"n_estimators": 40, "learning_rate": 0.3, "max_depth": 3}


def catboost(**more):
    if sys.version_info >= (3, 15):
        pytest.importorskip("catboost")
    from catboost import CatBoostRegressor

    return CatBoostRegressor(thread_count=1, **QUICK, **more)


LIBRARIES = {
    "catboost": catboost,
    "lightgbm": lambda: LGBMRegressor(
        n_jobs=1, verbose=-1, min_data_per_group=5, **QUICK
    ),
    "xgboost": lambda: XGBRegressor(n_jobs=1, **QUICK),
}
each_library = pytest.mark.parametrize("make", LIBRARIES.values(), ids=LIBRARIES)


def auto(location):
    return AutoPartitionRegressor(location, cv=2, n_estimators=10, random_state=0)


def table(n_rows=500):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "size": np.where(rng.random(n_rows) < 0.2, np.nan, rng.random(n_rows)),
            "town": rng.choice(np.array([*"abcde", None], dtype=object), n_rows),
            "floor": rng.integers(3, size=n_rows),
            "day": pd.date_range("2020", periods=n_rows),
            "far": rng.choice([-np.inf, 0, 1e300], n_rows),
        }
    )
    mean = X["size"].fillna(3) + 2 * X["town"].isin(["b", "d"]) - 2 * X["town"].isna()
    return X, mean.to_numpy(), rng.normal(0, 0.1, n_rows)


def locations(model, X):
    return model._model.mixtures[0].location.predict(model._encode(X))


def fitted_copy(model):
    return model._model.mixtures[0].location.predictors[0].models[0]


@each_library
def test_categories_gaps_and_weights_reach_the_library(
    make, tmp_path, monkeypatch, capfd
):
    monkeypatch.chdir(tmp_path)
    (X, mean, noise), given = table(), make()
    trusted, before = np.arange(len(X)) % 4 > 0, X.copy()
    y = mean + noise + 5 * ~trusted
    model = auto(given).fit(X, y, sample_weight=np.where(trusted, 1, 1e-4))
    assert np.mean(abs(locations(model, X) - mean)) < 0.25
    assert fitted_copy(model).n_features_in_ == X.shape[1]
    assert_frame_equal(X, before)
    assert str(given.get_params()) == str(make().get_params())
    assert list(tmp_path.iterdir()) == []
    assert capfd.readouterr().out == ""

    new = X.head(2).assign(size=0.5, town=["a", "unseen"])
    known, unseen = model.predict_var(new).to_numpy().ravel()
    assert unseen > max(1, 4 * known)
    assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))
    assert not hasattr(clone(model), "weights_")


@each_library
def test_any_column_names_and_a_wrapper_will_do(make):
    X, mean, noise = table()
    X = X.set_axis(["a[0]", 'b "c"', "d<e", 7, "7"], axis=1)
    wrapped = TransformedTargetRegressor(
        make(), func=np.negative, inverse_func=np.negative
    )
    model = auto(wrapped).fit(X, mean + noise)
    assert fitted_copy(model).regressor_.n_features_in_ == X.shape[1]
    assert np.mean(abs(locations(model, X) - mean)) < 0.25


@pytest.mark.parametrize("listed", [["floor"], [2], ("town", "floor")], ids=str)
def test_catboosts_own_cat_features_are_added_to_ours(listed):
    X, mean, noise = table()
    model = auto(catboost(cat_features=listed))
    assert fitted_copy(model.fit(X, mean + noise)).get_cat_feature_indices() == [1, 2]
    assert model.location.get_params()["cat_features"] == listed


def test_an_unknown_cat_feature_is_named():
    X, mean, _ = table()
    with pytest.raises(ValueError, match=r"cat_features.*'village'"):
        auto(catboost(cat_features=["village"])).fit(X, mean)


def test_catboost_with_a_list_of_cat_features_can_be_wrapped():
    X, mean, noise = table()
    wrapped = TransformedTargetRegressor(catboost(cat_features=["floor"]))
    model = auto(wrapped).fit(X, mean + noise)
    assert fitted_copy(model).regressor_.get_cat_feature_indices() == [1, 2]


@pytest.mark.parametrize(
    "location",
    [
        XGBRegressor(monotone_constraints={"size": 1, "the floor": 0}, **QUICK),
        XGBRegressor(tree_method="exact", **QUICK),
        GridSearchCV(XGBRegressor(**QUICK), {"tree_method": ["exact"]}, cv=2),
    ],
    ids=["constraints by name", "no categories", "none in a search"],
)
@pytest.mark.filterwarnings("ignore:location has monotone")
def test_xgboosts_own_settings_keep_working(location):
    X, _, noise = table()
    X = X.rename(columns={"floor": "the floor"})
    mean = 2.0 * (X["town"] == "b").to_numpy()
    assert np.mean(abs(locations(auto(location).fit(X, mean + noise), X) - mean)) < 0.1


def test_the_unit_of_the_weights_does_not_reach_the_library():
    X, mean, noise = table()
    weights = 1.0 + np.arange(len(X)) % 2
    fits = [
        auto(LIBRARIES["xgboost"]()).fit(X, mean + noise, sample_weight=unit * weights)
        for unit in (1, 2.0**-12)
    ]
    assert_array_equal(*(locations(model, X) for model in fits))


WRAPPERS = {
    "alone": lambda inner: inner,
    "pipeline": lambda inner: make_pipeline(StandardScaler(), inner),
    "stacking": lambda inner: StackingRegressor([("inner", inner)], cv=2),
    "stacking in a pipeline": lambda inner: make_pipeline(
        StackingRegressor([("inner", inner)], cv=2)
    ),
    "candidate": lambda inner: GridSearchCV(
        Pipeline([("last", Ridge())]), {"last": [inner]}, cv=2
    ),
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


@each_wrapper
def test_catboost_is_quiet_at_any_depth(wrap, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    X, mean, noise = table(200)
    X, inner = X[["size", "town"]], catboost()
    assert auto(wrap(inner)).fit(X, mean + noise).score(X, mean) > 0.9
    assert (list(tmp_path.iterdir()), capfd.readouterr().out) == ([], "")
    assert inner.get_params() == catboost().get_params()


@each_wrapper
@pytest.mark.parametrize("constraints", [{"size": 1}, [1, 0]])
def test_catboost_with_a_list_or_a_dict_can_be_cloned(wrap, constraints):
    model = auto(wrap(catboost(monotone_constraints=constraints)))
    for copy in (clone(model), model.clone()):
        assert copy.location is not model.location
        assert repr(copy.location) == repr(model.location)
    assert PartitionForecaster(model).clone().estimator.location is not model.location


def test_a_fitted_booster_within_a_location_is_left_as_it_is():
    X, y = np.random.default_rng(0).random((2, 60, 1))
    quiet = catboost(verbose=False, allow_writing_files=False)
    light = LGBMRegressor(n_estimators=2, verbose=-1).fit(X, y[:, 0])
    for location in (
        make_pipeline(StandardScaler(), quiet).fit(X, y),
        FrozenEstimator(light),
    ):
        before = location.predict(X)
        auto(location).fit(X, -y)
        assert_array_equal(location.predict(X), before)
    assert light.n_jobs is None


@pytest.mark.parametrize(("given", "used"), [(None, 1), (2, 2)])
def test_a_booster_has_one_thread_unless_it_is_given_more(given, used):
    location = make_pipeline(StandardScaler(), XGBRegressor(n_jobs=given))
    set_defaults(location)
    assert location[-1].n_jobs == used
