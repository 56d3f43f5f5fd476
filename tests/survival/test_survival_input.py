"""What `C` may be, and that any valid one gives a proper distribution."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import TimeSeriesSplit
from survival_tables import auto, curves, each_regressor, forest, tree, two_arms

X, Y, C = two_arms(80)
FLAGS = C["time"]


def fitted_curves(model, *arguments, **options):
    return curves(model.fit(*arguments, **options), X, [0.2, 0.7, 3])


@each_regressor
@pytest.mark.filterwarnings("error")
def test_with_no_censored_row_the_model_is_the_one_without_c(make):
    assert pickle.dumps(make().fit(X, Y, 0 * C)) == pickle.dumps(make().fit(X, Y))


@each_regressor
def test_a_censored_row_of_no_weight_does_not_count(make):
    weights = 1.0 - FLAGS
    assert_array_equal(
        fitted_curves(make(), X, Y, C, sample_weight=weights),
        fitted_curves(make(), X, Y, sample_weight=weights),
    )


@pytest.mark.parametrize(
    "flags",
    [FLAGS, FLAGS.tolist(), FLAGS.astype("boolean"), C.to_numpy(float), C.astype(bool)],
    ids=["series", "list", "nullable", "column", "booleans"],
)
def test_any_container_of_flags_gives_the_same_model(flags):
    expected = fitted_curves(tree(), X, Y, C)
    assert_array_equal(fitted_curves(tree(), X, Y, flags), expected)


@each_regressor
@pytest.mark.parametrize(
    ("y", "flags", "message"),
    [
        (Y, 0 * C + 1, r"every row.*scikit-survival.*1 - C"),
        (Y, C + 1, r"C flags.*holds 2 at position"),
        (Y, C / 2, "sample_weight"),
        (Y, FLAGS.mask(X.index == 7), "holds nan at position 7"),
        (Y, FLAGS.map({0: "no", 1: "yes"}), "C must hold numbers or booleans"),
        (Y, FLAGS.to_numpy()[1:], "C"),
        (Y, C[::-1], "index"),
        (Y, C.assign(other=0), "C has 2 columns"),
        (Y.assign(other=X["noise"]), C, "only a single outcome"),
    ],
)
def test_bad_flags_are_named(make, y, flags, message):
    with pytest.raises(ValueError, match=message):
        make().fit(X, y, flags)


def test_a_row_cannot_be_censored_at_the_upper_bound():
    with pytest.raises(ValueError, match=r"y_bounds.*Raise the upper bound"):
        tree(y_bounds=(0, 0.5)).fit(X, Y.clip(upper=0.5), C)


@each_regressor
def test_the_callers_data_and_the_number_of_threads_change_nothing(make):
    copies = [each.copy() for each in (X, Y, C)]
    threads = {} if make is tree else {"n_jobs": 2}
    threaded = fitted_curves(make(**threads), *copies)
    assert all(a.equals(b) for a, b in zip(copies, (X, Y, C), strict=True))
    assert_array_equal(threaded, fitted_curves(make(), X, Y, C))


def test_a_warm_start_grows_the_forest_of_a_single_fit_and_checks_the_flags():
    warm = forest(n_estimators=5, warm_start=True).fit(X, Y, C)
    first = warm.estimators_[0].predict(X)
    warm.set_params(n_estimators=9).fit(X, Y, C)
    assert len(warm.estimators_) == 9
    assert warm.estimators_[0].predict(X).equals(first)
    with pytest.raises(ValueError, match="warm_start"):
        warm.set_params(n_estimators=12).fit(X, Y, 1 - C)


def test_folds_in_time_order_may_have_no_event():
    X, y, C = two_arms(200)
    C.iloc[100:] = 1
    model = auto(cv=TimeSeriesSplit(3)).fit(X, y, C)
    assert np.isfinite(model.predict(X)).all(axis=None)


def test_a_censored_tree_can_be_read():
    X, y, C = two_arms(1000, rates=(0.5, 5))
    model = tree().fit(X, y, C)
    assert "arm" in model.export_text()
    assert model.cells()["n_XY"].sum() == pytest.approx(1000 - C["time"].sum(), abs=5)
    assert model.feature_importances_[0] > 0.8


SCALES = {
    "plain": lambda t: t,
    "periods": lambda t: np.ceil(3 * t),
    "days": lambda t: np.round(300 * t),
    "zeros": lambda t: np.maximum(t - 0.6, 0),
    "negative": lambda t: t - 50,
    "constant": lambda t: 0 * t,
    "tiny": lambda t: t * 1e-30,
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    make=st.sampled_from([tree, forest, auto]),
    n_rows=st.sampled_from([2, 3, 5, 12, 50]),
    scale=st.sampled_from(sorted(SCALES)),
    end=st.sampled_from([0.2, 1.5, 20]),
    seed=st.integers(0, 99),
)
def test_every_training_row_is_possible(make, n_rows, scale, end, seed):
    X, y, C = two_arms(n_rows, ends=(end, end), seed=seed)
    assume(0 < C["time"].sum() < n_rows)
    y = pd.DataFrame(SCALES[scale](y))
    predicted = make().fit(X, y, C).predict_proba(X)
    logs = np.where(C, np.log(predicted.surv(y) + (1 - C)), predicted.log_pdf(y))
    assert np.isfinite(logs).all() and np.isfinite(predicted.mean()).all(axis=None)
    assert_allclose(predicted.cdf(y) + predicted.surv(y), 1)
