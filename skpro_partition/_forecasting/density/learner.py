"""Fitting the density regressor to rows from overlapping, dependent windows."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._outcome.values import CODE_ADVICE
from skpro_partition._rows.folds import Folds

_MOST_ROWS = 15_000
_MOST_REPEATS = 3
_FOLD_STARTS = (0.5, 0.75)
_LEAST_FOLD_ROWS = 10


def choose_rows(
    estimator: Any, targets: Integers, rng: np.random.Generator
) -> Integers:
    """A random sample of training rows, given the observation that each predicts."""
    # A lone tree sizes itself as if its rows were independent.
    repeats = _MOST_REPEATS if "n_estimators" in estimator.get_params() else 1
    n_rows = min(len(targets), repeats * len(np.unique(targets)), _MOST_ROWS)
    return np.sort(rng.choice(len(targets), n_rows, replace=False))


def time_folds(origins: Integers, targets: Integers) -> Folds:
    """Expanding-window folds: no training target lies after a test origin."""
    starts = np.quantile(origins, _FOLD_STARTS, method="lower")
    folds = [
        (
            np.flatnonzero(targets <= start),
            np.flatnonzero((origins >= start) & (origins < stop)),
        )
        for start, stop in zip(starts, [*starts[1:], np.inf], strict=True)
    ]
    return [fold for fold in folds if min(map(len, fold)) >= _LEAST_FOLD_ROWS]


def fit_regressor(
    estimator: Any, X: Floats, y: Floats, categorical: Flags, folds: Folds, seed: int
) -> Any:
    """A fitted clone, which has tuned itself on `folds` if it tunes at all."""
    # Bounds and rounding belong to the series, not to these standardised errors.
    regressor = estimator.clone().set_params(
        y_bounds=None,
        resolution=None,
        categorical_features=categorical,
        random_state=seed,
    )
    with quiet_about_errors():
        return regressor._fit_in_folds(X, y, folds)._without_row_checks()


@contextmanager
def quiet_about_errors() -> Iterator[None]:
    """The series themselves have been checked, and the regressor sees only errors.

    Threads share the filters, and undo one another's. So whoever starts them enters
    this context too, which also puts the caller's filters back.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*{CODE_ADVICE}")
        warnings.filterwarnings("ignore", ".*sets that share y")
        yield
