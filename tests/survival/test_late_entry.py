"""Rows that were watched only from some time on, and covariates that change."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_score
from survival_tables import (
    BOTH_ARMS,
    auto,
    curves,
    each_regressor,
    forest,
    late_arms,
    tree,
)

from skpro_partition import plotting

TIMES = np.array([0.1, 0.25, 0.5, 0.8])
X, Y, C, ENTRY = late_arms(80)


@each_regressor
def test_the_curves_allow_for_those_who_were_never_seen(make):
    X, y, C, entry = late_arms(4000)
    truth = np.exp(-np.outer([1, 2.5], TIMES))
    assert_allclose(
        curves(make().fit(X, y, C, entry=entry), BOTH_ARMS, TIMES), truth, atol=0.05
    )


@each_regressor
def test_entry_needs_no_censoring_and_rounded_times_after_it_are_all_possible(make):
    rng = np.random.default_rng(0)
    entry = rng.uniform(-1, 4, 2000).clip(0)
    X, y = np.zeros((2000, 1)), np.floor(entry) + rng.geometric(0.4, 2000)
    found = curves(make().fit(X, y, entry=entry), X[:1], [1, 2, 3, 4])[0]
    assert_allclose(found, 0.6 ** np.arange(1, 5), atol=0.035)


def months(effect, n=1500):
    """A row for each month. Half of those who stay are upgraded at some point."""
    rng = np.random.default_rng(0)
    upgraded = np.arange(10) >= rng.integers(1, 20, (n, 1))
    leaves = rng.random((n, 10)) < 0.1 * np.where(upgraded, effect, 1)
    subject, month = np.nonzero(leaves.cumsum(axis=1) == leaves)
    keep = ~(leaves.cumsum(axis=1) > leaves)[subject, month]
    subject, month = subject[keep], month[keep]
    X = pd.DataFrame({"upgraded": upgraded[subject, month], "id": subject.astype(str)})
    return X, month + 1, ~leaves[subject, month], month, subject


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [forest, auto], ids=["forest", "auto"])
@pytest.mark.parametrize("effect", [1, 2.5])
def test_a_change_gets_no_credit_for_the_time_before_it(make, effect):
    X, y, C, entry, subject = months(effect)
    X["id"] = X["id"].astype("category")
    model = make().fit(X, y, C, entry=entry, groups=subject)
    new = X[:2].assign(upgraded=[False, True])
    found = model.predict_proba(new).given_above(4).surv(7)[0]
    assert_allclose(found, (1 - 0.1 * np.r_[1, effect]) ** 3, atol=0.05)


def test_cutting_rows_in_two_changes_next_to_nothing():
    X, y, C, entry = late_arms(1000)
    cut = (entry + y) / 2
    whole = tree().fit(X, y, C, entry=entry)
    halves = tree().fit(
        pd.concat([X, X]), np.r_[cut, y], np.r_[C | True, C], entry=np.r_[entry, cut]
    )
    assert_allclose(
        *(curves(each, BOTH_ARMS, TIMES) for each in (whole, halves)), atol=0.01
    )


def test_one_early_event_among_few_does_not_take_the_whole_curve():
    rng = np.random.default_rng(0)
    entry = np.r_[0, rng.uniform(0.05, 1, 999)]
    y, X = np.r_[0.04, entry[1:] + rng.exponential(2, 999)], np.zeros((1000, 1))
    found = curves(tree().fit(X, y, entry=entry), X[:1], [1])
    assert found[0, 0] == pytest.approx(np.exp(-0.5), abs=0.08)


def test_a_start_that_nobody_saw_is_named_unless_it_is_stated():
    with pytest.warns(UserWarning, match=r"before 60.*y_bounds=\(60, None\)"):
        model = tree().fit(X, Y + 60, C, entry=ENTRY + 60)
    assert model.predict_proba(X[:1]).cdf(60).iloc[0, 0] < 1e-4
    with np.testing.assert_no_warnings():
        tree(y_bounds=(60, None)).fit(X, Y + 60, C, entry=ENTRY + 60)


def test_many_levels_are_ranked_by_their_events_not_their_entry():
    rng = np.random.default_rng(0)
    shop = rng.integers(200, size=3000)
    entry = np.where(shop % 2, 0, rng.uniform(0, 4, 3000))
    y, X = (
        entry + rng.exponential(1 + shop % 2),
        pd.DataFrame({"shop": pd.Categorical(shop)}),
    )
    left = forest().fit(X, y, entry=entry).predict_proba(X).given_above(1).surv(2)[0]
    assert left[shop % 2 == 1].mean() > left[shop % 2 == 0].mean() + 0.08


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"entry": np.where(X.index == 7, Y, ENTRY)},
            r"at or after.*1 of 80.*index 107\.",
        ),
        ({"entry": np.where(X.index == 3, np.nan, ENTRY)}, r"missing.*index 103\."),
        ({"entry": ENTRY[1:]}, "entry has 79 rows"),
        ({"entry": pd.to_timedelta(ENTRY, "D")}, "entry holds durations.*numbers"),
        ({"entry": np.full(80, "0")}, "entry holds text"),
        (
            {"entry": 0 * Y, "groups": X.index.where(X.index != 5, 2)},
            "overlap.*102, 105",
        ),
        ({"y": np.c_[Y, Y], "C": None}, "entry is for a single outcome"),
        (
            {"y": X.index + 1.0, "entry": X.index, "C": X.index != 9, "groups": 0 * Y},
            "has an event, and yet.*index 109",
        ),
    ],
)
def test_bad_rows_are_named(changes, message):
    arguments = {"y": Y, "C": C, "entry": ENTRY} | changes
    with pytest.raises(ValueError, match=message):
        forest().fit(X.set_axis(X.index + 100), **arguments)


def test_the_score_is_the_likelihood_given_the_entry():
    model, weights = forest(oob_score=True).fit(X, Y, C, entry=ENTRY), 1 + ENTRY

    def plain(predicted):
        y, entry = Y[:, None], ENTRY[:, None]
        chances = np.where(C[:, None], predicted.surv(y), predicted.pdf(y))
        return np.log(chances / predicted.surv(entry))[0]

    expected = np.average(plain(model.predict_proba(X)), weights=weights)
    assert model.score(X, Y, weights, C=C, entry=ENTRY) == pytest.approx(expected)
    assert model.oob_score_ == pytest.approx(plain(model.oob_distribution_).mean())
    with pytest.warns(UserWarning, match="score has no C"):
        model.score(X, Y)


def test_tuners_route_the_censoring_and_entry_to_fit_and_score():
    X, y, C, entry = late_arms(400, rates=(0.5, 5))
    given, first = {"C": C, "entry": entry}, np.arange(400) < 200
    with sklearn.config_context(enable_metadata_routing=True):
        search = GridSearchCV(tree(), {"max_depth": [0, 2]}, cv=2).fit(X, y, **given)
        aliased = tree(max_depth=2).set_fit_request(C="open")
        scores = cross_val_score(
            aliased, X, y, cv=2, params={"open": C, "entry": entry}
        )
    model = tree(max_depth=2).fit(X[first], y[first], C[first], entry=entry[first])
    expected = model.score(X[~first], y[~first], C=C[~first], entry=entry[~first])
    assert search.best_params_ == {"max_depth": 2}
    assert search.cv_results_["split1_test_score"][1] == scores[1] == expected


def test_diagnostics_judge_a_row_from_its_entry():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    (X, y, C, entry), test = late_arms(2000), late_arms(1000, seed=1)
    model = forest().fit(X, y, C, entry=entry)
    right, wrong = (
        plotting.plot_diagnostics(model, *test[:2], C=test[2], entry=each)
        for each in (test[3], None)
    )
    pyplot.close("all")
    assert abs(right.pit.mean() - 0.5) < 0.03 < 0.1 < wrong.pit.mean() - 0.5
    score = model.score(*test[:2], C=test[2], entry=test[3])
    assert right.scores.loc["log-loss", "model"] == pytest.approx(-score)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    make=st.sampled_from([tree, forest, auto]),
    n_rows=st.sampled_from([1, 2, 5, 12, 50]),
    form=st.sampled_from(["plain", "periods", "negative", "apart", "brief", "tiny"]),
    seed=st.integers(0, 99),
)
def test_every_training_row_is_possible(make, n_rows, form, seed):
    X, y, C, entry = late_arms(n_rows, seed=seed)
    assume(not C.all())
    y, entry = {
        "plain": (y, entry),
        "periods": (np.ceil(3 * y), np.floor(3 * entry)),
        "negative": (y - 50, entry - 50),
        "apart": (y + 2 * X.index, entry + 2 * X.index),
        "brief": (y, np.nextafter(y, 0)),
        "tiny": (y * 1e-30, entry * 1e-30),
    }[form]
    model = make().fit(X, y, C, entry=entry)
    assert np.isfinite(model.score(X, y, C=C, entry=entry))
    assert np.isfinite(model.predict(X)).all()
