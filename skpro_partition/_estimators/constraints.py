"""Reading the parameters `exposure`, `time` and `monotonic_cst`."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Integers
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._input import Schema
from skpro_partition._input.matching import locate
from skpro_partition._input.messages import listed, warn
from skpro_partition._input.suspect_times import warn_if_suspect_times
from skpro_partition._stacking.boosting_libraries import (
    constraint_parameter,
    own_constraints,
    stated_signs,
    unfitted_copy,
)
from skpro_partition._stacking.constraints import Constraints, Exposure, Time

_LATEST = 1e100  # of the times, whose differences must stay within the range of floats
_LOCATIONS = (
    "With monotonic_cst, leave location out, or give a HistGradientBoostingRegressor, "
    "an LGBMRegressor or an XGBRegressor of binned trees, with nothing around it."
)


def read_constraints(
    exposure: Any, time: Any, monotonic_cst: Any, data: TrainingData
) -> Constraints:
    """Checked against the training rows."""
    signs = _read_signs(monotonic_cst, data.covariates)
    constraints = Constraints(
        signs, read_exposure(exposure, data.covariates), _read_time(time, data)
    )
    if (constraints.stated or time is not None) and not data.sample.outcomes.exact:
        name = "time" if exposure is None else "exposure"
        name = "monotonic_cst" if signs.any() else name
        raise ValueError(
            f"{name} is not supported for a censored outcome or late entry. "
            f"Leave out {name}, or C and entry."
        )
    if (found := constraints.exposure) is not None:
        if signs[found.column]:
            raise ValueError(
                f"monotonic_cst names the exposure, column {found.name}. The mean is "
                "in proportion to that already, so take it out of monotonic_cst."
            )
        found.of(data.sample.X)
        _check_gathered(data)
    if (when := constraints.time) is not None and when.column in constraints.columns:
        name = "monotonic_cst" if signs[when.column] else "exposure"
        raise ValueError(
            f"{name} names the time, column {when.name}. Predictions follow its trend "
            f"and widen along it, so they cannot obey {name} too. Take it out of one."
        )
    return constraints


def constrained_location(
    location: Any, constraints: Constraints, schema: Schema
) -> Any:
    """The user's regressor, or a copy of it that keeps the monotone constraints."""
    signs, own = constraints.signs, own_constraints(location)
    if location is None or not signs.any():
        if own:
            warn(
                "location has monotone constraints, but the predicted distributions "
                "will not keep them. To make the mean and all quantiles monotone, "
                f"state them in monotonic_cst of AutoPartitionRegressor. {_LOCATIONS}"
            )
        return location
    if (parameter := constraint_parameter(location)) is None:
        raise ValueError(
            f"monotonic_cst cannot be imposed on location={type(location).__name__}. "
            + _LOCATIONS
        )
    if any(_as_signs(each, schema) != signs.tolist() for each in own):
        raise ValueError(
            "location has monotone constraints that differ from monotonic_cst, and the "
            "predicted distributions would not keep them. State all of them in "
            "monotonic_cst, which is passed on to location."
        )
    return unfitted_copy(location).set_params(**{parameter: tuple(signs.tolist())})


def _as_signs(constraints: Any, schema: Schema) -> list[int]:
    if isinstance(constraints, dict):
        return [constraints.get(name, 0) for name in schema.columns]
    return stated_signs(constraints)


def _read_column(given: Any, schema: Schema, parameter: str) -> tuple[int, str]:
    """Its position, and its name as messages show it."""
    if not pd.api.types.is_hashable(given):
        raise ValueError(
            f"{parameter} must be the name or the position of one column of X, not its "
            "values. Add them to X as a column, and give that column's name."
        )
    column = _position(given, schema, parameter)
    return column, repr(schema.columns[column : column + 1].tolist()[0])


