"""Time and peak memory on a large generated panel. Run in a process of its own."""

import json
import resource
import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.truth.series_generators import days, weekly
from skpro_partition import PartitionForecaster

DAYS, HORIZON = 1095, 28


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
    forecaster.fit(y, fh=range(1, HORIZON + 1)).predict_quantiles(
        alpha=[0.05, 0.5, 0.95]
    )
    return {
        "CPU seconds": time.process_time() - started,
        "Peak GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
    }


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(measure(int(sys.argv[1]))))
