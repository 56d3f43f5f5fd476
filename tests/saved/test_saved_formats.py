"""Models saved by every release load, predict what they did, and save as plain data."""

import gzip
import importlib.metadata
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sklearn
from saved_cases import CASES, HERE, predictions, series, split_in_time, table

import skpro_partition as sp
from skpro_partition._compat import MIGRATIONS
from skpro_partition._compat.format_1 import pickles
from skpro_partition._persistence.records import KIND
from skpro_partition._persistence.versions import FORMAT_VERSION

FILES = sorted(HERE.glob("format_*/*.pickle.gz"))
# These hold an estimator or a splitter that the user passed in.
WITH_USERS_OBJECTS = {
    "panel_forecaster",
    "pipeline_auto_regressor",
    "ridge_auto_regressor",
}
NEW_IN_FORMAT_8 = {
    "competing_auto_regressor",
    "planning_forecaster",
    "related_forecaster",
    "conformal_regressor",
    "drifting_auto_regressor",
    "drifting_exposed_regressor",
    "driven_forecaster",
    "exposed_auto_regressor",
    "exposed_monotone_regressor",
    "guided_forecaster",
    "monotone_auto_regressor",
    "unit_auto_regressor",
}
NEW_IN_FORMAT_7 = {
    "summary",
    "censored_auto_regressor",
    "censored_regressor",
    "censored_tree_regressor",
    "holiday_forecaster",
    "opening_forecaster",
    "stamped_forecaster",
    "levelled_auto_regressor",
    "levelled_regressor",
    "lightgbm_auto_regressor",
}

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


@pytest.fixture(autouse=True)
def skip_what_this_pandas_cannot_load(request):
    if "format_1" in request.node.name:
        request.getfixturevalue("pandas_of_format_1")


def name_of(file):
    return file.name.removesuffix(".pickle.gz")


def each_file(ending=""):
    files = [file for file in FILES if name_of(file).endswith(ending)]
    return pytest.mark.parametrize(
        "file", files, ids=lambda file: f"{file.parent.name}-{name_of(file)}"
    )


def record_of(file):
    record = json.loads((file.parent / "expected.json").read_text())
    minor = [v.split(".")[:2] for v in (record["scikit-learn"], sklearn.__version__)]
    if name_of(file) == "pipeline_auto_regressor" and minor[0] != minor[1]:
        pytest.skip("It holds a pipeline of another scikit-learn version.")
    return record["predictions"][name_of(file)]


def load(file):
    return pickle.loads(gzip.decompress(file.read_bytes()))


def named_classes(saved):
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            names.add((module, name))
            return super().find_class(module, name)

    Recorder(io.BytesIO(saved)).load()
    return names


def test_every_format_has_every_kind_of_model():
    for version in [*MIGRATIONS, FORMAT_VERSION]:
        folder = HERE / f"format_{version}"
        expected = CASES.keys() - (NEW_IN_FORMAT_7 if version == 1 else set())
        expected -= NEW_IN_FORMAT_8 if version < 8 else set()
        assert {name_of(file) for file in folder.glob("*.gz")} == expected


@each_file()
def test_a_saved_model_predicts_as_it_did_and_so_does_a_new_copy(file):
    expected, model = record_of(file), load(file)
    for each in (pickle.loads(pickle.dumps(model)), model):
        np.testing.assert_allclose(predictions(name_of(file), each), expected, 1e-9)


@each_file()
def test_a_pickle_names_only_public_classes_numpy_and_the_standard_library(file):
    record_of(file)
    allowed = {"numpy", *sys.stdlib_module_names}
    if name_of(file) in WITH_USERS_OBJECTS:
        allowed.add("sklearn")
    if name_of(file) == "lightgbm_auto_regressor":
        allowed.add("lightgbm")
    if name_of(file) == "guided_forecaster":
        allowed.add("sktime")
    for module, name in named_classes(pickle.dumps(load(file))):
        if module == "skpro_partition":
            assert name in [*sp.__all__, "PartitionForecaster"]
        else:
            assert module.partition(".")[0] in allowed, (module, name)


def fields_by_kind(value, found):
    """Collect the names of the fields of every record of ours in a plain state."""
    if type(value).__module__ == "skpro_partition":
        value = {KIND: type(value).__name__, **value.__getstate__()}
    if isinstance(value, dict) and KIND in value:
        found.setdefault(value[KIND], set()).update(value)
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            fields_by_kind(part, found)
    return found


