"""skbase, which skpro and sktime are built on.

This is the one place that uses its private names: the modules of its
`NotFittedError` and of the base class that it documents for clone plugins, and the
`_is_fitted` flag that a `fit` of our own must set.
"""

from typing import Any

import skbase._exceptions
import sklearn.exceptions
from skbase.base._clone_plugins import BaseCloner

from skpro_partition._stacking.boosting_libraries import holds_catboost, unfitted_copy


class NotFittedError(
    sklearn.exceptions.NotFittedError, skbase._exceptions.NotFittedError
):
    """An estimator was used before `fit`; either library's error catches this."""


class CatBoostCloner(BaseCloner):
    """CatBoost copies its lists and dicts, which skbase's own cloning refuses."""

    def _check(self, obj: Any) -> bool:
        return not isinstance(obj, self.base_cls) and holds_catboost(obj)

    def _clone(self, obj: Any) -> Any:
        return unfitted_copy(obj)


def not_fitted(estimator: Any) -> NotFittedError:
    """The error to raise for an estimator that has no fit."""
    return NotFittedError(
        f"This {type(estimator).__name__} has not been fitted yet. Call fit first."
    )


def mark_fitted(estimator: Any) -> None:
    """Make an skpro estimator's `is_fitted` true."""
    estimator._is_fitted = True


def changed_flags(estimator: Any, fresh: Any) -> dict[str, dict[str, Any]]:
    """The tags and configuration in which an estimator departs from the defaults.

    `fresh` is a new instance of its base class. Flags that are left out follow the
    defaults of whichever version loads the model.
    """
    return {
        "tags": _changed(estimator.get_tags(), estimator.get_class_tags()),
        "config": _changed(estimator.get_config(), fresh.get_config()),
    }


def set_flags(estimator: Any, flags: dict[str, dict[str, Any]]) -> None:
    """Put back what `changed_flags` gave."""
    estimator.set_tags(**flags["tags"])
    estimator.set_config(**flags["config"])


def _changed(flags: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for name, value in flags.items()
        if name not in defaults or defaults[name] != value
    }
