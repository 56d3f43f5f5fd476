"""Threads, processes and a cluster fit the same forecaster."""

import warnings

import joblib
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal


@pytest.fixture
def same_as_alone(quick, hierarchy):
    def paths(n_jobs):
        return quick(n_jobs=n_jobs).fit(hierarchy, fh=[1, 2]).sample_paths(5)

    expected = paths(None)
    return lambda: assert_frame_equal(paths(2), expected, check_exact=True)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_give_the_same_numbers(same_as_alone, backend):
    filters = list(warnings.filters)
    with joblib.parallel_config(backend=backend):
        same_as_alone()
    assert warnings.filters == filters


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers(same_as_alone, dask_backend):
    with dask_backend(n_workers=1, threads_per_worker=2) as client:
        same_as_alone()
        counts = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(counts.values()) > 0


def test_a_warning_about_the_data_reaches_the_caller_of_workers(quick, seasonal):
    coded = seasonal(48)
    coded.iloc[[5, 20]] = -999
    with pytest.warns(UserWarning, match="-999"):
        quick(n_jobs=2).fit(pd.concat({"a": coded, "b": seasonal(48)}).to_frame(), fh=1)


@pytest.mark.parametrize("pooling", ["local", "panel", "global"])
def test_one_bar_counts_the_series(quick, hierarchy, capsys, pooling):
    y = hierarchy.groupby(level=[0, 1]).head(8)
    quick(pooling=pooling).fit(y, fh=1)
    assert capsys.readouterr().err == ""
    quick(pooling=pooling, verbose=1).fit(y, fh=1)
    printed = capsys.readouterr().err
    assert printed.count("\n") == 1 and "4/4" in printed and "series" in printed


@pytest.mark.parametrize("name, value", [("n_jobs", 0), ("verbose", "yes")])
def test_bad_settings_are_named(quick, seasonal, name, value):
    with pytest.raises(ValueError, match=name):
        quick(**{name: value}).fit(seasonal())
