"""What sktime, skbase and joblib promise the users of a forecaster."""

import inspect
import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn.exceptions
import sktime.exceptions
from sktime.datatypes import convert_to
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon

from skpro_partition import PartitionForecaster, PartitionForestRegressor
from skpro_partition._estimators import sktime_adapter

DAYS = pd.date_range("2024-01-01", periods=50)
rng = np.random.default_rng(0)
X = pd.DataFrame({"price": rng.normal(size=50)}, DAYS)
y = (50 + 5 * X["price"] + rng.normal(size=50)).rename("sales")
TRAIN, NEW = y.iloc[:40], y.iloc[40:45]


def make(random_state=0, n_jobs=None, **more):
    forest = PartitionForestRegressor(2, n_jobs=n_jobs)
    return PartitionForecaster(forest, random_state=random_state, **more)


def fitted(**more):
    return make(**more).fit(TRAIN, X, fh=[1, 2])


@pytest.mark.parametrize("policy", ["copy", "new", "keep"])
def test_seeds_set_by_skbase(policy):
    first, second = (
        make(None)
        .set_random_state(1, self_policy=policy)
        .fit(TRAIN, fh=[1, 2])
        .sample_paths(3)
        for _ in range(2)
    )
    assert first.equals(second)


def test_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"):
        found = fitted(n_jobs=2).predict(X=X)
    assert found.equals(fitted().predict(X=X))


@pytest.mark.parametrize(
    "method",
    [
        "predict",
        "predict_interval",
        "predict_proba",
        "predict_quantiles",
        "predict_var",
        "sample_paths",
        "get_fitted_params",
        "predict_residuals",
        "score",
        "update",
        "update_predict",
        "update_predict_single",
    ],
)
def test_either_not_fitted_error_catches(method):
    call = getattr(make(), method)
    with pytest.raises(sklearn.exceptions.NotFittedError) as caught:
        call(y) if "y" in inspect.signature(call).parameters else call()
    assert isinstance(caught.value, sktime.exceptions.NotFittedError)


def test_a_series_or_polars_as_x():
    expected = fitted().predict(X=X)
    for other in (X["price"], convert_to(X, "pl.DataFrame")):
        assert make().fit(TRAIN, other, fh=[1, 2]).predict(X=other).equals(expected)


def test_score_and_residuals():
    forecaster, actual = fitted(), y.iloc[40:42]
    errors = actual - forecaster.predict(X=X)
    assert forecaster.predict_residuals(actual, X).equals(errors)
    assert forecaster.score(actual, X) == pytest.approx((errors / actual).abs().mean())


BAD = (-NEW).to_frame("other")
REFUSED = {
    "fit": lambda f: f.fit(BAD, fh=[1]),
    "fit without fh": lambda f: f.fit(BAD),
    "fit_predict": lambda f: f.fit_predict(y, X, fh=[1]),
    "fit_predict with X_pred": lambda f: f.fit_predict(y, X, [1], X_pred=X),
    "pretrain": lambda f: f.pretrain(pd.concat({"a": BAD}), fh="soon"),
    "update": lambda f: f.update(BAD, X),
    "update_predict": lambda f: f.update_predict(BAD, X=X),
    "update_predict in place": lambda f: f.update_predict(
        y.iloc[40:], X=X.iloc[:43], reset_forecaster=False
    ),
    "update_predict_single": lambda f: f.update_predict_single(NEW, [30], X),
    "set_params": lambda f: f.set_params(sp=3, estimator__max_depth=1, unknown=1),
    "predict": lambda f: f.predict([30], X),
    "predict_interval": lambda f: f.predict_interval([1], X, coverage=2.0),
    "predict_proba": lambda f: f.predict_proba([1], X, marginal=False),
    "predict_quantiles": lambda f: f.predict_quantiles([1]),
    "predict_var": lambda f: f.predict_var([1], X, cov=True),
    "predict_residuals": lambda f: f.predict_residuals(NEW),
    "score": lambda f: f.score(NEW, X, [1]),
    "sample_paths": lambda f: f.sample_paths(2, [30], X),
}


@pytest.mark.parametrize("call", REFUSED)
def test_a_refused_call_changes_nothing(call):
    forecaster = make(np.random.RandomState(0), y_bounds=(0, None))
    forecaster.set_config(remember_data=True).fit(TRAIN, X.iloc[:42], fh=[1, 2])
    before = joblib.hash(pickle.loads(pickle.dumps(forecaster)))
    with pytest.raises((ValueError, TypeError, NotImplementedError)):
        REFUSED[call](forecaster)
    assert joblib.hash(pickle.loads(pickle.dumps(forecaster))) == before
    assert forecaster.predict(X=X).name == "sales"


