"""CatBoost, LightGBM and XGBoost as the location, with their own categories."""

import re
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.frozen import FrozenEstimator

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._input import Schema
from skpro_partition._persistence.records import Record

_LIBRARIES = {"catboost", "lightgbm", "xgboost"}
_REFUSED_IN_NAMES = {"lightgbm": r'[\[\]{}":,\s]|^$', "xgboost": r"[\[\]<]"}
_CATBOOST_LOGGING = {"verbose", "silent", "logging_level", "verbose_eval"}
_CONSTRAINT_NAMES = {
    "monotonic_cst",
    "monotone_constraints",
    "monotone_constraint",
    "mc",
}
_THREAD_NAMES = {"n_jobs", "nthread", "nthreads", "num_thread", "num_threads"}


def library_of(regressor: Any) -> str | None:
    """The boosting library whose trees this regressor fits, if it takes categories."""
    library = _package_of(regressor)
    if library == "xgboost" and (
        regressor.booster == "gblinear" or regressor.tree_method == "exact"
    ):
        return None
    return library


def holds_catboost(value: Any) -> bool:
    return any(_package_of(part) == "catboost" for part in _estimators_in(value))


def constraint_parameter(regressor: Any) -> str | None:
    """The parameter by which it is made monotone in the user's own columns, if any."""
    if isinstance(regressor, HistGradientBoostingRegressor):
        return "monotonic_cst"
    return (
        "monotone_constraints"
        if library_of(regressor) in ("lightgbm", "xgboost")
        else None
    )


def own_constraints(regressor: Any) -> list[Any]:
    """The monotone constraints that are set anywhere in it, each as it was given."""
    return [
        value
        for part in _estimators_in(regressor)
        for name, value in part.get_params(deep=False).items()
        if name in _CONSTRAINT_NAMES and any(stated_signs(value))
    ]


def stated_signs(value: Any) -> list[int]:
    """From a dict, a sequence, or text such as "(1,0)" or "age:-1"."""
    if isinstance(value, str):
        return [
            int(sign) for sign in re.findall(r"(?<!\w)(-?\d)\s*(?=[,)\]]|$)", value)
        ]
    return (
        []
        if value is None
        else list(value.values() if isinstance(value, dict) else value)
    )


def unfitted_copy(value: Any) -> Any:
    """As `clone`, which refuses CatBoost with a list or a dict as a parameter."""
    if not holds_catboost(value):
        return clone(value, safe=False)
    if isinstance(value, dict):
        return {name: unfitted_copy(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(unfitted_copy, value))
    if _package_of(value) == "catboost" and not value.is_fitted():
        return deepcopy(value)
    return type(value)(**unfitted_copy(value.get_params(deep=False)))


def set_defaults(regressor: Any) -> None:
    """Keep CatBoost quiet and the others on one thread, anywhere in an unfitted copy.

    What the user has set stays. LightGBM ignores OpenMP's limit on threads, and a
    process in which it has run on several hangs in it after a fork.
    """
    for part in _estimators_in(regressor):
        if (package := _package_of(part)) is None:
            continue
        given = {name for name, value in part.get_params().items() if value is not None}
        wanted: dict[str, Any] = {}
        if package == "catboost":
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

    def prepare(self, regressor: Any, seed: int) -> None:
        """Tell an unfitted copy of the regressor about the categories."""
        library = library_of(regressor)
        if library == "xgboost":
            regressor.set_params(enable_categorical=True)
        elif library == "catboost":
            # It cannot be cloned with a list here, and wrappers clone it.
            categorical = tuple(np.flatnonzero(self.as_text).tolist())
            regressor.set_params(cat_features=categorical)
            # It lists only the parameters that were set.
            if not regressor.get_params().keys() & {"random_seed", "random_state"}:
                regressor.set_params(random_seed=seed)


def _estimators_in(value: Any) -> Iterator[Any]:
    """At any depth, with the candidates of a search, but none that stays fitted."""
    parts: Iterable[Any] = ()
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
    elif hasattr(type(value), "get_params") and not isinstance(value, FrozenEstimator):
        yield value
        parts = value.get_params(deep=False).values()
    for part in parts:
        yield from _estimators_in(part)


def _package_of(estimator: Any) -> str | None:
    packages = {cls.__module__.partition(".")[0] for cls in type(estimator).__mro__}
    return min(packages & _LIBRARIES, default=None)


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
