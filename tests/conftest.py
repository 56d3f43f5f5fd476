from contextlib import contextmanager

import joblib
import pandas as pd
import pytest


@pytest.fixture
def pandas_of_format_1():
    """Format 1 holds objects of pandas 3, which earlier versions cannot load."""
    if int(pd.__version__.partition(".")[0]) < 3:
        pytest.skip("The fixtures of format 1 need pandas 3.")


@pytest.fixture
def dask_backend():
    """Makes a local cluster joblib's backend within a `with`, and gives its client."""
    distributed = pytest.importorskip("distributed")

    @contextmanager
    def started(n_workers, threads_per_worker):
        with (
            distributed.LocalCluster(
                n_workers=n_workers,
                threads_per_worker=threads_per_worker,
                processes=True,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs={
                    "dashboard": False,
                    "dashboard_address": "127.0.0.1:0",
                },
            ) as cluster,
            distributed.Client(cluster) as client,
            joblib.parallel_config(backend="dask"),
        ):
            yield client

    return started
