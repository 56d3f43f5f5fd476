"""Events of several causes, and their cumulative incidence."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from survival_tables import (
    BOTH_ARMS,
    each_regressor,
    forest,
    late_arms,
    tree,
    two_arms,
)

X, Y, C, ENTRY = late_arms(80)
CAUSE = np.where(C, None, np.where(X["noise"] < 0.5, "b", "a"))


@each_regressor
def test_incidence_follows_the_truth_under_late_entry_and_adds_up(make):
    X, y, C, entry = late_arms(4000)
    shares = np.array([0.2, 0.6])
    first = np.random.default_rng(1).random(4000) < shares[X["arm"]]
    cause = np.where(C, None, np.where(first, "default", "repaid"))
    model, times = make().fit(X, y, C, entry=entry, cause=cause), [0.8, -1, 0.3, np.inf]
    found = model.predict_cumulative_incidence(BOTH_ARMS, times)
    cdf = -np.expm1(-np.outer([1, 2.5], np.clip(times, 0, None)))
    assert_allclose(found["default"], shares[:, None] * cdf, atol=0.06)
    predicted = model.predict_proba(BOTH_ARMS)
    assert_allclose(
        found["default"] + found["repaid"], np.hstack([predicted.cdf(t) for t in times])
    )
    assert list(model.causes_) == ["default", "repaid"]


@each_regressor
def test_a_cause_may_have_a_time_of_its_own(make):
    y = np.random.default_rng(0).geometric(0.05, 1500).clip(max=24)
    X, cause = two_arms(1500)[0], np.select([y == 24, y < 6], ["term", "early"], "late")
    found = (
        make()
        .fit(X, y, cause=cause)
        .predict_cumulative_incidence(X, [5, 23, 24])
        .mean()
    )
    expected = [np.mean((cause == k) & (y <= t)) for k, t in found.index]
    assert_allclose(found, expected, atol=0.025)


@each_regressor
def test_a_cause_whose_events_have_no_weight_hardly_happens(make):
    X, y, C, _ = late_arms(400)
    cause = np.where(C, None, np.where(X["noise"] < 0.5, "b", "a"))
    model = make().fit(X, y, C, 1.0 * (cause != "b"), cause=cause)
    assert model.predict_cumulative_incidence(X, 0.7)["b"].mean().item() < 0.02


@pytest.mark.parametrize(
    "given",
    [
        pd.Series(CAUSE, dtype="category").cat.add_categories("unused"),
        pd.Series(CAUSE).map({"a": 1, "b": 2}),
        pd.Series(CAUSE).map({"a": False, "b": True}).astype("boolean"),
        list(CAUSE),
    ],
    ids=["categories", "floats", "booleans", "list"],
)
def test_labels_may_be_of_any_kind(given):
    expected, found = (
        tree().fit(X, Y, C, cause=each).predict_cumulative_incidence(X, 0.5)
        for each in (CAUSE, given)
    )
    assert_allclose(found, expected)


@each_regressor
@pytest.mark.parametrize("n_rare", [0, 1])
def test_one_cause_may_have_nearly_every_event(make, n_rare):
    cause = np.where(C, None, np.where((~C).cumsum() <= n_rare, "rare", "common"))
    model = make().fit(X, Y, C, cause=cause)
    found = model.predict_cumulative_incidence(X, [0.7])["common"]
    assert_allclose(found, model.predict_proba(X).cdf(0.7), atol=1e-9 + 0.15 * n_rare)
    assert model.predict_cumulative_incidence(X[:0], [0.7]).shape == (0, 1 + n_rare)


def test_copies_of_rows_do_not_teach_their_causes():
    rows = np.arange(400) // 5
    cause = np.where(C, None, np.random.default_rng(1).choice(["a", "b"], 80))
    model = forest().fit(X.iloc[rows], Y[rows], C[rows], cause=cause[rows])
    assert model.predict_cumulative_incidence(X, np.inf)["a"].std().item() < 0.15


@pytest.mark.parametrize(
    ("cause", "flags", "message"),
    [
        (
            np.where(X.index == C.argmax(), "a", CAUSE),
            C,
            f"censored.*index {C.argmax()}\\.",
        ),
        (
            np.where(X.index == C.argmin(), None, CAUSE),
            C,
            f"missing.*index {C.argmin()}\\.",
        ),
        (CAUSE, None, "missing for an event.*Set C to 1"),
        (np.full(80, None), None, "missing for an event"),
        (CAUSE[1:], C, "cause has 79 rows"),
        (pd.Series(CAUSE)[::-1], C, "indexes of X and cause"),
    ],
)
def test_bad_causes_are_named(cause, flags, message):
    with pytest.raises(ValueError, match=message):
        tree().fit(X, Y, flags, cause=cause)


@pytest.mark.parametrize("times", [[], [1, 1], [np.nan], "a", pd.Timedelta(days=1)])
def test_bad_times_are_named(times):
    with pytest.raises(ValueError, match="times"):
        tree().fit(X, Y, C, cause=CAUSE).predict_cumulative_incidence(X, times)


def test_a_fit_without_causes_forgets_the_earlier_ones():
    model = tree().fit(X, Y, C, cause=CAUSE).fit(X, Y, C)
    assert not hasattr(model, "causes_")
    with pytest.raises(ValueError, match="fitted with cause"):
        model.predict_cumulative_incidence(X, 1)


@each_regressor
def test_scikit_survivals_arrays_are_understood(make):
    flagged = np.rec.fromarrays([~C, Y], names="dead,days")
    model = make().fit(X, flagged)
    assert_allclose(model.predict(X), make().fit(X, Y, C).predict(X))
    assert model.score(X, flagged) == model.score(X, Y, C=C)
    with pytest.raises(ValueError, match="'dead' of y already says"):
        model.fit(X, flagged, C)
    status = pd.factorize(CAUSE)[0] + 1
    model.fit(X, np.rec.fromarrays([status, Y], names="status,ftime"))
    assert list(model.causes_) == [1, 2]


def test_durations_are_predicted_in_days():
    hours, start = np.ceil(240 * Y), np.floor(240 * ENTRY)
    y, entry = pd.to_timedelta(hours, "h"), start.astype(int).astype("m8[h]")
    model = forest().fit(X, pd.Series(y), C, entry=entry, cause=CAUSE)
    plain = forest().fit(X, hours / 24, C, entry=start / 24, cause=CAUSE)
    found = model.predict_cumulative_incidence(X, pd.Timedelta(weeks=1))
    assert_allclose(
        found["a", pd.Timedelta(days=7)],
        plain.predict_cumulative_incidence(X, 7)["a", 7],
    )
    score = plain.score(X, hours / 24, C=C, entry=start / 24)
    assert model.score(X, y, C=C, entry=entry) == pytest.approx(score)
    with pytest.raises(ValueError, match="predicted in days"):
        model.predict_proba(X).surv(pd.Timedelta(days=7))
    with pytest.raises(ValueError, match="entry holds numbers"):
        model.fit(X, y, C, entry=start)