def _read_time(given: Any, data: TrainingData) -> Time | None:
    if given is None:
        return None
    schema = data.covariates
    time = Time(*_read_column(given, schema, "time"))
    if schema.n_levels[time.column] or schema.is_ranked[time.column]:
        raise ValueError(
            f"The time, column {time.name} of X, must hold dates, periods or numbers, "
            "but holds labels. Convert it with pd.to_datetime or pd.to_numeric, and "
            "leave it out of categorical_features."
        )
    time.of(data.X)
    times = time.of(data.sample.X)
    if times.min() == times.max():
        raise ValueError(
            f"The time, column {time.name} of X, is the same in all training rows, so "
            "they cannot show how things change. Add other times, or leave time out."
        )
    if abs(times).max() > _LATEST:
        raise ValueError(
            f"The time, column {time.name} of X, has values beyond 1e100. Rescale it."
        )
    title = f"The time, column {time.name} of X,"
    warn_if_suspect_times(times, bool(schema.is_number[time.column]), title)
    return time


def read_exposure(given: Any, schema: Schema) -> Exposure | None:
    if given is None:
        return None
    column, name = _read_column(given, schema, "exposure")
    if not schema.is_number[column]:
        raise ValueError(
            f"The exposure, column {name} of X, must hold plain numbers. Convert it: "
            "for example, divide a duration by pd.Timedelta(days=365.25)."
        )
    return Exposure(column, name)


def _read_signs(given: Any, schema: Schema) -> Integers:
    signs = np.zeros(len(schema.columns), dtype=np.int64)
    if given is None:
        return signs
    if isinstance(given, Mapping | pd.Series):
        items = [(_position(k, schema, "monotonic_cst"), v) for k, v in given.items()]
    elif isinstance(given, list | tuple | np.ndarray) and np.size(
        np.array(given, object)
    ) == len(signs):
        items = list(enumerate(given))
    else:
        raise ValueError(
            "monotonic_cst must be a dict from column names to 1 or -1, or hold 1, -1 "
            f"or 0 for each of the {len(signs)} columns of X; got {given!r:.60}."
        )
    for column, sign in items:
        name = schema.columns[column : column + 1].tolist()[0]
        if (
            not isinstance(sign, Real)
            or isinstance(sign, bool)
            or sign not in (-1, 0, 1)
        ):
            raise ValueError(
                f"monotonic_cst gives column {name!r} the value {sign!r}. Use 1 for an "
                "outcome that rises with it, -1 for one that falls, or 0 for neither."
            )
        if sign and schema.n_levels[column]:
            raise ValueError(
                f"monotonic_cst names column {name!r}, which is categorical, so its "
                "levels have no order. Make it a number or an ordered Categorical, or "
                "take it out of monotonic_cst."
            )
        signs[column] = int(float(sign))
    return signs


def _position(key: Any, schema: Schema, parameter: str) -> int:
    """Of a column that is given by its name or, failing that, by its position."""
    (found,), n_columns = locate(schema.columns, [key]), len(schema.columns)
    if not isinstance(key, bool | np.bool_):
        if found >= 0:
            return found
        if isinstance(key, Integral) and 0 <= int(key) < n_columns:
            return int(key)
    names = f"one of {listed(schema.columns.tolist())}, or " if schema.named else ""
    raise ValueError(
        f"{parameter} names {key!r}, but X has no such column. Use {names}a position "
        f"from 0 to {n_columns - 1}."
    )


def _check_gathered(data: TrainingData) -> None:
    """Refuse outcomes that cannot be in proportion to an exposure."""
    for name, y, (low, high) in zip(
        data.outcomes.columns, data.sample.y.T, data.settings.y_bounds, strict=True
    ):
        if low > 0 or high < np.inf:
            raise ValueError(
                f"y_bounds={low, high} is not supported with exposure, since the "
                "outcome grows with the exposure from zero without limit. Leave "
                "y_bounds out."
            )
        if y.min() < 0 or y.max() == 0:
            fault = f"goes down to {y.min():g}" if y.min() < 0 else "is 0 in every row"
            raise ValueError(
                "With exposure, y must be a count or an amount: never negative, and "
                f"above zero in some rows. Column {name!r} of y {fault}. Correct it, "
                "or leave exposure out to treat that column as any other covariate."
            )
