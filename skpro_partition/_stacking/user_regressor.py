"""The regressor that a user gives as `location`."""

import inspect
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.settings import Settings
from skpro_partition._input import Schema
from skpro_partition._parallel import StopSignal, run_fits
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.boosting_libraries import (
    NativeFrame,
    library_of,
    set_defaults,
    unfitted_copy,
)
from skpro_partition._stacking.location import Predictor
from skpro_partition._stacking.preprocessing import (
    Numeric,
    NumericFrame,
    OwnFrame,
    time_spans,
)
from skpro_partition._thread_limits import one_native_thread

_CHECKED_ROWS = 64


def fit_user_regressor(
    sample: TrainingSet,
    validation: Validation,
    settings: Settings,
    template: Any,
    schema: Schema,
    signs: Integers,
) -> list[Predictor]:
    """Any scikit-learn regressor, on the outcome in its own units, for each fold.

    It must already be constrained by `signs`.
    """
    preprocess = _preprocessing(template, sample.X, schema)
    weights = _weight_argument(template) if np.ptp(sample.weights) > 0 else None
    fits = validation.fits(len(sample.y))
    seeds = np.random.default_rng(settings.seed).integers(2**31, size=len(fits))
    tasks = [
        (template, preprocess, weights, sample, train, int(seed))
        for (train, _), seed in zip(fits, seeds, strict=True)
    ]
    fitted = Predictor(preprocess, run_fits(_fit, tasks, settings.n_jobs))
    _check_monotone(fitted, sample.X, signs, schema)
    return [fitted]


def _check_monotone(
    fitted: Predictor, X: Floats, signs: Integers, schema: Schema
) -> None:
    """Boosting libraries break their own constraints under some of their options."""
    rows = X[:: -(-len(X) // _CHECKED_ROWS)]
    for j in np.flatnonzero(signs):
        values = np.unique(rows[:, j][~np.isnan(rows[:, j])])
        grid = rows.repeat(len(values), axis=0)
        grid[:, j] = np.tile(values, len(rows))
        found = signs[j] * fitted.predict(grid).reshape(len(rows), -1)
        if (np.diff(found) < -1e-12 * abs(found[:, 1:])).any():
            raise ValueError(
                "location does not keep its constraint on column "
                f"{schema.columns[j]!r}, so monotonic_cst cannot hold. Give it a "
                "squared, Poisson, gamma or Tweedie loss and plain trees, or leave "
                "location out."
            )


def _preprocessing(template: Any, X: Floats, schema: Schema) -> Callable[[Floats], Any]:
    parts = [template, *template.get_params(deep=True).values()]
    if any(isinstance(part, ColumnTransformer) for part in parts):
        return OwnFrame(schema, np.zeros_like(schema.is_time))
    if any(isinstance(part, HistGradientBoostingRegressor) for part in parts):
        return OwnFrame(schema, schema.is_time)
    if library_of(reader := _reader(template)) and not _searches_learner(parts):
        return NativeFrame.of(reader, schema)
    spans = time_spans(X, schema)
    numeric = Numeric.fit(X / spans, schema.n_levels, most_levels=256)
    return NumericFrame(numeric, schema.columns, spans)


def _fit(
    template: Any,
    preprocess: Callable[[Floats], Any],
    weight_argument: str | None,
    sample: TrainingSet,
    rows: Integers,
    seed: int,
    stop: StopSignal,
) -> Any:
    model = unfitted_copy(template)
    model.set_params(**_seeds(model, seed))
    set_defaults(model)
    if isinstance(preprocess, NativeFrame):
        preprocess.prepare(_reader(model), seed)
    # Penalties and least leaf weights are set with a weight of 1 for a row in mind.
    weights = sample.weights[rows] / sample.weights[rows].mean()
    extra = {weight_argument: weights} if weight_argument else {}
    # The weights are addressed by the step's name, which routing does not allow.
    with one_native_thread(), config_context(enable_metadata_routing=False):
        model.fit(preprocess(sample.X[rows]), sample.y[rows, 0], **extra)
    return model


def _searches_learner(parts: list[Any]) -> bool:
    """Whether a search may try a learner of XGBoost that takes no categories."""
    searches = [p for p in parts if isinstance(p, GridSearchCV | RandomizedSearchCV)]
    grids = [
        vars(s).get("param_grid") or vars(s).get("param_distributions")
        for s in searches
    ]
    return any(
        name.split("__")[-1] in ("booster", "tree_method")
        for grid in grids
        for options in (grid if isinstance(grid, list) else [grid or {}])
        for name in options
    )


def _reader(regressor: Any) -> Any:
    """The regressor inside wrappers that hand X on as it is."""
    if isinstance(regressor, Pipeline) and len(regressor) == 1:
        return _reader(regressor[0])
    inner = _wrapped(regressor)
    return regressor if inner is None else _reader(inner)


def _wrapped(regressor: Any) -> Any:
    if isinstance(regressor, TransformedTargetRegressor):
        return regressor.regressor
    searching = isinstance(regressor, GridSearchCV | RandomizedSearchCV)
    return regressor.estimator if searching else None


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
    if (inner := _wrapped(regressor)) is not None:
        return _weight_argument(inner)
    arguments = inspect.signature(regressor.fit).parameters.values()
    if has_fit_parameter(regressor, "sample_weight") or any(
        argument.kind is argument.VAR_KEYWORD for argument in arguments
    ):
        return "sample_weight"
    raise ValueError(
        f"location={type(regressor).__name__} takes no sample_weight. Choose a "
        "regressor that does, or fit without weights and without exposure."
    )
