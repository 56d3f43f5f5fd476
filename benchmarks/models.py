"""Our regressors and their peers behind one interface. Peers are imported on use."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import lightgbm  # noqa: F401  (auto imports it on first use, which is not to be timed)
import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from benchmarks.scores import LEVELS, Prediction, median_gap, score
from benchmarks.tables import Table
from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeRegressor,
)

HELD_OUT = 0.15
PATIENCE = 50
# This rate reproduces the recorded CRPS on small tables, which never reach the cap.
NGBOOST = {"n_estimators": 1000, "learning_rate": 0.02}
NGBOOST_NOTE = (
    f"NGBoost (Normal) takes up to {NGBOOST['n_estimators']:,} rounds at a learning "
    f"rate of {NGBOOST['learning_rate']}, and stops after {PATIENCE} without gain on "
    f"{HELD_OUT:.0%} of the training rows."
)

Fit = Callable[[pd.DataFrame, pd.Series], Any]


@dataclass
class Model:
    # Does the imports, so that they are not timed with the fit.
    prepare: Callable[[], Fit]
    predict: Callable[[Any, pd.DataFrame], Prediction]


def _predict_ours(model: Any, X: pd.DataFrame) -> Prediction:
    distribution = model.predict_proba(X)

    def at(method: Callable[[np.ndarray], pd.DataFrame], y: np.ndarray) -> np.ndarray:
        return method(y[:, None]).to_numpy()[:, 0]

    return Prediction(
        distribution.mean().to_numpy()[:, 0],
        distribution.quantile(LEVELS.tolist()).to_numpy(),
        partial(at, distribution.cdf),
        partial(at, distribution.surv),
    )


def _quantile_forest(**settings: Any) -> Fit:
    from quantile_forest import RandomForestQuantileRegressor

    return RandomForestQuantileRegressor(
        max_samples_leaf=None, random_state=0, **settings
    ).fit


def _predict_quantile_forest(model: Any, X: pd.DataFrame) -> Prediction:
    return Prediction(model.predict(X, "mean"), model.predict(X, LEVELS.tolist()))


def _normal(mean: np.ndarray, scale: np.ndarray) -> Prediction:
    law = norm(mean, scale)
    return Prediction(mean, law.ppf(LEVELS[:, None]).T, law.cdf, law.sf)


def _hold_out(X: pd.DataFrame, y: pd.Series) -> list[np.ndarray]:
    return train_test_split(
        X.to_numpy(), y.to_numpy(float), test_size=HELD_OUT, random_state=0
    )


def _ngboost() -> Fit:
    from ngboost import NGBRegressor

    model = NGBRegressor(
        **NGBOOST, early_stopping_rounds=PATIENCE, random_state=0, verbose=False
    )

    def fit(X: pd.DataFrame, y: pd.Series) -> Any:
        X_fit, X_stop, y_fit, y_stop = _hold_out(X, y)
        return model.fit(X_fit, y_fit, X_val=X_stop, Y_val=y_stop)

    return fit


def _predict_ngboost(model: Any, X: pd.DataFrame) -> Prediction:
    law = model.pred_dist(X.to_numpy()).params
    return _normal(law["loc"], law["scale"])


def _catboost() -> Fit:
    from catboost import CatBoostRegressor

    model = CatBoostRegressor(
        loss_function="RMSEWithUncertainty",
        early_stopping_rounds=PATIENCE,
        random_seed=0,
        thread_count=1,
        verbose=False,
        allow_writing_files=False,
    )

    def fit(X: pd.DataFrame, y: pd.Series) -> Any:
        X_fit, X_stop, y_fit, y_stop = _hold_out(X, y)
        return model.fit(X_fit, y_fit, eval_set=(X_stop, y_stop))

    return fit


def _predict_catboost(model: Any, X: pd.DataFrame) -> Prediction:
    mean, variance = model.predict(
        X.to_numpy(), "RMSEWithUncertainty", thread_count=1
    ).T
    return _normal(mean, np.sqrt(variance))


OURS = {
    "tree": Model(lambda: PartitionTreeRegressor(random_state=0).fit, _predict_ours),
    "forest": Model(
        lambda: PartitionForestRegressor(random_state=0).fit, _predict_ours
    ),
    "auto": Model(lambda: AutoPartitionRegressor(random_state=0).fit, _predict_ours),
}
EFFORTS = {
    f"auto {effort}": Model(
        lambda effort=effort: AutoPartitionRegressor(effort=effort, random_state=0).fit,
        _predict_ours,
    )
    for effort in ("fast", "best")
}
PEERS = {
    "QRF": Model(_quantile_forest, _predict_quantile_forest),
    "QRF 5": Model(
        partial(_quantile_forest, min_samples_leaf=5, max_features=0.5),
        _predict_quantile_forest,
    ),
    "NGBoost": Model(_ngboost, _predict_ngboost),
    "CatBoost": Model(_catboost, _predict_catboost),
}


def evaluate(name: str, table: Table) -> pd.DataFrame:
    """A model's scores and fit time on one thread, with a row for each fold."""
    model, step = (OURS | EFFORTS | PEERS)[name], median_gap(table.y)
    rows = []
    for fold in table.folds():
        if name in PEERS:
            fold = fold.one_hot()
        fit = model.prepare()
        with threadpool_limits(1):
            start = time.perf_counter()
            fitted = fit(fold.X_train, fold.y_train)
            row = {"seconds": time.perf_counter() - start}
            prediction = model.predict(fitted, fold.X_test)
        if isinstance(fitted, PartitionTreeRegressor):
            row["leaves"] = len(fitted.cells())
        rows.append(score(fold.y_test.to_numpy(float), prediction, step) | row)
    return pd.DataFrame(rows)
