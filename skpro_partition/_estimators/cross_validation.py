"""Turning the `cv` parameter and `groups` into folds."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.model_selection import GroupKFold, KFold, check_cv

from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._rows.folds import Folds, Validation
from skpro_partition._rows.training_set import TrainingSet


def read_validation(cv: Any, y: Any, data: TrainingData, seed: int) -> Validation:
    """The folds of the training sample, from the arguments as the user gave them."""
    if isinstance(cv, Integral):
        return Validation(_random_folds(int(cv), data.sample, seed), random=True)
    try:
        splits = list(check_cv(cv).split(data.X, np.asarray(y), data.groups))
        everything = np.arange(len(data.X))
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
    return Validation(data.folds_of_sample(folds), random=False)


def _random_folds(n_folds: int, sample: TrainingSet, seed: int) -> Folds:
    if n_folds < 2:
        raise ValueError(f"cv must be 2 or more folds; got {n_folds!r}.")
    groups = sample.groups
    n_folds = min(n_folds, len(sample.y) if groups is None else int(groups.max()) + 1)
    if n_folds < 2:
        return []
    splitter = KFold if groups is None else GroupKFold
    splits = splitter(n_folds, shuffle=True, random_state=seed)
    return list(splits.split(sample.y, groups=groups))
