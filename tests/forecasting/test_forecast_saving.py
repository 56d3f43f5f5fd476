"""A saved forecaster is plain data, and carries on where it left off."""

import gzip
import io
import pickle
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pytz
from sktime.base import load
from sktime.datatypes import convert_to
from sktime.forecasting.base import ForecastingHorizon
from sktime.utils.deep_equals import deep_equals

from skpro_partition import PartitionForecaster, PartitionTreeRegressor

SAVED = Path(__file__).parents[1] / "saved"


def reloaded(forecaster, also=()):
    """A copy through a pickle, which may name only what is public and stable."""
    packages = {"numpy", *sys.stdlib_module_names, *also}

    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert module == "skpro_partition" or module.split(".")[0] in packages
            return super().find_class(module, name)

    return Strict(io.BytesIO(pickle.dumps(forecaster))).load()


def small():
    return PartitionForecaster(PartitionTreeRegressor(), sp=1, random_state=0)


def assert_same(first, second):
    assert type(first) is type(second)
    if hasattr(first, "equals") and not isinstance(first, pd.Series | pd.DataFrame):
        assert first.equals(second)
    else:
        assert deep_equals(first, second)
        assert getattr(first, "name", None) == getattr(second, "name", None)


CONTAINERS = {
    1: ["pd.Series", "pd.DataFrame", "np.ndarray", "pl.DataFrame"],
    2: ["pd-multiindex", "df-list", "numpy3D", "nested_univ", "polars_panel"],
    3: ["pd_multiindex_hier", "polars_hierarchical"],
}


@pytest.mark.parametrize(
    ("n_levels", "container"), [(n, c) for n in CONTAINERS for c in CONTAINERS[n]]
)
def test_every_container(seasonal, n_levels, container):
    y = seasonal(20).reset_index(drop=True).rename_axis("time")
    for level in range(1, n_levels):
        y = pd.concat({0: y, 1: y + 1}, names=[f"level{level}"])
    y = y if container == "pd.Series" else convert_to(y.to_frame(), container)
    forecaster = small().set_config(remember_data=True).fit(y, fh=[1, 2])
    twin = reloaded(forecaster)
    assert_same(twin.predict(), forecaster.predict())
    assert twin.predict_interval().equals(forecaster.predict_interval())
    assert twin.cutoff.equals(forecaster.cutoff)
    assert_same(twin.update(y).predict(), forecaster.update(y).predict())


HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2024-01-08"])
DAYS = pd.date_range("2024-03-09", periods=24, tz="Europe/Oslo")
MONTHS = pd.period_range("2000-01", periods=24, freq="M")


@pytest.mark.parametrize(
    ("index", "fh"),
    [
        (DAYS, 2),
        (DAYS, range(1, 3)),
        (DAYS, DAYS[20:]),
        (DAYS, DAYS[[20, 21, 23]]),
        (DAYS.tz_localize(None), pd.to_timedelta([1, 3], "D")),
        (MONTHS, MONTHS[[20, 22]]),
        (MONTHS, ForecastingHorizon([1, 2], freq="M")),
        (pd.RangeIndex(24), ForecastingHorizon([21], is_relative=False)),
        (
            pd.date_range("2024-01-01", periods=24, freq=HOLIDAYS),
            ForecastingHorizon([1, 2], freq=HOLIDAYS),
        ),
    ],
)
def test_every_horizon(seasonal, index, fh):
    forecaster = small().fit(seasonal(20).set_axis(index[:20]), fh=fh)
    twin = reloaded(forecaster)
    assert twin.predict().equals(forecaster.predict())
    assert twin.fh.to_pandas().equals(forecaster.fh.to_pandas())
    assert twin.fh.is_relative == forecaster.fh.is_relative
    assert twin.fh.freq == forecaster.fh.freq
    # sktime refuses this if the frequencies differ, if only in their holidays.
    twin.fh.freq = forecaster.cutoff


def test_remembered_data_are_kept(seasonal):
    y = seasonal(20)
    X = pd.DataFrame({"kind": pd.Categorical(["a", "b"] * 10)}, y.index)
    twin = reloaded(small().set_config(remember_data=True).fit(y[:15], X[:15], fh=1))
    twin.update(y[15:], X[15:])
    assert twin._y.equals(y.to_frame())
    assert twin._X["kind"].tolist() == X["kind"].tolist()


def test_an_unfitted_forecaster_keeps_its_settings(seasonal, panel):
    forecaster = small().set_config(warnings="off").set_tags(authors="me")
    forecaster.note = "mine"
    twin = reloaded(forecaster)
    assert twin == forecaster
    assert vars(twin) == vars(forecaster)
    assert twin.fit(seasonal(20), fh=1).is_fitted
    assert reloaded(small().pretrain(panel)).state == "pretrained"


def test_sktimes_save_and_load(seasonal, tmp_path):
    forecaster = small().fit(seasonal(20), fh=[1, 2])
    forecaster.save(tmp_path / "model").close()
    for source in (tmp_path / "model.zip", forecaster.save()):
        assert load(source).predict().equals(forecaster.predict())


@pytest.mark.parametrize("kind", ["zoned", "business", "panel"])
def test_format_1_refits_and_saves_as_plain_data(kind, pandas_of_format_1):
    cases = runpy.run_path(str(SAVED / "saved_cases.py"))
    file = SAVED / "format_1" / f"{kind}_forecaster.pickle.gz"
    old = pickle.loads(gzip.decompress(file.read_bytes()))
    # The panel's location model is a Ridge that the user passed in.
    twin = reloaded(old, also=["sklearn"] if kind == "panel" else [])
    assert vars(twin).keys() == vars(old).keys()
    y, X = cases["series"](kind)
    assert_same(twin.predict(X=X), old.predict(X=X))
    # Not every saved forecaster has a seed, and set_params would drop the fit.
    old.random_state = twin.random_state = 0
    train, new, _ = cases["split_in_time"](y)
    fresh = old.clone().fit(pd.concat([train, new]).sort_index(), X, fh=[1, 2])
    found, expected = twin.update(new, X).predict(X=X), fresh.predict(X=X)
    # The unit of the times is that of the pandas which saved them.
    assert found.to_dict() == expected.to_dict()


def test_a_zone_from_pytz(seasonal):
    zone = pytz.timezone("Europe/Oslo")
    hours = pd.date_range("2021-03-27", periods=32, freq="h", tz=zone)
    y = seasonal(32).set_axis(hours)
    X = pd.DataFrame({"x": np.arange(32) % 3}, hours)
    forecaster = small().set_config(remember_data=True).fit(y[:24], X, fh=hours[30:])
    twin = reloaded(forecaster)
    for each in (forecaster, twin):
        each.update(y[24:30], X, update_params=False)
    found, expected = twin.predict(hours[30:], X), forecaster.predict(X=X)
    assert found.to_dict() == expected.to_dict()
