"""The regressor that a user gives as `location`."""

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from skpro_partition._arrays import Floats
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.training_set import TrainingSet
from skpro_partition._input import Schema
from skpro_partition._stacking.learners import training_rows
from skpro_partition._stacking.preprocessing import (
    Numeric,
    NumericFrame,
    OwnFrame,
    time_spans,
)


class UserRegressor:
    """Any scikit-learn regressor, on the outcome in its own units."""

    def __init__(
        self, sample: TrainingSet, folds: Folds, template: Any, schema: Schema
    ) -> None:
        self.sample, self.folds, self.template = sample, folds, template
        parts = [template, *template.get_params(deep=True).values()]
        self.preprocess: Callable[[Floats], Any]
        if any(isinstance(part, ColumnTransformer) for part in parts):
            self.preprocess = OwnFrame(schema, np.zeros_like(schema.is_time))
        elif any(isinstance(part, HistGradientBoostingRegressor) for part in parts):
            self.preprocess = OwnFrame(schema, schema.is_time)
        else:
            spans = time_spans(sample.X, schema)
            numeric = Numeric.fit(sample.X / spans, schema.n_levels, most_levels=256)
            self.preprocess = NumericFrame(numeric, schema.columns, spans)
        self.weight_argument = None
        if np.ptp(sample.weights) > 0:
            self.weight_argument = _weight_argument(template)

    def fit(self, fold: int | None, seed: int) -> Any:
        train = training_rows(self.folds, fold, len(self.sample.y))
        model = clone(self.template)
        model.set_params(**_seeds(model, seed))
        extra = {}
        if self.weight_argument:
            extra[self.weight_argument] = self.sample.weights[train]
        X, y = self.preprocess(self.sample.X[train]), self.sample.y[train, 0]
        # The weights are addressed by the step's name, which routing does not allow.
        with config_context(enable_metadata_routing=False):
            model.fit(X, y, **extra)
        return model


def _seeds(regressor: Any, seed: int) -> dict[str, int]:
    """Values for the `random_state` parameters that are unset, or too large.

    skbase's `set_random_state` gives 256 bits, which other libraries refuse.
    """
    return {
        name: seed if value is None else int(value) % 2**31
        for name, value in regressor.get_params().items()
        if name.split("__")[-1] == "random_state"
        and (value is None or (isinstance(value, Integral) and int(value) >= 2**32))
    }


def _weight_argument(regressor: Any) -> str:
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        return f"{name}__{_weight_argument(last)}"
    if isinstance(
        regressor, TransformedTargetRegressor | GridSearchCV | RandomizedSearchCV
    ):
        parameters = regressor.get_params()
        inner = parameters.get("regressor", parameters.get("estimator"))
        return "sample_weight" if inner is None else _weight_argument(inner)
    arguments = inspect.signature(regressor.fit).parameters.values()
    if has_fit_parameter(regressor, "sample_weight") or any(
        argument.kind is argument.VAR_KEYWORD for argument in arguments
    ):
        return "sample_weight"
    raise ValueError(
        f"location={type(regressor).__name__} takes no sample_weight. Choose a "
        "regressor that does, or fit without weights."
    )
