"""The models compared. Each maps training rows, new rows and times to survival."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import CensoredData, ecdf

import skpro_partition as sp
from benchmarks.survival.generators import N_GROUPS, groups_of

Method = Callable[..., np.ndarray]


def ours(make: Any, X: Any, y: Any, censored: Any, new: Any, times: Any) -> np.ndarray:
    predicted = make(random_state=0).fit(X, y, censored).predict_proba(new)
    return np.hstack([predicted.surv(time) for time in times])


def standardised(X: pd.DataFrame, new: pd.DataFrame) -> list[pd.DataFrame]:
    """For peers: one-hot categories, medians in the gaps, and unit variances."""
    X, new = (pd.get_dummies(each, dtype=float) for each in (X, new))
    X, new = X.fillna(X.median()), new.fillna(X.median())
    return [(each - X.mean()) / X.std(ddof=0).replace(0, 1) for each in (X, new)]


def cox() -> Any:
    from sksurv.linear_model import CoxPHSurvivalAnalysis

    return CoxPHSurvivalAnalysis(alpha=1)


def survival_forest() -> Any:
    from sksurv.ensemble import RandomSurvivalForest

    return RandomSurvivalForest(100, min_samples_leaf=15, random_state=0)


def peer(make: Any, X: Any, y: Any, censored: Any, new: Any, times: Any) -> np.ndarray:
    from sksurv.util import Surv

    X, new = standardised(X, new)
    model = make().fit(X, Surv.from_arrays(~censored, y))
    steps = model.predict_survival_function(new, return_array=True)
    return steps[:, (np.searchsorted(model.unique_times_, times, "right") - 1).clip(0)]


def kaplan_meier(X: Any, y: Any, censored: Any, new: Any, times: Any) -> np.ndarray:
    curve = ecdf(CensoredData.right_censored(y, censored)).sf.evaluate(times)
    return np.tile(curve, (len(new), 1))


def by_group(X: Any, y: Any, censored: Any, new: Any, times: Any) -> np.ndarray:
    """Kaplan-Meier within the very groups that generated tables are scored in."""
    own, wanted = groups_of(X), groups_of(new)
    curves = [
        kaplan_meier(None, y[own == k], censored[own == k], [k], times)[0]
        for k in range(N_GROUPS)
    ]
    return np.array(curves)[wanted]


METHODS: dict[str, Method] = {
    "Auto": partial(ours, sp.AutoPartitionRegressor),
    "Forest": partial(ours, sp.PartitionForestRegressor),
    "Tree": partial(ours, sp.PartitionTreeRegressor),
    "Cox": partial(peer, cox),
    "Survival forest": partial(peer, survival_forest),
    "Kaplan-Meier": kaplan_meier,
    "Kaplan-Meier by group": by_group,
}
