"""A fit leaves the process as it found it: its output, its threads and its forks.

LightGBM and OpenMP keep state for good, so those tests run in a new process.
"""

import os
import subprocess
import sys
import textwrap
import threading

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from skpro_partition._parallel import map_items
from skpro_partition._thread_limits import one_native_thread

SETUP = """
import multiprocessing, threading, lightgbm, numpy as np, xgboost
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from skpro_partition import AutoPartitionRegressor

rng = np.random.default_rng(0)
X = rng.integers(2, size=(600, 3))  # trees soon run out of splits, which LightGBM tells
y = X.sum(axis=1) + rng.normal(size=600)

def fit(location=None, **more):
    model = AutoPartitionRegressor(location, n_estimators=2, effort="fast", **more)
    return model.fit(X, y).predict(X)
"""


def output_of(script):
    command = [sys.executable, "-c", SETUP + textwrap.dedent(script)]
    threads = {**os.environ, "OMP_NUM_THREADS": "2"}
    done = subprocess.run(command, capture_output=True, text=True, env=threads)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_a_fit_prints_nothing_and_does_not_silence_the_users_lightgbm():
    ours, _, users = output_of(
        """
        fit(n_jobs=2), fit()
        left = [one for one in threading.enumerate() if "Executor" in one.name]
        print(len(left), "threads left;", flush=True)
        lightgbm.LGBMRegressor(n_estimators=1, n_jobs=1, misspelt=3).fit(X, y)
        """
    ).partition(";")
    assert ours == "0 threads left"
    assert "misspelt" in users


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe on Linux alone")
@pytest.mark.slow
def test_boosters_fit_again_after_a_fork():
    script = """
        def fit_all():
            light = lightgbm.LGBMRegressor(n_estimators=3, verbose=-1)
            fit(), fit(light), fit(make_pipeline(StandardScaler(), light))
            fit(xgboost.XGBRegressor(n_estimators=3))
        fit_all()
        child = multiprocessing.get_context("fork").Process(target=fit_all)
        child.start(), child.join(60)
        print(child.exitcode)
        child.kill()
    """
    assert output_of(script).strip() == "0"


def blas_threads(_=None):
    return {
        one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"
    }


def test_overlapping_limits_hold_until_the_last_ends():
    entered, may_leave = threading.Event(), threading.Event()

    def first():
        with one_native_thread():
            entered.set()
            may_leave.wait(60)

    with threadpool_limits(2, "blas"):
        thread = threading.Thread(target=first)
        thread.start()
        entered.wait(60)
        with one_native_thread():
            may_leave.set()
            thread.join()
            assert map_items(blas_threads, range(2), 2) == [{1}, {1}]
        assert blas_threads() == {2}