class RawUnpickler(pickle.Unpickler):
    """Loads a public object as the dict that was saved for it."""

    def find_class(self, module, name):
        if module != "skpro_partition":
            return super().find_class(module, name)

        def keep(self, state):
            self.update({KIND: name, **state})

        return type(name, (dict,), {"__setstate__": keep})


def test_todays_models_have_the_fields_of_the_current_format():
    """A saved field cannot be added, dropped or renamed without a new format."""
    today, saved = {}, {}
    for name, make in CASES.items():
        fields_by_kind(make(), today)
        file = HERE / f"format_{FORMAT_VERSION}" / f"{name}.pickle.gz"
        fields_by_kind(
            RawUnpickler(io.BytesIO(gzip.decompress(file.read_bytes()))).load(), saved
        )
    assert today == saved


@each_file("_forecaster")
def test_a_saved_forecaster_refits_like_a_new_one(file):
    y, X = series(name_of(file).removesuffix("_forecaster"))
    old, new = load(file), CASES[name_of(file)]()
    if hasattr(old.estimator, "tail_mass"):
        new.estimator.tail_mass = old.estimator.tail_mass  # whose default has changed
    for forecaster in (old, new):
        forecaster.random_state = 0  # set_params would drop the fit
        forecaster.update(split_in_time(y)[1], X, update_params=True)
    np.testing.assert_allclose(old.predict(X=X), new.predict(X=X))


def test_a_forecaster_of_an_earlier_model_says_what_needs_a_new_fit():
    old = load(HERE / "format_1" / "forecaster.pickle.gz")
    for call in (old.get_outliers, old.predict_residuals, lambda: old.predict([3])):
        with pytest.raises(ValueError, match=r"earlier release.*Fit it again"):
            call()


@each_file("boosted_auto_regressor")
def test_a_saved_auto_regressor_has_importances(file):
    importances = load(file).feature_importances_
    assert importances.sum() == pytest.approx(1)
    assert importances[:2].sum() > 0.7  # size and town


@each_file("warm_regressor")
def test_a_saved_forest_takes_more_trees(file):
    X, y = table()
    forest = load(file)
    before = forest.estimators_[4].predict(X)
    forest.set_params(n_estimators=7).fit(X, y[["price"]])
    assert len(forest.estimators_) == 7
    assert forest.estimators_[4].predict(X).equals(before)


@each_file("routed_classifier")
def test_a_saved_request_for_weights_is_kept(file):
    routing = load(file).get_metadata_routing()
    assert routing.fit.requests["sample_weight"] == "exposure"


IN_A_BARE_PROCESS = """
import gzip, pickle, sys
from pathlib import Path
for name in sys.argv[2:]:
    sys.modules[name] = None
for file in sorted(Path(sys.argv[1]).glob("*.gz"), reverse=True):
    print(type(pickle.load(gzip.open(file))).__name__)
"""


@pytest.mark.parametrize(
    ("version", "absent"),
    [(1, []), (7, []), (FORMAT_VERSION, ["pyarrow", "pytz"])],
    ids=["format_1", "format_7", "present"],
)
@pytest.mark.slow
def test_a_new_process_loads_them_with_no_import_of_its_own(version, absent):
    if absent and importlib.metadata.version("pandas") < "3":
        absent = []  # pandas 2 needs pytz itself, and fails on a blocked pyarrow
    folder = HERE / f"format_{version}"
    command = [sys.executable, "-c", IN_A_BARE_PROCESS, folder, *absent]
    done = subprocess.run(
        command, cwd=HERE.parents[1], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr
    assert len(done.stdout.split()) == len(list(folder.glob("*.gz")))


def test_the_stubs_of_format_1_are_exactly_its_classes_and_hide_no_module():
    named = set()
    for file in HERE.glob("format_1/*.gz"):
        named |= named_classes(gzip.decompress(file.read_bytes()))
    assert {pair for pair in named if pair[0].startswith("skpro_partition")} == {
        (f"skpro_partition.{module}", name)
        for module, classes in pickles.MODULES.items()
        for name in classes
    }
    for module in pickles.MODULES:
        path = Path(sp.__file__).parent.joinpath(*module.split("."))
        assert not path.with_suffix(".py").exists()
        assert not (path / "__init__.py").exists()
