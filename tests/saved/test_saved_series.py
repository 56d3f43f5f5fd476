"""Saved forecasters predict and update as they did, through every rule."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
import saved_cases
from numpy.testing import assert_allclose
from series_rule_cases import CASES, HERE, outputs
from table_rule_cases import load

from skpro_partition import PartitionForecaster
from skpro_partition._forecasting.paths.sampler import PathRules
from skpro_partition._forecasting.reconciliation import ReconciliationRules
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._persistence.records import KIND, to_plain

FOLDER = HERE / "format_7" / "series"


def saved(name):
    return load(FOLDER / f"{name}.pickle.gz")


def check(name, forecaster):
    """Compare each result with that of the release which saved the forecaster."""
    with np.load(FOLDER / f"{name}.npz") as expected:
        for key, values in outputs(CASES[name](), forecaster):
            assert_allclose(
                np.asarray(values, float), expected[key], 1e-6, 1e-9, err_msg=key
            )


@pytest.mark.parametrize("name", CASES)
def test_a_saved_forecaster_predicts_as_it_did(name):
    check(name, pickle.loads(pickle.dumps(saved(name))))


def test_the_fixtures_are_of_format_7(monkeypatch):
    versions = []
    monkeypatch.setattr(
        PartitionForecaster,
        "__setstate__",
        lambda _, state: versions.append(state["_format_version"]),
    )
    for name in CASES:
        saved(name)
    assert versions == [7] * len(CASES)


def change(value, kind, field, factor):
    """Change one field in all the records of a kind, within plain data."""
    if isinstance(value, dict) and value.get(KIND) == kind:
        value[field] = changed(field, value[field], factor)
    elif isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            change(part, kind, field, factor)


def changed(field, value, factor):
    if field in ("student_tails", "gamma_tails"):
        return (value[0], *value[1::2])
    if field == "least_replacement":
        return -1e300
    if isinstance(value, tuple):
        return tuple(changed(field, part, factor) for part in value)
    return type(value)(factor * value)


# For each kind of record: a case, a factor, and the numbers that the case notices.
REACHED = [
    ("calendar rules", "inexact_year", 0.7, "period_tolerance"),
    ("calendar rules", "moved_weeks", 1.4, "moved_parts"),
    ("calendar rules", "moved_months", 0.7, "most_moved_days"),
    ("smoothers", "bounded", 0.7, "level_gains trends even_period"),
    ("outlier rules", "long_season", 0.7, "threshold usual_quantile shift_run"),
    ("outlier rules", "outliers", 0.7, "least_errors most_zeros"),
    ("outlier rules", "two_seasons", 0.7, "least_width log_threshold echo_share"),
    ("outlier rules", "two_seasons", 1.4, "log_offset"),
    ("outlier rules", "demand", 0.7, "launch_odds"),
    ("break rules", "shifts", 0.7, "shift_chance temporary_share usual_duration"),
    ("break rules", "shifts", 0.7, "least_chance size_error"),
    ("break rules", "demand", 1.4, "longer_run"),
    ("demand rules", "multiplied_covariates", 0.7, "memory"),
    ("demand rules", "demand", 0.7, "zero_share near_zero"),
    ("demand rules", "young", 0.7, "least_rate"),
    ("demand rules", "demand", 0.3, "most_least_order"),
    ("season rules", "long_season", 0.7, "decays smoothing_parts tempering"),
    ("season rules", "limits", 3, "closed_factor"),
    ("season rules", "young", 0.7, "least_factor young_cycles"),
    ("season rules", "closing_days", 0.7, "amplitude_variance"),
    ("smoothing rules", "bounded", 0.7, "drift_shares drift_errors most_errors memory"),
    ("smoothing rules", "bounded", 0.7, "own_levels own_trends drift_damping"),
    ("smoothing rules", "multiplied_covariates", 0.7, "least_freedom"),
    ("smoothing rules", "inexact_year", 0.7, "compound_prior fastest_growth"),
    ("smoothing rules", "young", 0.7, "most_growth full_gain_factor"),
    ("smoothing rules", "closing_days", 0.7, "tempering"),
    ("feature rules", "cleaned_below_zero_alone", None, "least_replacement"),
    ("shift rules", "shifts", 0.7, "critical_value least_values most_values"),
    ("shift rules", "shifts", 1.4, "over_outlier"),
    ("volatility rules", "bounded", 0.7, "powers offset tempering recent_memory"),
    ("volatility rules", "bounded", 0.7, "recent_share few_errors prior_errors"),
    ("volatility rules", "demand", 0.7, "foreseen first_count_spread"),
    ("volatility rules", "demand", 0.7, "first_count_decay"),
    ("volatility rules", "long_season", 0.7, "latest_memory"),
    ("volatility rules", "closing_days", 0.7, "first_spread first_decay"),
    ("volatility rules", "young", 0.7, "young_errors young_spread"),
    ("volatility rules", "multiplied_covariates", 0.7, "young_scales"),
    ("feature rules", "long_season", 0.7, "least_length"),
    ("feature rules", "two_seasons", 0.7, "least_cycles"),
    ("feature rules", "bounded", 0.7, "largest_term"),
    ("feature rules", "holidays", 0.3, "largest_level"),
    ("feature rules", "short_lived", 0.3, "young_age"),
    ("feature rules", "moved_months", 0.7, "decimals"),
    ("effect rules", "multiplied_covariates", 0.7, "offset largest_log"),
    ("reference distributions", "bounded", 0.7, "degrees_of_freedom student_tails"),
    ("reference distributions", "multiplied_covariates", 0.7, "gamma_tails"),
    ("reference distributions", "outliers", 0.7, "log_shapes"),
    ("covariate imputation", "additive_covariates", 0.7, "most_rows few_values"),
    ("forecast shape", "bounded", 0.7, "slots_per_logit"),
]
CHANGES = [(*how, field) for *how, names in REACHED for field in names.split()]


@pytest.mark.parametrize(("kind", "name", "factor", "field"), CHANGES)
def test_the_fixtures_notice_a_change_to_each_saved_number(kind, name, factor, field):
    forecaster = saved(name)
    state = forecaster.__getstate__()
    change(state, kind, field, factor)
    forecaster.__setstate__(state)
    # Another calendar refuses the stamps, or gives the regressor other columns.
    with pytest.raises(ValueError if kind == "calendar rules" else AssertionError):
        check(name, forecaster)


# Numbers that format 7 lacks or leaves idle, and a factor that the next test notices.
ADDED = [
    ("member rules", 0.7, "level_gains mean_gain cycles least_ratio phase_share"),
    ("member rules", 0.3, "largest_term young_age decimals"),
    ("member rules", 2, "median_steps"),
    ("episode rules", 2, "widths"),
    ("episode rules", 0.01, "edge_share"),
    ("episode rules", 0.3, "usual_share"),
    ("episode rules", 10, "least_widths ratios"),
    ("episode rules", 100, "least_cycles"),
    ("total rules", 0.5, "n_levels most_log_odds prior_odds"),
    ("total rules", 1e3, "least_chance"),
    ("volatility rules", 1e14, "rounding_error"),
]
NEW_CHANGES = [(*how, field) for *how, names in ADDED for field in names.split()]


@cache
def driven_results(*how):
    """Those of a model with all members, after any change, and with a young series."""
    forecaster = load(HERE / "format_8" / "driven_forecaster.pickle.gz")
    if how:
        state = forecaster.__getstate__()
        change(state, *how)
        forecaster.__setstate__(state)
    y, X = saved_cases.driven_series()
    young = {"young": y.loc["meter"].iloc[322:330]}
    X = pd.concat([X, pd.concat({"young": X.loc["meter"]})])
    forecaster.update(pd.concat(young), X, update_params=False)
    quantiles = forecaster.predict_quantiles(X=X, alpha=[1e-7, 0.1, 0.5])
    return np.r_[quantiles.to_numpy().ravel(), forecaster.get_outliers()["expected"]]


@pytest.mark.parametrize(("kind", "factor", "field"), NEW_CHANGES)
def test_a_model_of_format_8_reads_each_added_number(kind, factor, field):
    assert not np.array_equal(driven_results(kind, field, factor), driven_results())


PATH_CHANGES = [("path rules", field) for field in vars(PathRules())]


@cache
def planned_totals(*how):
    forecaster = load(HERE / "format_8" / "planning_forecaster.pickle.gz")
    state, X = forecaster.__getstate__(), saved_cases.planning_series()[1]
    # Small enough for each to bind.
    for field in ("draws_at_once", "total_draws"):
        change(state, "path rules", field, 3e-4)
    if how:
        factor = {"total_paths": 2, "total_draws": 2, "usual_levels": 0}.get(
            how[1], 0.7
        )
        tiny = how[1] in ("scenario_times", "most_counts", "farthest_tilt")
        change(state, *how, 1e-3 if tiny else factor)
    forecaster.__setstate__(state)
    return forecaster.predict_total(X=X).var().to_numpy()


@pytest.mark.parametrize(("kind", "field"), PATH_CHANGES)
def test_totals_read_each_number_of_their_rules(kind, field):
    assert not np.array_equal(planned_totals(kind, field), planned_totals())


TOTAL_CHANGES = [("reconciliation rules", name) for name in vars(ReconciliationRules())]


@pytest.mark.parametrize(("kind", "field"), TOTAL_CHANGES)
def test_a_pool_reads_each_number_of_its_totals_rules(kind, field):
    forecaster = load(HERE / "format_8" / "related_forecaster.pickle.gz")
    before, state = forecaster.predict(), forecaster.__getstate__()
    change(state, kind, field, 0.5 if field == "least_age" else 9)
    forecaster.__setstate__(state)
    assert not forecaster.predict().equals(before)


def test_every_number_of_a_rule_set_is_changed_above():
    numbers = {
        (to_plain(rules)[KIND], name)
        for rules in (cls() for cls in RuleSet.__subclasses__())
        for name, value in vars(rules).items()
        if not isinstance(value, RuleSet)
    }
    changes = CHANGES + NEW_CHANGES + PATH_CHANGES + TOTAL_CHANGES
    tried = {(kind, field) for kind, *_, field in changes}
    assert numbers - tried == set()


@pytest.mark.parametrize("damage", [np.nan, (1.0, 2.0)])
def test_a_damaged_rule_is_refused(damage):
    state = saved("bounded").__getstate__()
    (model,) = state["_panel"]["models"]["values"]
    model["preparation"]["outlier_rules"]["threshold"] = damage
    with pytest.raises(ValueError, match="rule threshold"):
        saved("bounded").__setstate__(state)
