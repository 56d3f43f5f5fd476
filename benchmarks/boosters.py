"""Compare the boosting libraries that could fit the default location."""

import time
from collections.abc import Callable
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.report import Results, Section, command_line, markdown
from benchmarks.scores import geometric_mean
from benchmarks.tables import Fold, load

TABLES = ["deliveries", "hotel_rates", "sacramento", "salaries", "loan_rates", "rice"]
RATE, ROUNDS, PATIENCE, LEAVES = 0.1, 600, 20, 32
METHOD = (
    "Each library fits the mean on one thread, with its own handling of categories, a "
    f"rate of {RATE} and trees of {LEAVES} leaves, and stops after {PATIENCE} rounds "
    f"without gain or at {ROUNDS}. The tables are {', '.join(TABLES)}, without columns "
    "of over 250 levels. Only their [training rows](mixed_tables.md) are used: 60% "
    "fit, 20% stop and 20% score. RMSE and time are geometric means of the ratios to "
    "LightGBM's. The size is that of the library's own installed files; CatBoost also "
    "installs plotly, graphviz and matplotlib, and XGBoost is its build without GPU "
    "support."
)


def _scikit_learn(fold: Fold) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    return HistGradientBoostingRegressor(
        learning_rate=RATE,
        max_iter=ROUNDS,
        max_leaf_nodes=LEAVES,
        early_stopping=True,
        n_iter_no_change=PATIENCE,
        random_state=0,
    ).fit(fold.X_train, fold.y_train, X_val=fold.X_test, y_val=fold.y_test)


def _lightgbm(fold: Fold) -> Any:
    import lightgbm

    train = lightgbm.Dataset(fold.X_train, fold.y_train)
    parameters = {"learning_rate": RATE, "num_leaves": LEAVES, "num_threads": 1}
    parameters |= {"early_stopping_round": PATIENCE, "verbose": -1}
    stop = train.create_valid(fold.X_test, fold.y_test)
    return lightgbm.train(parameters, train, ROUNDS, valid_sets=[stop])


def _xgboost(fold: Fold) -> Any:
    from xgboost import XGBRegressor

    return XGBRegressor(
        learning_rate=RATE,
        n_estimators=ROUNDS,
        max_leaves=LEAVES,
        max_depth=0,
        grow_policy="lossguide",
        early_stopping_rounds=PATIENCE,
        enable_categorical=True,
        n_jobs=1,
    ).fit(fold.X_train, fold.y_train, eval_set=[(fold.X_test, fold.y_test)], verbose=0)


def _catboost(fold: Fold) -> Any:
    from catboost import CatBoostRegressor

    return CatBoostRegressor(
        learning_rate=RATE,
        iterations=ROUNDS,
        depth=int(np.log2(LEAVES)),
        early_stopping_rounds=PATIENCE,
        cat_features=list(fold.X_train.select_dtypes("category")),
        thread_count=1,
        verbose=False,
        allow_writing_files=False,
    ).fit(fold.X_train, fold.y_train, eval_set=(fold.X_test, fold.y_test))


LIBRARIES: dict[str, Callable[[Fold], Any]] = {
    "scikit-learn": _scikit_learn,
    "lightgbm": _lightgbm,
    "xgboost-cpu": _xgboost,
    "catboost": _catboost,
}


def _measure(
    data: Path | None, name: str, fit: Callable[[Fold], Any]
) -> dict[str, float]:
    table = load(data, name)
    levels = table.X.select_dtypes("category")
    codes = {column: levels[column].cat.codes + 1 for column in levels}
    X = table.X.assign(**{k: v.astype("category") for k, v in codes.items()})
    X, y = X.drop(columns=levels.columns[levels.nunique() > 250]), table.y
    first, second, end = (round(len(y) * 0.75 * share) for share in (0.6, 0.8, 1))
    start = time.perf_counter()
    model = fit(Fold(X[:first], y[:first], X[first:second], y[first:second]))
    seconds = time.perf_counter() - start
    errors = model.predict(X[second:end]) - y[second:end]
    return {"RMSE": float(np.sqrt(np.mean(errors**2))), "Time": seconds}


def _megabytes(package: str) -> float:
    try:
        files = distribution(package).files or []
    except PackageNotFoundError:
        return np.nan
    return sum(file.size or 0 for file in files) / 1e6


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("boosters", __doc__)
    options = parser.parse_args(arguments)
    results, runs = Results("boosters", parser, options), {}
    for library, fit in LIBRARIES.items():
        with threadpool_limits(1):
            _measure(options.data, "rice", fit)  # so that no import is timed
            runs[library] = pd.DataFrame(_measure(options.data, t, fit) for t in TABLES)
        results.add(library, runs[library].to_dict("list"), [library])
    summary = pd.DataFrame(
        {k: (v / runs["lightgbm"]).apply(geometric_mean) for k, v in runs.items()}
    ).T
    summary["Size (MB)"] = [f"{_megabytes(library):.0f}" for library in runs]
    table = markdown(summary, "Library", ".2f")
    print(table)
    results.write("Boosting libraries", METHOD, [Section("Results", [table])])


if __name__ == "__main__":
    main()
