"""Time and peak memory on simulated tables, each measured in a fresh process."""

import re
from argparse import Namespace
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import Section, markdown, save_plot
from benchmarks.speed.timing import Rounds
from skpro_partition import PartitionForestRegressor

MOST_ROWS = 1_000_000
N_COLUMNS = 20
N_TREES = 20
PEER = "quantile-forest"
PREDICTIONS = {
    "predict": (),
    "predict_quantiles": ([0.05, 0.5, 0.95],),
    "predict_interval": (0.9,),
}


def covariates(n_rows: int, n_columns: int = N_COLUMNS, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).random((n_rows, n_columns))


def simulate(n_rows: int, n_columns: int = N_COLUMNS) -> tuple[np.ndarray, np.ndarray]:
    """Friedman's first function of five columns, with noise that grows with a sixth."""
    X = covariates(n_rows, n_columns)
    a, b, c, d, e, f = X[:, :6].T
    mean = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    return X, np.random.default_rng(1).normal(mean, 0.5 + 2 * f)


def megabytes(field: str) -> float:
    # Linux only. getrusage would not do: a child inherits its parent's peak.
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+) kB", status)[0]) * 1024 / 1e6


def in_fresh_process(task: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def _fit(name: str, n_rows: int) -> tuple[float, float]:
    kind: Any = PartitionForestRegressor
    if name == PEER:
        from quantile_forest import RandomForestQuantileRegressor

        kind = RandomForestQuantileRegressor
    X, y = simulate(n_rows)
    with threadpool_limits(1):
        # The first fit in a process also imports modules.
        kind(N_TREES).fit(X[:100], y[:100])
        start = perf_counter()
        kind(N_TREES, random_state=0).fit(X, y)
    return perf_counter() - start, megabytes("VmHWM")


def _predict(forest: Any, method: str, n_rows: int) -> dict[str, float]:
    X = covariates(n_rows, seed=2)
    before, start = megabytes("VmRSS"), perf_counter()
    with threadpool_limits(1):
        output = getattr(forest, method)(X, *PREDICTIONS[method])
    seconds, peak = perf_counter() - start, megabytes("VmHWM")
    extra = peak - before - np.asarray(output).nbytes / 1e6
    return {"time (s)": seconds, "extra memory (MB)": extra}


def _plot(frame: pd.DataFrame) -> Any:
    # Imported here to keep it out of the processes whose memory is measured.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for name, label in {"ours": "partition forest", PEER: PEER}.items():
        time.loglog(frame[f"{name} (s)"].dropna(), "o-", label=label)
        memory.semilogx(frame[f"{name} (MB)"].dropna(), "o-")
    time.set(xlabel="Training rows", ylabel="Fit time (s)")
    memory.set(xlabel="Training rows", ylabel="Peak memory (MB)", ylim=(0, None))
    time.legend()
    figure.suptitle(f"{N_TREES} trees, {N_COLUMNS} columns, one thread")
    return figure


def fitting(options: Namespace) -> Section:
    most = options.most_rows
    sizes = [n for n in (most // 1000, most // 100, most // 10, most) if n >= 100]
    runs = [
        (name, n) for n in sizes for name in ("ours", PEER) if (name, n) != (PEER, most)
    ]
    rounds = np.array(
        [[in_fresh_process(_fit, *run) for run in runs] for _ in range(3)]
    )
    rows: dict[int, dict[str, Rounds]] = {n_rows: {} for n_rows in sizes}
    for (name, n_rows), (seconds, peaks) in zip(
        runs, rounds.transpose(1, 2, 0), strict=True
    ):
        rows[n_rows] |= {f"{name} (s)": Rounds(seconds), f"{name} (MB)": Rounds(peaks)}
    frame = pd.DataFrame(rows).T
    medians = frame.map(lambda each: each.median, na_action="ignore").astype(float)
    shown = frame.map(str, na_action="ignore").rename(index="{:,}".format)
    blocks = [
        f"Default forests of {N_TREES} trees on {N_COLUMNS} uniform columns. The "
        "outcome is Friedman's first function, with noise that grows with a sixth "
        "column. Memory is the peak resident size of a fresh process, interpreter and "
        "data included. There are three rounds. quantile-forest is not run at the "
        "largest size, to save time.",
        save_plot(
            _plot(medians),
            options,
            "scaling",
            "Fit time and memory on generated tables",
        ),
        markdown(shown, "Rows"),
    ]
    return Section("Scaling", blocks, [PEER])


def predicting(options: Namespace) -> Section:
    n_rows, n_fitted = options.most_rows, options.most_rows // 10
    forest = PartitionForestRegressor(N_TREES, random_state=0).fit(*simulate(n_fitted))
    measure = partial(in_fresh_process, _predict, forest)
    rows = {}
    for method in PREDICTIONS:
        rows[f"`{method}`"] = measured = measure(method, n_rows)
        extra = measured["extra memory (MB)"]
        print(f"{method}: {extra:.0f} MB", flush=True)
    blocks = [
        f"A forest of {N_TREES} trees, fitted to {n_fitted:,} simulated rows, predicts "
        f"{n_rows:,} in a fresh process. Extra memory is the peak resident size, less "
        "the size just before the call and that of the output.",
        markdown(pd.DataFrame(rows).T, "Method", ".1f"),
    ]
    return Section("Memory when predicting", blocks)
