"""Loading pickles of format 1, which name the private classes of that release.

Each of those modules is registered here as a stub. Its classes only hold the state
that pickle gives them, which `as_plain_data` then turns into dicts.
No real module may take one of these paths.
"""

import sys
from functools import cache
from types import ModuleType
from typing import Any

from skpro_partition._compat.format_1.boosting import from_scikit_learn
from skpro_partition._persistence.records import KIND

_PACKAGE = "skpro_partition"

# By module and class: the kind of record, or None for a public class.
MODULES: dict[str, dict[str, str | None]] = {
    "_auto": {},
    "_auto.centre": {"Centre": "location", "Predictor": "predictor"},
    "_auto.design": {
        "Numeric": "numeric preprocessing",
        "NumericFrame": "numeric frame preprocessing",
        "OwnFrame": "own frame preprocessing",
        "Ranked": "ranked preprocessing",
    },
    "_auto.mixture": {"Mixture": "mixture"},
    "_auto.model": {"AutoModel": "stacked model"},
    "_auto.predictors": {
        "KernelSum": "kernel ridge",
        "Rescaled": "rescaled model",
        "Standardised": "standardised preprocessing",
    },
    "_distribution._laws": {
        "Affine": "affine law",
        "Independent": "independent law",
        "Mixed": "mixed law",
        "Selected": "selected law",
        "SideBySide": "side by side law",
        "Stacked": "stacked law",
    },
    "_distribution._piecewise": {"PiecewiseConstant": None},
    "_estimators.auto": {"AutoPartitionRegressor": None},
    "_estimators.classifiers": {
        "PartitionForestClassifier": None,
        "PartitionTreeClassifier": None,
    },
    "_estimators.densities": {
        "PartitionForestDensity": None,
        "PartitionTreeDensity": None,
    },
    "_estimators.joint": {"ModelLaw": "model law"},
    "_estimators.regressors": {
        "PartitionForestRegressor": None,
        "PartitionTreeRegressor": None,
    },
    "_forecasting.fleet": {"Fleet": "panel model"},
    "_forecasting.forecaster": {"PartitionForecaster": None},
    "_forecasting.history": {"History": "history", "Track": "series history"},
    "_forecasting.layout": {"Layout": "lag specification"},
    "_forecasting.location": {"Location": "ridge correction"},
    "_forecasting.pool": {"Pool": "forecast model"},
    "_forecasting.support": {"Support": "support"},
    "_forecasting.timeline": {"Timeline": "timeline"},
    "_input.schema": {"Schema": "schema"},
    "_model": {},
    "_model.axis": {"Axis": "outcome grid"},
    "_model.calibration": {"Calibration": "calibration"},
    "_model.forest": {"Forest": "forest"},
    "_model.rounding": {"Lattice": "lattice"},
    "_model.space": {"Space": "space"},
    "_model.tree": {"Tree": "tree"},
    "_steps": {"Steps": "histograms"},
}

# By kind of record: the fields that plain data names otherwise.
_RENAMED = {
    "calibration": {"pinch": "sharpening"},
    "forecast model": {"layout": "spec", "location": "ridge"},
    "history": {"tracks": "series"},
    "independent law": {"steps": "histograms"},
    "mixture": {"centre": "location", "pinch": "sharpening"},
    "model law": {"allowed": "tree_mask"},
    "panel model": {"pools": "models"},
    "predictor": {"design": "preprocess"},
    "rescaled model": {"centre": "mean"},
    "space": {"axes": "grids"},
}
# What skpro's constructor sets up anew on loading.
_SKPRO_ATTRIBUTES = (
    "_is_fitted",
    "_X_converter_store",
    "_y_converter_store",
    "_C_converter_store",
)
# sktime's attributes that are kept as they are, and their names in plain data.
_SKTIME_RENAMED = {
    "_state": "stage",
    "_cutoff": "cutoff",
    "_y": "y",
    "_X": "X",
    "_pretrained_attrs": "pretrained",
}


class _Stub:
    """Stands in for one private object, and keeps its state."""

    kind: str

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.state = state


@cache
def _stub_class(kind: str) -> type:
    return type("Format1Stub", (_Stub,), {"kind": kind})


class _StubModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        classes = MODULES[self.__name__.removeprefix(f"{_PACKAGE}.")]
        if name not in classes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        kind = classes[name]
        return _stub_class(kind) if kind else getattr(sys.modules[_PACKAGE], name)


def register_modules() -> None:
    """Make the modules of format 1 importable, as pickle needs them to be."""
    for module in MODULES:
        name = f"{_PACKAGE}.{module}"
        sys.modules[name] = stub = _StubModule(name)
        stub.__path__ = []


def as_plain_data(state: dict[str, Any]) -> dict[str, Any]:
    """The state of a public object, with no private class in it."""
    state = _converted(state, {})
    if "steps" in state and "joint" in state:
        state["histograms"] = state.pop("steps")
    elif "_fh" in state:
        _migrate_forecaster(state)
    elif "_tags_dynamic" in state:
        for name in _SKPRO_ATTRIBUTES:
            state.pop(name, None)
        tags, config = state.pop("_tags_dynamic"), state.pop("_config_dynamic")
        state["_flags"] = {"tags": tags, "config": config}
    if "_origin" in state:
        state["_warm_start"] = state.pop("_origin")
        state["_warm_start"]["penalty"] = state["_warm_start"].pop("price")
    return state


def _migrate_forecaster(state: dict[str, Any]) -> None:
    """Replace sktime's own attributes with a description of them."""
    if "_fleet" in state:
        state["_panel"] = state.pop("_fleet")
    described = {
        key: state.pop(name) for name, key in _SKTIME_RENAMED.items() if name in state
    }
    if (fh := state.pop("_fh")) is not None:
        # Whichever sktime unpickled it, it holds the fields of the one that saved it.
        fields = vars(fh)
        described["horizon"] = {
            "values": fields["_values"],
            "is_relative": fields["_is_relative"],
            "freq": fields.get("_freq"),
        }
    labels = state.pop("_converter_store_y")
    if metadata := state.pop("_y_metadata", None):
        described["y_form"] = {
            "container": metadata["mtype"],
            "structure": metadata["scitype"],
            "variables": list(metadata["feature_names"]),
            "labels": labels,
        }
    for name in ("_is_vectorized", "_y_mtype_last_seen", "_y_schema"):
        state.pop(name, None)
    tags, config = state.pop("_tags_dynamic"), state.pop("_config_dynamic")
    tags.pop("sktime_version", None)
    state.update(_sktime=described, _flags={"tags": tags, "config": config})


def _converted(value: Any, done: dict[int, Any]) -> Any:
    """A copy of the value, with a record's dict in place of each stub."""
    if type(value) in (list, tuple):
        return type(value)(_converted(item, done) for item in value)
    if type(value) is dict:
        return {name: _converted(item, done) for name, item in value.items()}
    if not isinstance(value, _Stub):
        return value
    if id(value) not in done:
        renamed, fields = _RENAMED.get(value.kind, {}), _converted(value.state, done)
        del fields["_format_version"]
        record = {renamed.get(name, name): field for name, field in fields.items()}
        # Unless it is our kernel ridge, this is scikit-learn's boosting.
        if value.kind == "rescaled model" and type(record["model"]) is not dict:
            record["model"] = from_scikit_learn(record["model"])
        done[id(value)] = {KIND: value.kind, **record}
    return done[id(value)]
