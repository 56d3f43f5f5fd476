"""Time and memory on generated panels. `measure` needs a process of its own."""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import Section, markdown
from benchmarks.truth.series_generators import days, weekly
from skpro_partition import PartitionForecaster

DAYS, HORIZON = 1095, 28
N_PATHS, N_LOCAL = 200, 60


def panel(n_series: int) -> pd.DataFrame:
    """Daily counts with weekly and yearly seasons, from intermittent to large."""
    rng = np.random.default_rng(0)
    year = 1 + 0.3 * np.sin(2 * np.pi * np.arange(DAYS) / 365.25)
    levels = rng.normal(2, 1.5, (n_series, 1))
    levels = levels + 0.01 * rng.normal(size=(n_series, DAYS)).cumsum(axis=1)
    sales = rng.poisson(np.exp(levels) * weekly(DAYS) * year)
    index = pd.MultiIndex.from_product([range(n_series), days(DAYS)])
    return pd.DataFrame({"sales": sales.ravel()}, index)


def measure(n_series: int) -> dict[str, float]:
    y, started = panel(n_series), time.process_time()
    forecaster = PartitionForecaster(pooling="global", random_state=0)
    forecaster.fit(y, fh=range(1, HORIZON + 1))
    forecaster.predict_quantiles(alpha=[0.05, 0.5, 0.95])
    figures = {"CPU seconds": time.process_time() - started, "Peak GB": _peak()}
    del y
    # Linux starts the peak anew.
    Path("/proc/self/clear_refs").write_text("5")
    started = time.process_time()
    forecaster.sample_paths(N_PATHS)
    seconds = time.process_time() - started
    return figures | {"Paths: CPU seconds": seconds, "Paths: peak GB": _peak()}


def _peak() -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9


def workers(_: argparse.Namespace) -> Section:
    y, seconds = panel(N_LOCAL), {}
    for name, n_jobs in [("One", 1), ("Two, starting", 2), ("Two, running", 2)]:
        started = time.perf_counter()
        PartitionForecaster(random_state=0, n_jobs=n_jobs).fit(
            y, fh=range(1, HORIZON + 1)
        )
        seconds[name] = time.perf_counter() - started
    table = pd.DataFrame({"Seconds": seconds})
    table["Speed-up"] = seconds["One"] / table["Seconds"]
    what = (
        f"A model for each of {N_LOCAL} of the generated daily series, by the clock. "
        "The first fit with two workers has to start their processes."
    )
    return Section("Two workers", [what, markdown(table, "Workers", ".2f")])


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(measure(int(sys.argv[1]))))
