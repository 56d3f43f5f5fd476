"""Saved models come back the same, or are refused."""

import copy
import io
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from estimator_cases import each_estimator, factories, fit_case, outputs
from numpy.testing import assert_array_equal
from sklearn.base import clone

from skpro_partition._persistence import FORMAT_VERSION, Versioned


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


def test_models_cross_between_processes(tmp_path):
    cases, path = [fit_case(make) for make in factories()], tmp_path / "cases"
    cases.append(fit_case(*factories("location"), location=None, n_jobs=2))
    joblib.dump(cases, path)
    command = [sys.executable, "-c", IN_ANOTHER_PROCESS, path]
    subprocess.run(command, cwd=Path(__file__).parent, check=True, timeout=300)
    for (model, X, y), (there, refitted) in zip(cases, joblib.load(path), strict=True):
        assert_array_equal(there, outputs(model, X, y))
        assert_array_equal(outputs(refitted, X, y), there)


class Editor(pickle.Pickler):
    """Saves a model with one field of every object of one class replaced."""

    def __init__(self, file, place=None, change=None):
        super().__init__(file)
        self.place, self.change, self.fields = place, change, {}

    def reducer_override(self, part):
        if not isinstance(part, Versioned):
            return NotImplemented
        state = part.__getstate__()
        for name, value in state.items():
            self.fields[type(part).__name__, name] = value
            if (type(part).__name__, name) == self.place:
                state[name] = self.change(value)
        return object.__new__, (type(part),), state


def saved_fields(model):
    editor = Editor(io.BytesIO())
    editor.dump(model)
    return editor.fields


def reloaded(model, place, change):
    file = io.BytesIO()
    Editor(file, place, change).dump(model)
    return pickle.loads(file.getvalue())


@each_estimator
def test_a_newer_or_missing_version_is_refused_in_every_part(make):
    model, _, _ = fit_case(make)
    places = [place for place in saved_fields(model) if place[1] == "_format_version"]
    assert {name for name, _ in places} > {make.func.__name__, "Forest", "Tree"}
    for place in places:
        with pytest.raises(ValueError, match="Upgrade"):
            reloaded(model, place, lambda _: FORMAT_VERSION + 1)
        with pytest.raises(ValueError, match="damaged"):
            reloaded(model, place, lambda _: None)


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
OF_THE_FOREST = ("Tree", "Space", "Axis", "Steps", "Calibration", "Forest")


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
        if isinstance(value, np.ndarray | list) and place[0] in OF_THE_FOREST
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
