"""Checking the estimators' parameters and turning them into `Settings`."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._forest.settings import Settings
from skpro_partition._limits import MAX_BINS
from skpro_partition._random import as_generator

Check = Callable[[Any], bool]

_MOST_JOBS = 4096


def _whole(least: float, most: float = 1e100) -> Check:
    return lambda v: isinstance(v, Integral) and _number(least, most)(v)


def _number(least: float, most: float = 1e100) -> Check:
    return lambda v: (
        isinstance(v, Real) and not isinstance(v, bool) and least <= _plain(v) <= most
    )


def _one_of(*options: str | None) -> Check:
    return lambda v: (v is None or isinstance(v, str)) and v in options


def _flag(value: Any) -> bool:
    return isinstance(value, bool | np.bool_)


def _seed(value: Any) -> bool:
    generators = np.random.RandomState | np.random.Generator
    return isinstance(value, generators) or _whole(0)(value)


_NONE, _AUTO = _one_of(None), _one_of("auto")
_COUNT = ("a number of rows, 0 or more", _number(0))
_SHARE = _number(1e-300, 1)
_SWITCH = ("True or False", _flag)

# What each parameter must be, in words and then as checks of which one must pass.
_RULES: dict[str, tuple[Any, ...]] = {
    "max_leaves": ("None or an integer, 1 or more", _NONE, _whole(1)),
    "effort": ("'fast', 'default' or 'best'", _one_of("fast", "default", "best")),
    "max_depth": ("None or an integer, 0 or more", _NONE, _whole(0)),
    "min_samples_leaf": _COUNT,
    "min_samples_leaf_x": _COUNT,
    "min_samples_leaf_y": _COUNT,
    "min_target_volume": ("a share from 0 to 1", _number(0, 1)),
    "boundaries_expansion_factor": (
        "'auto' or a number from 0 to 1000",
        _AUTO,
        _number(0, 1000),
    ),
    "min_gain": ("'auto' or a finite number, 0 or more", _AUTO, _number(0)),
    "max_bins": (
        f"None or an integer from 2 to {MAX_BINS}",
        _NONE,
        _whole(2, MAX_BINS),
    ),
    "smoothing": ("a finite number, 0 or more", _number(0)),
    "tail_mass": ("a probability from 0 to 0.5", _number(0, 0.5)),
    "n_estimators": ("an integer from 1 to 1,000,000", _whole(1, 10**6)),
    "bootstrap": _SWITCH,
    "max_samples": (
        "'auto', None, a number of rows, or a share above 0 and up to 1.0",
        _one_of(None, "auto"),
        _whole(1),
        _SHARE,
    ),
    "max_features": (
        "None, 'sqrt', 'log2', a number of columns, or a share above 0 and up to 1.0",
        _one_of(None, "sqrt", "log2"),
        _whole(1),
        _SHARE,
    ),
    "oob_score": _SWITCH,
    "warm_start": _SWITCH,
    "normalize": ("'tree' or 'forest'", _one_of("tree", "forest")),
    "calibrate": ("'auto', True or False", _AUTO, _flag),
    "random_state": (
        "None, an integer from 0 up, a RandomState or a Generator",
        _NONE,
        _seed,
    ),
    "n_jobs": (
        f"None or an integer other than 0, up to {_MOST_JOBS}",
        _NONE,
        _whole(1, _MOST_JOBS),
        _whole(-_MOST_JOBS, -1),
    ),
    "verbose": ("an integer, 0 or more", _flag, _whole(0)),
}


def check_parameters(parameters: Mapping[str, Any]) -> None:
    for name, value in parameters.items():
        wanted, *checks = _RULES.get(name, ("",))
        if checks and not any(check(value) for check in checks):
            raise ValueError(f"{name} must be {wanted}; got {value!r}.")


def make_settings(
    parameters: Mapping[str, Any], outcomes: pd.Index, continuous: np.ndarray
) -> Settings:
    """From checked parameters, for outcomes of the given names and kinds."""
    chosen = {
        field.name: _plain(parameters[field.name])
        for field in fields(Settings)
        if field.name in parameters
    }
    for name, read, default in [
        ("y_bounds", read_bounds, None),
        ("resolution", read_resolution, "auto"),
    ]:
        given = parameters.get(name, default)
        if not isinstance(given, Mapping):
            given = dict.fromkeys(outcomes[continuous], given)
        if unknown := [key for key in given if key not in list(outcomes[continuous])]:
            raise ValueError(
                f"{name} names {unknown}, which is no continuous outcome. "
                f"Choose from {list(outcomes[continuous])}."
            )
        chosen[name] = [read(given.get(outcome, default)) for outcome in outcomes]
    seed = int(as_generator(parameters["random_state"]).integers(2**63))
    return Settings(**chosen | _options(chosen), seed=seed)


def _options(chosen: Mapping[str, Any]) -> dict[str, Any]:
    """All that `min_gain="auto"` and `calibrate="auto"` stand for."""
    automatic, calibrate = chosen["min_gain"] == "auto", chosen.get("calibrate", "auto")
    calibrate = automatic if calibrate == "auto" else calibrate
    return {
        "min_gain": None if automatic else chosen["min_gain"],
        "prune": automatic,
        "calibrate": calibrate,
        # A copy of a training row would pass for held-out evidence.
        "merge_copies": automatic or calibrate,
        "relative_weights": automatic,
        "marginal_measure": automatic,
        "target_statistics": automatic,
        "thin_rows": automatic,
    }


def _plain(value: Any) -> Any:
    if _flag(value):
        return bool(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return value


def read_bounds(value: Any) -> tuple[float, float]:
    pair = (None, None) if value is None else value
    if isinstance(pair, np.ndarray):
        pair = pair.tolist()
    if isinstance(pair, tuple | list) and len(pair) == 2:
        low = -np.inf if pair[0] is None else pair[0]
        high = np.inf if pair[1] is None else pair[1]
        if all(map(_number(-np.inf, np.inf), (low, high))) and low < high:
            return float(low), float(high)
    raise ValueError(
        "y_bounds must be None, a pair (lower, upper) with lower < upper and None "
        f"for no limit, or a dict of such pairs by outcome; got {value!r}."
    )


def read_resolution(value: Any) -> float | str | None:
    if _one_of(None, "auto")(value) or _number(1e-300)(value):
        return _plain(value)
    raise ValueError(
        "resolution must be 'auto', None, a step above 0, or a dict of those by "
        f"outcome; got {value!r}."
    )
