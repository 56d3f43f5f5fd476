"""Fits on a Dask cluster, through joblib."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor
from skpro_partition._forest.binned_table import BinnedTable
from skpro_partition._stacking import default_location
from skpro_partition._stacking.kriging import blend

dask = pytest.importorskip("dask")


@pytest.mark.slow
def test_a_cluster_grows_the_same_forest_from_one_copy_of_the_table(
    monkeypatch, dask_backend
):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 20))
    y = X[:, 0] + rng.normal(size=2000)
    forest = PartitionForestRegressor(24, max_depth=6, n_jobs=2, random_state=0)
    expected = forest.fit(X, y).predict_quantiles(X[:300])

    sent = []

    def counted(table, protocol):
        sent.append(id(table))
        return object.__reduce_ex__(table, protocol)

    monkeypatch.setattr(BinnedTable, "__reduce_ex__", counted)
    with (
        # That manager drops idle copies every two seconds, so they are fetched again.
        dask.config.set({"distributed.scheduler.active-memory-manager.start": False}),
        dask_backend(n_workers=2, threads_per_worker=1) as client,
    ):
        forest.fit(X, y)
        assert_array_equal(forest.predict_quantiles(X[:300]), expected)
        logs = client.run(
            lambda dask_worker: (
                dask_worker.state.executed_count,
                [key for t in dask_worker.transfer_incoming_log for key in t["keys"]],
            )
        )
    # The client sends the table once, and a worker fetches it at most once.
    assert 1 <= len(sent) <= 2
    assert sum(n_tasks for n_tasks, _ in logs.values()) > 2
    for _, keys in logs.values():
        assert sum("BinnedTable" in str(key) for key in keys) <= 1


@pytest.mark.slow
def test_a_cluster_fits_autos_folds_and_members_with_the_same_result(
    monkeypatch, dask_backend
):
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(600, 2))
    X = X[:200].repeat(3, axis=0) + rng.normal(0, 1e-3, X.shape)
    y = rng.normal(size=200).repeat(3) + rng.normal(0, 0.1, 600)
    auto = AutoPartitionRegressor(n_estimators=8, n_jobs=2, random_state=0)
    expected = auto.fit(X, y).predict_quantiles(X)
    assert isinstance(auto._model.mixtures[0].location, blend.KrigedLocation)

    # Only the workers' processes can fit a member now.
    monkeypatch.delattr(default_location, "_Fold")
    monkeypatch.delattr(blend, "fit_kriging")
    with dask_backend(n_workers=2, threads_per_worker=1):
        auto.fit(X, y)
    assert_array_equal(auto.predict_quantiles(X), expected)