def test_overrides_keep_sktimes_signatures():
    def arguments(cls, name):
        found = inspect.signature(getattr(cls, name)).parameters.values()
        return [(argument.name, argument.default) for argument in found]

    classes = (PartitionForecaster, sktime_adapter.SktimeForecaster)
    shared = {name for cls in classes for name in vars(cls)} & set(dir(BaseForecaster))
    methods = {
        name
        for name in shared
        if callable(getattr(BaseForecaster, name)) and not name.startswith("__")
    }
    # If sktime renames one of these, our override is silently never called.
    assert methods >= {
        *("_check_fh", "_get_varnames", "_update", "_update_predict_single"),
        *("_predict_proba", "_predict_quantiles", "_predict_var", "check_is_fitted"),
    }
    # sktime's defaults for these take `**kwargs`.
    for name in methods - {"_predict_proba", "_predict_quantiles", "_predict_var"}:
        assert arguments(PartitionForecaster, name) == arguments(BaseForecaster, name)


def test_the_private_names_that_the_adapter_relies_on():
    class Plain(BaseForecaster):
        _tags = {"y_inner_mtype": "pd.DataFrame"}

        def _fit(self, y, X, fh):
            pass

        def _predict(self, fh, X):
            return TRAIN.to_frame()

    plain = Plain().set_config(remember_data=True).pretrain(pd.concat({"a": BAD}))
    plain.fit_predict(TRAIN, X, ForecastingHorizon([1], freq="D"))
    constructed = vars(BaseForecaster()).keys()
    assert constructed >= {"_fh", "_cutoff", "_state", "_converter_store_y"}
    assert vars(plain).keys() == constructed | sktime_adapter._LATER_ATTRIBUTES
    assert plain._y_metadata.keys() >= {"mtype", "scitype", "feature_names"}
    assert plain._get_varnames() == ["sales"]
    assert plain._check_X(X["price"])[0].equals(X)
    assert plain.fh._freq == pd.offsets.Day()
    plain._set_cutoff(DAYS[:1])
    assert plain.cutoff.equals(DAYS[:1])


def works(call, refusal=(ValueError, TypeError, NotImplementedError)):
    try:
        return bool(np.isfinite(np.asarray(call(), float)).all())
    except refusal:
        return False


def forecast(y, X=None):
    return make().fit(y, X, fh=[1, 2]).predict(X=X)


def learns_from_an_update():
    forecaster = make().fit(TRAIN, fh=[1])
    moved = forecaster.update(y.iloc[40:] + 500, update_params=False).predict()
    return moved.item() > 500


MEANINGS = {
    "capability:exogenous": lambda: (
        fitted().predict(X=X + 1) > fitted().predict(X=X) + 2
    ).all(),
    "capability:categorical_in_X": lambda: all(
        works(lambda kind=kind: forecast(TRAIN, (X > 0).astype(str).astype(kind)))
        for kind in (object, "string", "category")
    ),
    "capability:missing_values": lambda: works(
        lambda: forecast(TRAIN.mask(TRAIN > 57), X.mask(X < 0))
    ),
    "capability:multivariate": lambda: works(
        lambda: forecast(pd.DataFrame({"a": y, "b": -y}))
    ),
    "capability:unequal_length": lambda: works(
        lambda: forecast(pd.concat({"a": y[:30], "b": y[10:]}).to_frame())
    ),
    "capability:non_contiguous_X": lambda: works(
        lambda: make().fit(TRAIN, X, fh=[2, 5]).predict(X=X.iloc[[41, 44]])
    ),
    "capability:insample": lambda: works(lambda: fitted().predict([0], X)),
    "capability:pred_int": lambda: works(lambda: fitted().predict_interval(X=X)),
    "capability:pred_int:insample": lambda: works(
        lambda: fitted().predict_interval([0], X)
    ),
    "capability:update": learns_from_an_update,
    "capability:random_state": lambda: forecast(y).equals(forecast(y)),
    "requires-fh-in-fit": lambda: not works(lambda: make().fit(y).predict([1])),
}


@pytest.mark.parametrize("tag", MEANINGS)
def test_a_tag_says_what_the_forecaster_does(tag):
    assert MEANINGS[tag]() == make().get_tag(tag)


def test_the_descriptive_tags():
    tags = make().get_tags()
    assert {tag for tag in tags if tag.startswith("capability")} <= MEANINGS.keys()
    assert tags["category"] == ["machine_learning", "reduction"]
    first, second = (make(None).fit(y, fh=[1]).sample_paths(3) for _ in range(2))
    assert not first.equals(second)
    assert tags["property:randomness"] == "derandomized"
