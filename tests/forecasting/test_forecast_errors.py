"""Bad input, saved models, and life without sktime."""

import copy
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge
from sktime.exceptions import NotFittedError

from skpro_partition import PartitionForecaster


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"sp": 0}, "sp must be"),
        ({"sp": [12, 2.5]}, "sp must be"),
        ({"lags": True}, "lags must be"),
        ({"lags": []}, "lags must be"),
        ({"lags": 10**12}, "lags asks for more than"),
        ({"lags": 200}, "spans 96 steps.*at least 200"),
        ({"sp": 97}, "spans 96 steps.*at least 97"),
        ({"clean_outliers": "no"}, "clean_outliers must be"),
        ({"pooling": "all"}, "pooling must be"),
        ({"y_bounds": (1, 0)}, "y_bounds must be"),
        ({"y_bounds": (0, 55)}, "At 2000-03, y is .* outside y_bounds"),
        ({"random_state": -1}, "random_state must be"),
        ({"estimator": Ridge()}, "estimator must be"),
    ],
)
def test_bad_parameters_are_named(seasonal, parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PartitionForecaster(**parameters).fit(seasonal(), fh=[1])


def at_seconds(seconds):
    return pd.Series(1.0, pd.to_datetime(seconds, unit="s"))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series([np.nan] * 20), "has no value"),
        (pd.Series([1.0, np.inf] * 10), "infinite.*at 1"),
        (pd.Series([1j] * 20), "Convert it to numbers|type"),
        (pd.Series(1.0, [0, 1, 1, 2, 3, 4, 5]), "several rows for 1"),
        (pd.Series(1.0, [*range(19), 190]), "only 20 of its 191"),
        (pd.Series(1.0, range(0, 1000, 5)), "multiples of 5.*in steps of 1"),
        (pd.Series(1.0, [1, 3, 7, 9, 11, 15]), "multiples of 2.*in steps of 1"),
        (pd.Series(1.0, [0, 1, 2, 10**15]), "the limit is"),
        (at_seconds([0, 2, 4, 7, 9, 11]), "regular frequency"),
    ],
)
def test_a_bad_series_is_refused(quick, y, message):
    forecaster = quick(1)
    with pytest.raises((ValueError, TypeError), match=message):
        forecaster.fit(y, fh=[1])
    with pytest.raises(NotFittedError):
        forecaster.sample_paths()


def test_the_empty_series_of_a_panel_is_named(quick, panel):
    panel.loc["b"] = np.nan
    with pytest.raises(ValueError, match="series b of y has no value"):
        quick(sp=12, pooling="global").fit(panel, fh=[1])


def test_what_prediction_lacks_is_named(quick, seasonal):
    y = seasonal()
    X = pd.DataFrame({"price": np.arange(96.0) % 7}, y.index)
    forecaster = quick(1).fit(y.iloc[:90], X, fh=[1, 2])
    for arguments, message in [
        ({}, r"\['price'\].*from 2007-07 to 2007-08"),
        ({"X": X.iloc[:91]}, "lacks 1 of 2, from 2007-08"),
        ({"X": X.rename(columns={"price": "cost"})}, "price"),
        ({"X": X.astype(str)}, "price"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            forecaster.predict(**arguments)
    with pytest.raises(ValueError, match="n_paths"):
        forecaster.sample_paths(0, X=X)
    with pytest.raises(ValueError, match="after the cutoff"):
        forecaster.sample_paths(2, fh=[0, 1], X=X)
    with pytest.raises(ValueError, match="before the start"):
        forecaster.predict_proba(fh=[-90], X=X)
    with pytest.raises(NotImplementedError, match="sample_paths"):
        forecaster.predict_var(X=X, cov=True)
    with pytest.warns(UserWarning, match="X is ignored"):
        quick(1).fit(y, fh=[1]).predict(X=X)


def test_a_failed_update_changes_nothing(quick, seasonal):
    y = seasonal()
    forecaster = quick(y_bounds=(0, None)).fit(y.iloc[:90], fh=[1])
    before = forecaster.predict_proba()
    new = y.iloc[90:]
    for bad in [-new, new.rename("other"), new.to_timestamp()]:
        with pytest.raises(ValueError, match=r"y_bounds|Rename|Convert"):
            forecaster.update(bad, update_params=False)
        assert forecaster.predict_proba() == before
        assert forecaster.predict().name == "sales"


@pytest.mark.parametrize("dtype", ["float32", "int64", "Int64", "int64[pyarrow]"])
def test_dtypes_agree_and_the_data_is_not_shared(quick, seasonal, dtype):
    plain = seasonal().round()
    y = plain.astype(dtype)
    forecaster = quick(2).fit(y, fh=[1])
    assert y.equals(plain.astype(dtype))
    y.iloc[:] = 0
    assert forecaster.predict_proba() == quick(2).fit(plain, fh=[1]).predict_proba()


@pytest.mark.slow
def test_copies_predict_the_same_even_in_another_process(quick, panel, tmp_path):
    forecaster = quick(pooling="global").fit(panel, fh=[1, 2])
    expected = forecaster.sample_paths(5)
    for twin in [
        pickle.loads(pickle.dumps(forecaster)),
        copy.deepcopy(forecaster),
        forecaster.clone().fit(panel, fh=[1, 2]),
    ]:
        assert twin.sample_paths(5).equals(expected)
    joblib.dump((forecaster, expected), tmp_path / "model")
    code = (
        "import sys, joblib; model, paths = joblib.load(sys.argv[1], mmap_mode='r');"
        "assert model.sample_paths(5).equals(paths)"
    )
    subprocess.run([sys.executable, "-c", code, tmp_path / "model"], check=True)


def test_newer_or_damaged_state_is_refused(quick, seasonal):
    forecaster = quick(1).fit(seasonal(), fh=[1, 2])
    state = {**forecaster.__getstate__(), "_format_version": 99}
    with pytest.raises(ValueError, match="Upgrade"):
        PartitionForecaster().__setstate__(state)
    next(iter(forecaster._panel.models.values())).correlation = np.eye(1)
    with pytest.raises(ValueError, match="inconsistent"):
        pickle.loads(pickle.dumps(forecaster))


WITHOUT_SKTIME = """
import sys
from skpro_partition import *
assert "sktime" not in sys.modules
sys.modules["sktime"] = None
from skpro_partition import PartitionForecaster
"""


@pytest.mark.slow
def test_sktime_is_needed_by_the_forecaster_alone():
    run = subprocess.run(
        [sys.executable, "-c", WITHOUT_SKTIME], capture_output=True, text=True
    )
    assert "skpro-partition[forecast]" in run.stderr.splitlines()[-1]
