"""Turning the `cv` parameter and `groups` into folds."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, KFold, check_cv

from skpro_partition._arrays import Flags, Floats
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._forest.sampling import Folds
from skpro_partition._input import check_aligned
from skpro_partition._stacking.training import Validation

_DEFAULT_FOLDS = 5


def read_validation(
    cv: Any, groups: Any, X: Any, y: Any, data: TrainingData, seed: int
) -> Validation:
    """The folds to fit across, from the arguments as the user gave them."""
    labels = _read_groups(groups, X, len(data.X))
    folds = _folds(cv, data.X, y, labels, data.used, seed)
    return Validation(folds, groups is None and isinstance(cv, Integral | None))


def _folds(cv: Any, X: Floats, y: Any, groups: Any, used: Flags, seed: int) -> Folds:
    """Splits of the rows of positive weight."""
    cv = _DEFAULT_FOLDS if cv is None else cv
    if isinstance(cv, Integral):
        if cv < 2:
            raise ValueError(f"cv must be 2 or more folds; got {cv!r}.")
        rows = np.flatnonzero(used)
        groups = None if groups is None else groups[rows]
        n_folds = min(int(cv), len(rows if groups is None else np.unique(groups)))
        if n_folds < 2:
            return []
        splitter = KFold if groups is None else GroupKFold
        splits = splitter(n_folds, shuffle=True, random_state=seed)
        return list(splits.split(rows, groups=groups))
    try:
        splits = list(check_cv(cv).split(X, np.asarray(y), groups))
        everything = np.arange(len(X))
        folds = [(everything[train], everything[test]) for train, test in splits]
    except (ValueError, TypeError, IndexError) as error:
        raise ValueError(
            f"cv could not split the rows: {error} Give a number of folds, a "
            "scikit-learn splitter, or a list of (train, test) positions."
        ) from error
    if not folds or any(np.isin(test, train).any() for train, test in folds):
        raise ValueError(
            "cv must give one or more splits, each testing only rows that it "
            "does not train on. If it is a generator, pass it as a list."
        )
    place = np.cumsum(used) - 1
    folds = [(place[a[used[a]]], place[b[used[b]]]) for a, b in folds]
    return [(train, test) for train, test in folds if len(train) > 1 and len(test)]


def _read_groups(groups: Any, X: Any, n_rows: int) -> np.ndarray | None:
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,):
        raise ValueError(
            f"groups must hold one label for each of the {n_rows} rows, but has "
            f"shape {np.shape(groups)}."
        )
    if isinstance(groups, pd.Series) and isinstance(X, pd.DataFrame):
        check_aligned(X, groups)
    return pd.factorize(np.asarray(groups), use_na_sentinel=False)[0]
