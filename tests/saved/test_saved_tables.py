"""Saved models of tables predict what they did, through every rule."""

import json
import pickle

import pytest
from numpy.testing import assert_allclose
from table_rule_cases import CASES, HERE, SAVED_AGAIN, load, outputs

from skpro_partition._persistence.records import KIND

FILES = sorted(HERE.glob("format_*/tables/*.pickle.gz"))

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)


def name_of(file):
    return file.name.removesuffix(".pickle.gz")


def expected(file):
    return json.loads(file.with_name(f"{name_of(file)}.json").read_text())


def test_every_case_is_saved_in_format_7():
    names = {name_of(file) for file in FILES if "format_7" in file.parts}
    assert names == {*CASES, *SAVED_AGAIN}


@pytest.mark.parametrize("file", FILES, ids=lambda f: f"{f.parts[-3]}-{name_of(f)}")
def test_a_saved_model_predicts_as_it_did_and_so_does_a_new_copy(file):
    model = load(file)
    for each in (pickle.loads(pickle.dumps(model)), model):
        assert_allclose(outputs(name_of(file), each), expected(file), 1e-8, 1e-12)


def change(value, kind, field):
    """Change one field in all the records of a kind, within plain data."""
    if isinstance(value, dict) and value.get(KIND) == kind:
        # A power of two keeps Sobol's points balanced, and the strata their ends.
        changes = {"edges": lambda v: v**1.3, "points_in_a_jump": lambda v: v // 2}
        changes["margin_level"] = lambda v: 10 * v  # narrow bins are much alike
        value[field] = changes.get(field, lambda v: 0.7 * v)(value[field])
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            change(part, kind, field)


@pytest.mark.parametrize(
    ("name", "kind", "field"),
    [
        ("forest", "sharpening", "outside"),
        ("forest", "stand-ins", "edges"),
        ("forest_of_new_levels", "forest calibration", "power"),
        ("forest", "forest calibration", "least_spread"),
        ("joint_forest", "joint copula", "points_in_a_jump"),
        ("auto", "stand-ins", "slots_per_logit"),
        ("auto", "spread", "power"),
        ("auto_near_a_limit", "mixture", "margin_level"),
        ("joint_auto", "stacked model", "points_in_a_jump"),
        ("censored_auto", "linear survival model", "log_frailty"),
    ],
)
def test_the_fixtures_notice_a_change_to_a_rule(name, kind, field):
    file = HERE / "format_7" / "tables" / f"{name}.pickle.gz"
    model = load(file)
    state = model.__getstate__()
    change(state, kind, field)
    model.__setstate__(state)
    assert outputs(name, model) != pytest.approx(expected(file), rel=1e-6)
