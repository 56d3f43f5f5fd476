"""Saved models come back the same, or are refused."""

import copy
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from estimator_cases import each_estimator, each_regressor, factories, fit_case, outputs
from numpy.testing import assert_array_equal
from sklearn.base import clone

from skpro_partition._persistence.records import KIND
from skpro_partition._persistence.versions import FORMAT_VERSION


@each_estimator
def test_copies_predict_the_same(make, tmp_path):
    model, X, y = fit_case(make)
    joblib.dump(model, tmp_path / "model")
    for twin in [
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        joblib.load(tmp_path / "model"),
        joblib.load(tmp_path / "model", mmap_mode="r"),
        clone(model).fit(X, y),
    ]:
        assert_array_equal(outputs(twin, X, y), outputs(model, X, y))
        assert_array_equal(twin.feature_importances_, model.feature_importances_)
    assert not clone(model).__sklearn_is_fitted__()
    assert repr(pickle.loads(pickle.dumps(make()))) == repr(make())


IN_ANOTHER_PROCESS = """
import sys, joblib
from estimator_cases import outputs
from sklearn.base import clone
results = [
    (outputs(model, X, y), clone(model).fit(X, y))
    for model, X, y in joblib.load(sys.argv[1])
]
joblib.dump(results, sys.argv[1])
"""


@pytest.mark.slow
def test_models_cross_between_processes(tmp_path):
    cases, path = [fit_case(make) for make in factories()], tmp_path / "cases"
    cases.append(fit_case(*factories("location"), location=None, n_jobs=2))
    joblib.dump(cases, path)
    command = [sys.executable, "-c", IN_ANOTHER_PROCESS, path]
    subprocess.run(command, cwd=Path(__file__).parent, check=True, timeout=300)
    for (model, X, y), (there, refitted) in zip(cases, joblib.load(path), strict=True):
        assert_array_equal(there, outputs(model, X, y))
        assert_array_equal(outputs(refitted, X, y), there)


def records(value):
    """Every saved record inside a plain state."""
    if isinstance(value, dict | list | tuple):
        if isinstance(value, dict) and KIND in value:
            yield value
        for part in value.values() if isinstance(value, dict) else value:
            yield from records(part)


def saved_fields(model):
    return {
        (record[KIND], name): value
        for record in records(model.__getstate__())
        for name, value in record.items()
    }


def loaded(cls, state):
    model = cls.__new__(cls)
    model.__setstate__(state)
    return model


def reloaded(model, place, change):
    """The model, with one field of every record of one kind changed."""
    state = model.__getstate__()
    for record in list(records(state)):
        if record[KIND] == place[0]:
            record[place[1]] = change(record[place[1]])
    return loaded(type(model), state)


@each_estimator
def test_a_newer_or_missing_version_is_refused(make):
    state = fit_case(make)[0].__getstate__()
    with pytest.raises(ValueError, match="Upgrade"):
        loaded(make.func, {**state, "_format_version": FORMAT_VERSION + 1})
    with pytest.raises(ValueError, match="damaged"):
        loaded(make.func, {**state, "_format_version": None})


@each_estimator
def test_an_unknown_record_or_a_missing_field_is_refused(make):
    model, _, _ = fit_case(make)
    with pytest.raises(ValueError, match="inconsistent"):
        reloaded(model, ("tree", KIND), lambda _: "shrub")
    state = model.__getstate__()
    del next(r for r in records(state) if r[KIND] == "forest")["normalize_each"]
    with pytest.raises(ValueError, match="inconsistent"):
        loaded(make.func, state)


@each_estimator
def test_attributes_that_a_user_added_are_kept(make):
    model, _, _ = fit_case(make)
    model.notes = {"trained": pd.Timestamp("2024-05-01", tz="Asia/Tokyo"), 3: (4,)}
    assert pickle.loads(pickle.dumps(model)).notes == model.notes


@each_regressor
def test_tags_and_configuration_are_kept(make):
    model = make().set_tags(authors="us").set_config(print_changed_only=False)
    twin = pickle.loads(pickle.dumps(model))
    assert twin.get_tags() == model.get_tags()
    assert twin.get_config() == model.get_config()


def filled(value):
    return lambda array: np.full(array.shape, value)


DAMAGE = {
    "shortened": lambda array: array[:-1],
    "emptied": lambda array: array[:0],
    "lengthened": lambda array: np.concatenate([array, array]),
    "reversed": lambda array: array[::-1].copy(),
    "nested": lambda array: array[None],
    "missing": lambda array: None,
    "zero": np.zeros_like,
    "negative": filled(-3),
    "huge": filled(2**31 - 2),
    "nan": filled(np.nan),
}
OF_THE_FOREST = (
    "tree",
    "space",
    "measured outcome grid",
    "histograms",
    "forest calibration",
    "forest",
    "unseen levels",
)


@pytest.mark.parametrize(
    "make", factories("bootstrap"), ids=lambda make: make.func.__name__
)
@pytest.mark.filterwarnings("ignore:invalid value encountered in cast")
def test_damaged_arrays_are_refused_or_still_a_model(make):
    """Some damage leaves another valid model, such as other thresholds."""
    model, X, y = fit_case(make, n_estimators=2)
    places = [
        place
        for place, value in saved_fields(model).items()
        if isinstance(value, np.ndarray | list)
        and place[0] in OF_THE_FOREST
        and place[1] != "level_sizes"  # ragged, so not one array
    ]
    assert len(places) >= 10
    accepted, faults = set(), []
    for place in places:
        for name, change in DAMAGE.items():
            try:
                damaged = reloaded(model, place, lambda v, f=change: f(np.asarray(v)))
            except ValueError as refusal:
                assert "inconsistent" in str(refusal)
                continue
            accepted.add((place[1], name))
            try:
                if not np.isfinite(outputs(damaged, X[:20], y[:20])).all():
                    faults.append((place, name, "not finite"))
            except Exception as error:
                faults.append((place, name, repr(error)))
    assert not faults
    assert not {name for name, _ in accepted} & {"left", "edges"}
    assert not {damage for _, damage in accepted} & {"emptied", "missing", "nested"}


def test_damaged_boosted_trees_are_refused():
    model, _, _ = fit_case(*factories("location"), location=None)
    for field in ("roots", "nodes", "values"):
        for damage in ("emptied", "nested", "missing", "huge", "nan"):
            if (field, damage) != ("values", "huge"):
                with pytest.raises(ValueError, match="inconsistent"):
                    reloaded(model, ("boosted trees", field), DAMAGE[damage])
    with pytest.raises(ValueError, match="do not form trees"):
        reloaded(model, ("boosted trees", "nodes"), np.zeros_like)
