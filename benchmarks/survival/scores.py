"""How far predicted survival curves are from the truth, or from real outcomes."""

import numpy as np
import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.survival.generators import Draw, groups_of
from benchmarks.survival.methods import Method
from benchmarks.tables import Table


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


def censored_rows(table: Table) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    censored = table.X["censored"].to_numpy(bool)
    return table.X.drop(columns="censored"), table.y.to_numpy(float), censored


def out_of_fold_brier(method: Method, table: Table, seed: int = 0) -> float:
    """The integrated Brier score of the curves of all the rows, scored together."""
    from sksurv.metrics import integrated_brier_score
    from sksurv.util import Surv

    X, y, censored = censored_rows(table)
    times = np.linspace(*np.quantile(y[~censored], [0.1, 0.9]), 30)
    curves = np.zeros((len(y), len(times)))
    for train, test in KFold(5, shuffle=True, random_state=seed).split(X):
        curves[test] = method(
            X.iloc[train], y[train], censored[train], X.iloc[test], times
        )
    outcomes = Surv.from_arrays(~censored, y)
    return float(integrated_brier_score(outcomes, outcomes, curves, times))
