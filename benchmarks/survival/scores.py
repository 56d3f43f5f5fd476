"""How far predicted survival curves are from the truth, or from real outcomes."""

from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.survival.generators import Draw, groups_of
from benchmarks.survival.methods import Method
from benchmarks.tables import load


def errors(data: Draw, predicted: np.ndarray) -> dict[str, float]:
    """The errors of rows' curves, and of the groups' mean curves while followed."""
    misses = pd.DataFrame(predicted - data.truth)
    by_group = abs(misses.groupby(groups_of(data.test)).mean().to_numpy())
    by_group = by_group[data.followed()]
    return {
        "rows": float(np.sqrt(np.mean(misses.to_numpy() ** 2))),
        "groups": float(by_group.mean()),
        "worst": float(by_group.max()),
    }


def against_truth(method: Method, data: Draw) -> dict[str, float]:
    """The `errors`, and that of the rows' survival beyond the follow-up."""
    times = np.r_[data.times, data.late_time]
    predicted = method(data.X, data.y, data.censored, data.test, times)
    beyond = np.sqrt(np.mean((predicted[:, -1] - data.late_truth) ** 2))
    return errors(data, predicted[:, :-1]) | {"beyond": float(beyond)}


def censored_table(
    folder: Path, name: str
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    table = load(folder, name)
    censored = table.X.pop("censored").to_numpy(bool)
    return table.X, table.y.to_numpy(float), censored


def integrated_brier(method: Method, folder: Path, name: str, seed: int = 0) -> float:
    """Of the out-of-fold curves of all the rows, scored together."""
    from sksurv.metrics import integrated_brier_score
    from sksurv.util import Surv

    X, y, censored = censored_table(folder, name)
    times = np.linspace(*np.quantile(y[~censored], [0.1, 0.9]), 30)
    curves = np.zeros((len(y), len(times)))
    for train, test in KFold(5, shuffle=True, random_state=seed).split(X):
        curves[test] = method(
            X.iloc[train], y[train], censored[train], X.iloc[test], times
        )
    outcomes = Surv.from_arrays(~censored, y)
    return float(integrated_brier_score(outcomes, outcomes, curves, times))
