"""CatBoost, LightGBM and XGBoost as the location, with their own categories."""

import re
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._input import Schema
from skpro_partition._persistence.records import Record

_LIBRARIES = {"catboost", "lightgbm", "xgboost"}
_REFUSED_IN_NAMES = {"lightgbm": r'[\[\]{}":,\s]|^$', "xgboost": r"[\[\]<]"}
_CATBOOST_LOGGING = {"verbose", "silent", "logging_level", "verbose_eval"}
_THREAD_NAMES = {"n_jobs", "nthread", "nthreads", "num_thread", "num_threads"}


def library_of(regressor: Any) -> str | None:
    """The boosting library whose trees this regressor fits, if it takes categories."""
    library = _package_of(regressor)
    if library == "xgboost" and (
        regressor.booster == "gblinear" or regressor.tree_method == "exact"
    ):
        return None
    return library


def parts_of(regressor: Any) -> list[Any]:
    """The regressor and its parameters, at any depth."""
    return [regressor, *regressor.get_params(deep=True).values()]


def holds_catboost(regressor: Any) -> bool:
    return any(_package_of(part) == "catboost" for part in parts_of(regressor))


def unfitted_copy(regressor: Any) -> Any:
    """As `clone`, which refuses a CatBoost model that has a list as a parameter."""
    if library_of(regressor) == "catboost":
        return type(regressor)(**regressor.get_params())
    return deepcopy(regressor) if holds_catboost(regressor) else clone(regressor)


def set_defaults(regressor: Any, seed: int) -> None:
    """Make every booster within an unfitted copy quiet, seeded and single-threaded.

    What the user has set stays. LightGBM ignores OpenMP's limit on threads, and a
    process in which it has run on several hangs in it after a fork.
    """
    for part in parts_of(regressor):
        if (package := _package_of(part)) is None:
            continue
        given = {name for name, value in part.get_params().items() if value is not None}
        wanted: dict[str, Any] = {}
        if package == "catboost":
            if not given & {"random_seed", "random_state"}:
                wanted["random_seed"] = seed
            if not given & _CATBOOST_LOGGING:
                wanted["verbose"] = False
            # The folds' fits would write over one another's logs.
            if not given & {"allow_writing_files", "train_dir"}:
                wanted["allow_writing_files"] = False
        elif not given & _THREAD_NAMES:
            wanted["n_jobs"] = 1
        part.set_params(**wanted)


@dataclass(eq=False)
class NativeFrame(Record, saved_as="native frame preprocessing"):
    """The user's columns, with gaps left open and levels as their codes."""

    names: list[str]
    n_levels: Integers
    as_text: Flags  # CatBoost takes levels as text, and has no missing one

    @classmethod
    def of(cls, regressor: Any, schema: Schema) -> Self:
        names = schema.columns.tolist()
        as_text = np.zeros(len(names), dtype=bool)
        text = [str(name) for name in names]
        if (library := library_of(regressor)) == "catboost":
            as_text = (schema.n_levels > 0) | _listed(regressor, names)
        elif library is not None:
            text = [re.sub(_REFUSED_IN_NAMES[library], "_", name) for name in text]
        if len(set(text)) < len(text):
            text = [str(j) for j in range(len(text))]
        return cls(text, schema.n_levels, as_text)

    def __call__(self, X: Floats) -> pd.DataFrame:
        columns: dict[str, Any] = {}
        for j, (name, column) in enumerate(zip(self.names, X.T, strict=True)):
            if self.as_text[j]:
                columns[name] = pd.Series(column.astype(str), dtype=object)
            elif self.n_levels[j]:
                codes = np.nan_to_num(column, nan=-1).astype(np.int64)
                levels = pd.Index(np.arange(self.n_levels[j]))
                columns[name] = pd.Categorical.from_codes(codes, levels)
            else:
                # These libraries work in float32, and XGBoost refuses infinity.
                columns[name] = column.clip(-1e38, 1e38)
        return pd.DataFrame(columns)

    def prepare(self, regressor: Any) -> None:
        """Tell an unfitted copy of the regressor about the categories."""
        library = library_of(regressor)
        if library == "xgboost":
            regressor.set_params(enable_categorical=True)
        elif library == "catboost":
            # It cannot be cloned with a list here, and wrappers clone it.
            categorical = tuple(np.flatnonzero(self.as_text).tolist())
            regressor.set_params(cat_features=categorical)


def _package_of(part: Any) -> str | None:
    """The boosting library, if this is one of its estimators."""
    packages = {cls.__module__.partition(".")[0] for cls in type(part).__mro__}
    return (
        min(packages & _LIBRARIES, default=None)
        if hasattr(part, "get_params")
        else None
    )


def _listed(catboost: Any, names: list[Any]) -> Flags:
    """The columns that the user gave as `cat_features`, by name or position."""
    listed, given = np.zeros(len(names), dtype=bool), catboost.get_params()
    for column in [] if given.get("cat_features") is None else given["cat_features"]:
        known = names if isinstance(column, str) else range(len(names))
        if column not in known:
            raise ValueError(
                f"The cat_features of location list {column!r}, which X lacks. Correct "
                "it, or leave cat_features out: categorical columns are found anyway."
            )
        listed[known.index(column)] = True
    return listed
