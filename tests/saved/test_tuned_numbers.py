"""A saved model carries every tuned number that its predictions and updates use.

The test records which functions run while the fixtures load, predict and update. None
of them may take a statistical number from a literal, a default or a module, where a
later release would change it under the model.
"""

import re
import sys
from contextlib import contextmanager
from dataclasses import is_dataclass
from numbers import Real
from pathlib import Path
from types import CodeType

import numpy as np
import pytest
import saved_cases
import series_rule_cases
import table_rule_cases
from table_rule_cases import HERE, load

import skpro_partition
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.rule_set import RuleSet

ROOT = Path(skpro_partition.__file__).parent
# Older formats keep their own numbers, which never change.
FROZEN = {"_compat"}
# Numbers that only divide the work, or refuse what is too large.
BUDGET = re.compile(r"BLOCK|AT_ONCE|CACHED|^MAX_|^_MOST_JOBS$|VERSION")
# By function or name: numbers that are facts, and why.
FACTS = {
    "SUM_TOLERANCE": "it only refuses",
    "_LEAST_PATHS_OF_A_TOTAL": "it only refuses",
    "_KINDS": "it only refuses",
    "refuse_percentages": "it only refuses",
    "kind_of_dates": "it only refuses",
    "_multiples": "the digits of a step",
    "_FEW_ROWS": "two ways to the same codes",
    "HAZARD_LOG_OFFSET": "the layout adds what the average takes off",
    "_TICKS_PER_SECOND": "units of time",
    "YEAR_DAYS": "the calendar",
    "_blocks": "it only divides the work",
    "BusinessTimeline.natural_periods": "the calendar",
    "NominalTimeline.natural_periods": "the calendar",
    "NominalTimeline.nominal": "room in a grid of dates",
    "OpeningTimeline._periods": "the calendar",
    "PartitionForecaster.sample_paths": "the documented default",
    "Timeline.calendar": "the calendar",
    "Timeline.local": "the calendar",
    "Timeline.natural_periods": "the calendar",
    "Timeline.step_days": "the calendar",
    "warn_of_closed_times": "it only warns",
    "Column.factorized": "two ways to the same codes",
    "Histograms.gather": "shapes and axes",
    "Regressor.predict_quantiles": "the documented default levels",
    "Table.as_floats.<locals>.<genexpr>": "the bytes of a number",
    "date_keys": "the calendar",
    "as_generator": "the words of a seed",
    "find_coordinate": "the length of a message",
    "listed": "the length of a message",
    "map_blocks": "the rows of a task",
    "match": "the length of a message",
}

pytestmark = pytest.mark.filterwarnings("ignore")


def is_tuned(value):
    """Whether it holds a number that is neither arithmetic nor a guard of floats."""
    if isinstance(value, Real):
        plain = min(abs(abs(value) - each) for each in (0, 0.5, 1, 2)) <= 1e-6
        return not plain and abs(value) < 1e6
    if isinstance(value, np.ndarray):
        return value.dtype.kind in "fi" and is_tuned(value.ravel().tolist())
    if isinstance(value, dict):
        return is_tuned([*value.values()])
    if is_dataclass(value) and not isinstance(value, type):
        return is_tuned(vars(value))
    return isinstance(value, tuple | list | frozenset) and any(map(is_tuned, value))


def tuned_numbers(code, namespace):
    """The literals and the module's names through which a function gets one."""
    found = {repr(value) for value in code.co_consts if is_tuned(value)}
    for name in code.co_names:
        value = namespace.get(name)
        # A named 0.5 or 2 is a choice, as it would not need a name otherwise.
        if (isinstance(value, Real) and 1e-6 < abs(value) < 1e6) or is_tuned(value):
            found.add(name)
        elif isinstance(value, type) and issubclass(value, RuleSet):
            found.add(name)  # a new one would hold the defaults of the day
        elif type(value) is type(sys) and value.__name__.startswith(ROOT.name):
            found |= tuned_numbers(code.replace(co_consts=()), vars(value))
    function = namespace.get(code.co_qualname.partition(".")[0])
    function = getattr(function, code.co_name, function)
    found |= {
        repr(v) for v in getattr(function, "__defaults__", 0) or () if is_tuned(v)
    }
    return {name for name in found if not BUDGET.search(name)} - FACTS.keys()


@contextmanager
def recorded_calls():
    """Collect the functions that run, each with its module's names."""
    calls: dict[CodeType, dict] = {}

    def record(frame, event, _):
        if event == "call":
            calls[frame.f_code] = frame.f_globals

    # A cached result would hide the function that made it.
    for name, module in list(sys.modules.items()):
        if name.startswith(ROOT.name):
            for value in list(vars(module).values()):
                if not isinstance(value, type) and hasattr(value, "cache_clear"):
                    value.cache_clear()
    sys.setprofile(record)
    try:
        yield calls
    finally:
        sys.setprofile(None)


def offences(calls):
    found = {}
    for code, namespace in calls.items():
        file = Path(code.co_filename)
        if not file.is_relative_to(ROOT) or FROZEN & {*file.parts}:
            continue
        # Checks of saved fields only refuse, and importing a module predicts nothing.
        if code.co_name in ("_restore", "<module>") or not code.co_flags & 1:
            continue
        if code.co_qualname not in FACTS and (
            numbers := tuned_numbers(code, namespace)
        ):
            found[f"{file.relative_to(ROOT)}:{code.co_qualname}"] = sorted(numbers)
    return found


def test_no_saved_model_of_a_table_takes_a_tuned_number_from_the_code():
    with recorded_calls() as calls:
        for file in HERE.glob("format_7/tables/*.gz"):
            if (name := file.name.removesuffix(".pickle.gz")) != "forecaster":
                table_rule_cases.outputs(name, load(file))
        for file in HERE.glob("format_[78]/*.gz"):
            name = file.name.removesuffix(".pickle.gz")
            if not name.endswith(("forecaster", "pipeline_auto_regressor")):
                saved_cases.predictions(name, load(file))
    assert len(calls) > 200
    assert offences(calls) == {}


_THRESHOLD = 5.0


def test_the_search_finds_literals_constants_and_defaults():
    def with_literal(x):
        return x > 0.3

    def with_constant(x):
        return x > _THRESHOLD

    def with_default(x, threshold=7):
        return x > threshold

    def with_default_rules(x):
        return x > OutlierRules().threshold

    def with_arithmetic(x):
        return (x + 1) / 2 + 1e-12

    namespace = {**globals(), "with_default": with_default}
    default = with_default.__code__.replace(co_qualname="with_default")
    assert tuned_numbers(with_literal.__code__, namespace) == {"0.3"}
    assert tuned_numbers(with_constant.__code__, namespace) == {"_THRESHOLD"}
    assert tuned_numbers(default, namespace) == {"7"}
    assert tuned_numbers(with_default_rules.__code__, namespace) == {"OutlierRules"}
    assert tuned_numbers(with_arithmetic.__code__, namespace) == set()


def test_no_saved_forecaster_takes_a_tuned_number_from_the_code(pandas_of_format_1):
    cases = {name: make() for name, make in series_rule_cases.CASES.items()}
    with recorded_calls() as calls:
        for name, case in cases.items():
            file = HERE / "format_7" / "series" / f"{name}.pickle.gz"
            list(series_rule_cases.outputs(case, load(file)))
        for file in HERE.glob("format_*/*forecaster.pickle.gz"):
            saved_cases.predictions(file.name.removesuffix(".pickle.gz"), load(file))
    assert len(calls) > 300
    assert offences(calls) == {}
