"""Late entry, changing covariates and causes, beside Cox and SurvivalBoost."""

import argparse
import json
import subprocess
import sys
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import CensoredData, ecdf
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits

from benchmarks.report import Section, markdown
from benchmarks.survival import histories
from benchmarks.survival.histories import EDGES, HISTORIES, N_STEPS, Rows
from benchmarks.survival.methods import standardised
from benchmarks.tables import load
from skpro_partition import AutoPartitionRegressor, PartitionForestRegressor

N_SUBJECTS, N_TEST = 3000, 2000
# Settings were chosen on seeds below 10.
SEEDS = (10, 11, 12)
TABLES = ["myeloma", "heart", "mgus"]
PEERS = ["lifelines", "hazardous"]


def ours(make: Any, rows: Rows, new: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """Like every method here: the cumulative incidence by row, cause and time."""
    given = {"cause": np.where(rows.cause > 0, rows.cause, np.nan)}
    if rows.entry.any():
        given |= {"entry": rows.entry, "groups": rows.subject}
    model = make(random_state=0).fit(rows.X, rows.y, rows.cause == 0, **given)
    found = model.predict_cumulative_incidence(new, times).to_numpy()
    return found.reshape(len(new), -1, len(times))


def cox(rows: Rows, new: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """A model for each cause. Breslow's baseline is ours, to allow for entry."""
    from lifelines import CoxPHFitter, CoxTimeVaryingFitter

    X, new = standardised(rows.X, new)
    steps, rates = np.unique(rows.y[rows.cause > 0]), []
    at_risk = (rows.entry[:, None] < steps) & (steps <= rows.y[:, None])
    for cause in range(1, rows.cause.max() + 1):
        table = X.assign(start=rows.entry, stop=rows.y, event=rows.cause == cause)
        if len(np.unique(rows.subject)) < len(X):
            model = CoxTimeVaryingFitter(penalizer=1 / len(X)).fit(table, "event")
        else:
            entry = "start" if rows.entry.any() else None
            table = table if entry else table.drop(columns="start")
            model = CoxPHFitter(penalizer=1 / len(X))
            model.fit(table, "stop", "event", entry_col=entry)
        events = (rows.y[rows.cause == cause, None] == steps).sum(axis=0)
        baseline = events / (np.exp(X @ model.params_).to_numpy() @ at_risk)
        rates.append(np.outer(np.exp(new @ model.params_), baseline))
    rates = np.stack(rates, axis=1)
    total = rates.sum(axis=1, keepdims=True)
    masses = rates / total * -np.expm1(-total) * np.exp(total - total.cumsum(axis=2))
    incidence = np.pad(masses.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])
    return incidence[:, :, np.searchsorted(steps, times, "right")]


def survival_boost(rows: Rows, new: pd.DataFrame, times: np.ndarray) -> np.ndarray:
    """It takes no entry."""
    from hazardous import SurvivalBoost

    if rows.entry.any():
        return np.full((len(new), 1, len(times)), np.nan)
    X, new = standardised(rows.X, new)
    y = pd.DataFrame({"event": rows.cause, "duration": rows.y})
    model = SurvivalBoost(show_progressbar=False, random_state=0).fit(X, y)
    return model.predict_cumulative_incidence(new, times)[:, 1:]


METHODS = {
    "Auto": partial(ours, AutoPartitionRegressor),
    "Forest": partial(ours, PartitionForestRegressor),
    "Cox": cox,
    "SurvivalBoost": survival_boost,
}


def against_truth(method: str, name: str, seed: int, n: int = N_SUBJECTS) -> np.ndarray:
    """The expected Brier score, and the root mean square error of the curves."""
    history, rng = HISTORIES[name], np.random.default_rng(seed)
    rows, x = (
        histories.watched(history, n, rng),
        histories.covariates(history, N_TEST, rng),
    )
    kept, new = slice(None, None, 4), histories.frame(np.hstack(x))
    found = METHODS[method](rows, new, EDGES[kept])
    if history.changing:
        # Each step's chance of surviving comes from the covariates of its visit.
        left = (1 - found).reshape(len(x), N_TEST, 1, -1).clip(1e-12)
        steps = np.arange(left.shape[-1] - 1)
        through = (left[..., 1:] / left[..., :-1])[
            4 * steps * len(x) // N_STEPS, ..., steps
        ]
        found = 1 - np.r_[left[:1, ..., 0], through].cumprod(axis=0).transpose(1, 2, 0)
    truth = histories.true_incidence(history, x)[..., kept]
    scored = slice(2, -5)
    squares, noise = (
        ((found - truth) ** 2)[..., scored],
        (truth * (1 - truth))[..., scored],
    )
    return np.r_[(squares + noise).mean(), np.sqrt(squares.mean()), noise.mean()]


def real_rows(folder: Path | None, name: str) -> Rows:
    table = load(folder, name)
    X, y = table.X, table.y.to_numpy(float)
    event = X.pop("censored").to_numpy() == 0
    entry = X.pop("entry").to_numpy(float) if "entry" in X else 0 * y
    cause = (
        pd.factorize(X.pop("cause"), sort=True)[0] + 1 if "cause" in X else 1 * event
    )
    return Rows(
        X, entry, y, cause, np.asarray(X.pop("id") if "id" in X else range(len(y)))
    )


def real_brier(method: str, folder: Path | None, name: str, seed: int) -> float:
    """In time since entry, weighted by the inverse chance of being watched."""
    rows = real_rows(folder, name)
    spans = rows.y - rows.entry
    ahead = np.linspace(*np.quantile(spans[rows.cause > 0], [0.1, 0.9]), 30)
    grid = np.unique(
        np.r_[0, np.quantile(rows.y, np.linspace(0, 1, 300), method="lower")]
    )
    found = np.zeros((len(spans), rows.cause.max(), len(grid)))
    splitter = GroupKFold(5, shuffle=True, random_state=seed)
    for train, test in splitter.split(spans, groups=rows.subject):
        found[test] = METHODS[method](rows.take(train), rows.X.iloc[test], grid)

    def at(times: np.ndarray) -> np.ndarray:
        return np.take_along_axis(
            found, np.searchsorted(grid, times[:, None], "right") - 1, 2
        )

    start = at(rows.entry[:, None])
    chances = (at(rows.entry[:, None] + ahead) - start) / (
        1 - start.sum(1, keepdims=True)
    )
    watching = ecdf(CensoredData.right_censored(spans, rows.cause > 0)).sf.evaluate
    ended = spans[:, None] <= ahead
    by_event = (rows.cause > 0) / watching(np.nextafter(spans, 0)).clip(1e-9)
    weights = np.where(ended, by_event[:, None], 1 / watching(ahead))
    causes = np.arange(1, found.shape[1] + 1)
    happened = ended[:, None] & (rows.cause[:, None] == causes)[..., None]
    return float((weights[:, None] * (happened - chances) ** 2).mean())


def _quietly(task: Any, *arguments: Any) -> Any:
    with warnings.catch_warnings(), threadpool_limits(1):
        warnings.filterwarnings("ignore", module="lifelines|hazardous")
        return task(*arguments)


def _with_ratios(brier: pd.DataFrame) -> pd.DataFrame:
    ratios = brier[["Auto", "Forest"]].div(brier["Cox"], axis=0).add_suffix(" over Cox")
    both = [brier.map("{:.4f}".format), ratios.map("{:.3f}".format)]
    return pd.concat(both, axis=1).replace("nan", "")


def events(options: argparse.Namespace) -> Section:
    run = Parallel(options.jobs)
    cases = product(HISTORIES, METHODS, SEEDS)
    runs = run(delayed(_quietly)(against_truth, m, name, s) for name, m, s in cases)
    means = np.reshape(runs, (len(HISTORIES), len(METHODS), len(SEEDS), -1)).mean(
        axis=2
    )
    brier, errors, noise = (
        pd.DataFrame(m.T, [*HISTORIES], [*METHODS]) for m in means.T
    )
    truth = (noise["Cox"] / brier["Cox"]).map("{:.3f}".format)
    cases = product(TABLES, METHODS, SEEDS)
    runs = run(
        delayed(_quietly)(real_brier, m, options.data, name, s) for name, m, s in cases
    )
    real = np.reshape(runs, (len(TABLES), len(METHODS), -1)).mean(axis=2)
    blocks = [
        "Cox's coefficients are those of lifelines, with entry or start-stop rows, and "
        "one model for each cause. SurvivalBoost is hazardous's with its defaults, and "
        f"takes no entry. Each generator gives {len(SEEDS)} tables of {N_SUBJECTS:,} "
        "subjects. This is the integrated Brier score that new subjects would give, "
        "averaged over any causes. Where covariates change, a curve follows the "
        "subject's own course of them. No model can beat the last column.",
        markdown(
            _with_ratios(brier).assign(**{"The truth over Cox": truth}), "Generator"
        ),
        "The root mean square error of the same curves:",
        markdown(errors.map("{:.3f}".format).replace("nan", ""), "Generator"),
        "The real tables are from R's survival package: myeloma has late entry, heart "
        "(Crowley and Hu, 1977) has start-stop rows, and mgus has two causes. This is "
        "the integrated Brier score from each row's entry on, weighted for censoring, "
        f"in {len(SEEDS)} shuffles of five folds of subjects.",
        markdown(_with_ratios(pd.DataFrame(real, TABLES, [*METHODS])), "Table"),
    ]
    return Section("Late entry, changing covariates and causes", blocks, peers=PEERS)


def measure(method: str, n_subjects: int) -> dict[str, float]:
    """It needs a process of its own."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_subjects, 1, 10)).repeat(12, axis=1)
    x[..., :3] += 0.3 * rng.normal(size=(n_subjects, 12, 3)).cumsum(axis=1)
    waits = rng.exponential(size=x.shape[:2]) / (
        0.04 * histories.interacting(0, x.T)[0].T
    )
    subject, month = np.nonzero((waits < 1).cumsum(axis=1) - (waits < 1) == 0)
    X, waits = histories.frame(x[subject, month].T), waits[subject, month]
    del x
    make, started = METHODS[method].args[0], time.process_time()
    y = month + np.minimum(waits, 1)
    make(random_state=0).fit(X, y, waits >= 1, entry=month, groups=subject)
    seconds, status = (
        time.process_time() - started,
        Path("/proc/self/status").read_text(),
    )
    peak = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    return {"Rows": f"{len(X):,}", "CPU seconds": seconds, "Peak GB": peak}


def large(_: argparse.Namespace) -> Section:
    command = [sys.executable, "-m", __name__]
    runs = {
        name: json.loads(subprocess.check_output([*command, name, "100000"]))
        for name in ("Forest", "Auto")
    }
    text = (
        "A fit on one thread to 100,000 generated subjects, with a row for each month "
        "and ten columns. Memory is that of the whole process."
    )
    table = pd.DataFrame.from_dict(runs, "index")
    return Section("Many start-stop rows", [text, markdown(table, "Model", ".1f")])


if __name__ == "__main__":
    with threadpool_limits(1):
        print(json.dumps(measure(sys.argv[1], int(sys.argv[2]))))
