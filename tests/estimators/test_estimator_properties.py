"""What holds for every estimator, whatever the data."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimator_cases import (
    data_for,
    each,
    each_estimator,
    each_regressor,
    factories,
    fit_case,
    outputs,
)
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm
from sklearn.base import is_classifier
from skpro.regression.base import BaseProbaRegressor

import skpro_partition as sp

EXAMPLES = 15
# Shrinking a failure would take minutes.
quick = settings(
    max_examples=EXAMPLES, derandomize=True, deadline=None, phases=[Phase.generate]
)

COVARIATES = (
    st.sampled_from([0.0, 1.0, 1 + 2**-52, np.nan, np.inf, 5e-324]) | st.floats()
)
OUTCOMES = st.one_of(
    st.just(st.floats(-1e100, 1e100).map(lambda v: v * (abs(v) > 1e-100))),
    st.just(st.floats(-9, 9).map(lambda v: round(v, 12))),
    st.just(st.integers(0, 6).map(float)),
    st.just(st.integers(0, 3).map(lambda k: 1 + k * 2.0**-52)),
    st.just(st.integers(-50, 50).map(lambda k: 1e9 + k / 7)),
    st.just(st.sampled_from([0.0, 1e-99, 0.3, 1.0, -1e99])),
)
OPTIONS = {
    "max_leaves": [1, 2, 7],
    "max_depth": [0, 1, 4],
    "min_samples_leaf": [1, 2.5],
    "min_samples_leaf_x": [0, 3],
    "min_samples_leaf_y": [2],
    "min_target_volume": [0.1, 1],
    "boundaries_expansion_factor": [0, 0.1, 1000],
    "min_gain": [0, 0.5],
    "max_bins": [None, 2, 5, 300],
    "smoothing": [0, 1e-6, 50],
    "tail_mass": [0, 0.5],
    "resolution": [None, 1, 0.25],
    "bootstrap": [False],
    "max_samples": [1, 0.5],
    "max_features": [1, "log2"],
    "normalize": ["forest"],
    "calibrate": [False],
}


@st.composite
def hostile_fits(draw, make, n_outcomes=1):
    n_rows = draw(st.sampled_from([1, 2, 3, 7, 25, 60]))
    X = pd.DataFrame(
        draw(arrays(float, (n_rows, draw(st.integers(1, 3))), elements=COVARIATES))
    ).add_prefix("x")
    labels = draw(arrays(int, n_rows, elements=st.integers(-1, 4)))
    X["label"] = pd.Categorical.from_codes(labels, list("abcde"))
    y = pd.DataFrame(
        {
            f"y{j}": draw(
                arrays(float, n_rows, elements=draw(OUTCOMES), fill=st.nothing())
            )
            for j in range(n_outcomes)
        }
    )
    sizes = st.sampled_from([0, 1e-9, 0.3, 1, 2, 1e6])
    weights = draw(st.none() | arrays(float, n_rows, elements=sizes).filter(np.any))
    known = make().get_params(deep=False)
    optional = {k: st.sampled_from(v) for k, v in OPTIONS.items() if k in known}
    options = draw(st.fixed_dictionaries({}, optional=optional))
    low, high = y["y0"].min(), y["y0"].max()
    if "y_bounds" in known and low < high and draw(st.booleans()):
        options["y_bounds"] = {"y0": (low, high)}
    return make(**options), X, y, weights


def bins_of(predicted):
    bins = predicted.to_df()
    return bins["lower"].to_numpy(), bins["upper"].to_numpy()


@each_regressor
@pytest.mark.filterwarnings("error::RuntimeWarning")
@quick
@given(st.data())
def test_hostile_data_gives_proper_distributions(make, data):
    model, X, y, weights = data.draw(hostile_fits(make))
    predicted = model.fit(X, y, sample_weight=weights).predict_proba(X)
    for row in {0, len(X) - 1}:
        low, high = bins_of(predicted.iloc[[row]])
        densities = predicted.iloc[[row] * len(low)].pdf(low).to_numpy().ravel()
        # A bin that starts at a point mass is met just above it.
        after_point = np.r_[False, low[1:] == low[:-1]]
        masses = predicted.iloc[[row]].to_df()["mass"].to_numpy()
        found = densities * np.where(high > low, high - low, 1)
        assert_allclose(
            found[~after_point], masses[~after_point], rtol=1e-9, atol=1e-14
        )
        assert_allclose(masses.sum(), 1, rtol=1e-9)
    assert np.isfinite(predicted.mean()).all(axis=None)
    assert np.isfinite(predicted.var()).all(axis=None)
    for level in (0.01, 0.6):
        quantile = predicted.ppf(level).to_numpy()
        slack = 4 * np.abs(np.spacing(quantile))
        assert (predicted.cdf(quantile - slack) <= level + 1e-9).all(axis=None)
        assert (predicted.cdf(quantile + slack) >= level - 1e-9).all(axis=None)
    parameters = model.get_params(deep=False)
    if parameters.get("smoothing", 1) and parameters.get("tail_mass", 1):
        used = slice(None) if weights is None else weights > 0
        assert np.isfinite(predicted.log_pdf(y)[used]).all(axis=None)
    if model.y_bounds:
        low, high = model.y_bounds["y0"]
        assert (predicted.ppf(0) >= low).all(axis=None)
        assert (predicted.ppf(1) <= high).all(axis=None)


@each(kind=(sp.PartitionTreeClassifier, sp.PartitionForestClassifier))
@pytest.mark.filterwarnings("error::RuntimeWarning")
@quick
@given(st.data())
def test_hostile_data_gives_proper_probabilities(make, data):
    model, X, y, weights = data.draw(hostile_fits(make))
    labels = y["y0"].rank(method="dense").astype(int) % 5
    probabilities = model.fit(X, labels, sample_weight=weights).predict_proba(X)
    assert probabilities.shape == (len(X), labels.nunique())
    assert probabilities.min() >= 0
    assert_allclose(probabilities.sum(axis=1), 1)
    assert_array_equal(model.predict(X), model.classes_[probabilities.argmax(axis=1)])


@each("categorical_outcomes")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@quick
@given(st.data())
def test_hostile_joint_density_factors_into_marginal_and_conditional(make, data):
    model, X, y, weights = data.draw(hostile_fits(make, n_outcomes=2))
    y["y1"] = (y["y1"].rank(method="dense").astype(int) % 3).astype("category")
    joint = model.fit(X, y, sample_weight=weights).score_samples(X, y)
    assert (joint < np.inf).all()
    draws = model.sample(X, 2, random_state=0)
    assert np.isfinite(
        model.score_samples(pd.concat([X, X]), draws.to_dict("list"))
    ).all()

    X, y, joint = (values[joint > -np.inf] for values in (X, y, joint))
    labels = model.predict_marginal(X, "y1").to_numpy()
    label = labels[np.arange(len(y)), y["y1"].cat.codes]
    number = model.predict_marginal(X, "y0", given=y[["y1"]]).log_pdf(y[["y0"]])
    assert_allclose(np.log(label) + number["y0"], joint, atol=1e-6)


@each("categorical_outcomes")
@pytest.mark.parametrize(
    "options",
    [
        {"max_bins": 12},
        {"max_bins": None, "max_leaves": 8, "smoothing": 0, "tail_mass": 0.1},
    ],
    ids=["binned", "exact"],
)
def test_joint_density_sums_and_integrates_to_its_marginals(make, options):
    X, y = data_for(make())
    y["rent"] = y["price"] + np.random.default_rng(1).normal(size=len(y))
    model, row = make(**options).fit(X, y), X.iloc[[5]]
    # Equal neighbours are merged in a marginal, so take the model's own grid.
    edges = {
        name: np.union1d(axis.edges, axis.tails.edges)
        for name, axis in zip(y, model._model.space.grids, strict=True)
        if axis is not None
    }
    points = {name: (e[1:] + e[:-1]) / 2 for name, e in edges.items()}
    sides = [points["price"], ["low", "mid", "top"], points["rent"]]
    grid = pd.MultiIndex.from_product(sides, names=y.columns).to_frame(index=False)
    rows = row.iloc[[0] * len(grid)].reset_index(drop=True)
    mass = np.exp(model.score_samples(rows, grid)).reshape(list(map(len, sides)))
    mass *= np.diff(edges["price"])[:, None, None] * np.diff(edges["rent"])
    assert_allclose(mass.sum(), 1)

    def rent_masses(given=None):
        marginal = model.predict_marginal(row, "rent", given).iat[0, 0]
        return np.diff([marginal.cdf(edge) for edge in edges["rent"]])

    assert_allclose(model.predict_marginal(row, "band").iloc[0], mass.sum(axis=(0, 2)))
    assert_allclose(rent_masses(), mass.sum(axis=(0, 1)), atol=1e-12)
    k, band = np.unravel_index(mass.sum(axis=2).argmax(), mass.shape[:2])
    known = {"price": sides[0][k], "band": sides[1][band]}
    assert_allclose(rent_masses(known), mass[k, band] / mass[k, band].sum(), atol=1e-12)

    draws = model.sample(row, 20_000, random_state=0)
    codes = pd.Categorical(draws["band"], sides[1]).codes
    counts, _ = np.histogramdd(
        [draws["price"], codes, draws["rent"]],
        [edges["price"], np.arange(4), edges["rent"]],
    )
    drawn, expected = counts / len(draws), mass
    for axis in range(3):
        drawn, expected = drawn.cumsum(axis), expected.cumsum(axis)
    assert np.abs(drawn - expected).max() < 0.015


@each("max_bins")
@pytest.mark.parametrize(
    "options", [{}, {"max_bins": 16}, {"max_bins": None, "min_gain": 0}], ids=str
)
def test_integer_weights_equal_repeated_rows(make, options):
    if "bootstrap" in make().get_params():
        options = options | {"bootstrap": False, "max_samples": None}
    X, y = data_for(make(), 200)
    weights = np.random.default_rng(0).integers(0, 5, len(X))
    weights[7] = 60
    rows = np.random.default_rng(1).permutation(np.repeat(X.index, weights))
    weighted = make(**options).fit(X, y, sample_weight=weights)
    repeated = make(**options).fit(X.loc[rows], y.loc[rows])
    assert_allclose(outputs(weighted, X, y), outputs(repeated, X, y), rtol=1e-9)


@each_estimator
def test_zero_weights_equal_dropped_rows(make):
    X, y = data_for(make())
    used = np.arange(len(X)) % 4 > 0
    spoilt = y.copy()
    if not is_classifier(make()):
        spoilt.loc[~used, "price"] = -1e6
    weighted = make().fit(X, spoilt, sample_weight=used * 1.0)
    dropped = make().fit(X[used], y[used])
    assert_array_equal(outputs(weighted, X, y), outputs(dropped, X, y))


@each("max_bins", BaseProbaRegressor)
def test_l1_error_falls_as_the_sample_grows(make):
    x, grid = np.meshgrid(np.linspace(0.05, 0.95, 10), np.linspace(-3, 6, 300))
    truth = norm.pdf(grid, 3 * x, 0.2 + 0.4 * x).ravel()
    errors = []
    for n_rows in (100, 1500, 25_000):
        rng = np.random.default_rng(0)
        X = rng.uniform(size=(n_rows, 1))
        model = make().fit(X, rng.normal(3 * X, 0.2 + 0.4 * X))
        predicted = model.predict_proba(x.reshape(-1, 1)).pdf(grid.ravel())
        errors.append(9 * np.abs(predicted.to_numpy().ravel() - truth).mean())
    assert all(later < 0.85 * earlier for earlier, later in pairwise(errors))
    assert errors[-1] < 0.25


@each_regressor
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, 1e-12), (0, 1e12)])
def test_the_unit_of_y_does_not_matter(make, shift, scale):
    X, y = data_for(make(), 300)
    X_new, y_new = data_for(make(), 300, seed=1)

    def log_score(shift, scale):
        predicted = make().fit(X, shift + scale * (y - 3)).predict_proba(X_new)
        logs = predicted.log_pdf(shift + scale * (y_new - 3))
        return np.log(scale) + logs["price"].median()

    assert log_score(shift, scale) == pytest.approx(log_score(0, 1), abs=0.1)


@each("max_bins", BaseProbaRegressor)
@pytest.mark.parametrize("max_bins", [255, None])
def test_values_one_float_apart_are_told_apart(make, max_bins):
    X = 1 + 2.0**-52 * (np.arange(200) % 2)[:, None]
    predicted = make(max_bins=max_bins).fit(X, X[:, 0]).predict_proba(X[:2])
    below = predicted.cdf(X[1, 0]) - predicted.pmf(X[1, 0])
    assert_allclose(np.ravel(below), [1, 0], atol=0.05)


@each_regressor
@pytest.mark.parametrize(("value", "n_rows"), [(0, 30), (-7.3, 30), (1e9, 1)])
def test_constant_y_and_a_single_row(make, value, n_rows):
    X, _ = data_for(make(), n_rows)
    model = make().fit(X, np.full(n_rows, value))
    assert_allclose(model.predict_quantiles(X), value, rtol=1e-5, atol=1e-5)
    assert np.isfinite(model.predict_proba(X).log_pdf(value)).all(axis=None)


@each_estimator
def test_zero_rows_at_prediction(make):
    model, X, y = fit_case(make)
    assert len(outputs(model, X[:0], y[:0])) == 0
    for method in ("predict", "predict_interval", "predict_var", "sample"):
        if hasattr(model, method):
            assert len(getattr(model, method)(X[:0])) == 0


@each_regressor
def test_infinite_covariates_are_extreme_values(make):
    x = np.tile([-np.inf, -1e308, 1e308, np.inf, np.nan], 60)
    y = np.tile([0.0, 10, 20, 30, 40], 60) + np.random.default_rng(0).normal(size=300)
    medians = make().fit(x[:, None], y).predict_quantiles(x[:5, None], 0.5)
    assert_allclose(np.ravel(medians), [0, 10, 20, 30, 40], atol=2)


@each_regressor
@pytest.mark.parametrize("like", [0, 1])
def test_missing_values_follow_the_rows_that_they_resemble(make, like):
    rng = np.random.default_rng(0)
    x = rng.uniform(size=400)
    y = 10 * (x > 0.5) + rng.normal(size=400)
    x[((x > 0.5) == like) & (rng.uniform(size=400) < 0.3)] = np.nan
    median = make().fit(x[:, None], y).predict_quantiles([[np.nan]], 0.5)
    assert median.iloc[0, 0] == pytest.approx(10 * like, abs=1)


@pytest.mark.parametrize("common", [0, 1])
def test_unseen_levels_and_first_gaps_get_the_commoner_class(common):
    side = np.where(np.arange(400) < 300, common, 1 - common)
    for seen, new in [(np.array(["a", "b"])[side], ["c", None]), (side, [np.nan])]:
        tree = sp.PartitionTreeClassifier().fit(pd.DataFrame({"x": seen}), side)
        assert (tree.predict(pd.DataFrame({"x": new})) == common).all()


@each("max_bins", BaseProbaRegressor)
def test_thousands_of_levels(make):
    rng = np.random.default_rng(0)
    level = np.tile(np.arange(2000), 4)
    means = 10.0 * rng.integers(2, size=2000)
    X = pd.DataFrame({"shop": pd.Categorical(level)})
    model = make().fit(X, means[level] + rng.normal(size=len(X)))
    assert np.abs(model.predict(X[:2000]) - means).mean() < 1.5


def test_a_tree_thousands_of_levels_deep_fits_a_small_stack():
    # Alternating labels: every split peels off one row.
    X, y = np.arange(3000.0)[:, None], np.arange(3000) % 2
    tree = sp.PartitionTreeClassifier(max_bins=None, min_gain=0, smoothing=0)
    usual = threading.stack_size(256 * 1024)
    try:
        with ThreadPoolExecutor(1) as pool:
            labels = pool.submit(lambda: tree.fit(X, y).predict(X)).result()
    finally:
        threading.stack_size(usual)
    assert_array_equal(labels, y)
    depth = {0: 0}
    for node, left in enumerate(tree._model.trees[0].left):
        if left:
            depth[left] = depth[left + 1] = depth[node] + 1
    assert max(depth.values()) > 2000
    assert len(tree.cells()) == (len(depth) + 1) // 2


@each_estimator
def test_threads_do_not_change_results(make):
    X, y = data_for(make(), 400)
    expected = outputs(make().fit(X, y), X, y)
    model = make(n_jobs=3).fit(X, y)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: outputs(model, X, y), range(4)):
            assert_array_equal(result, expected)
    assert_allclose(outputs(model, X[7:8], y[7:8]), expected[7:8], rtol=1e-10)


@each_estimator
def test_the_callers_data_is_neither_changed_nor_kept(make):
    X, y = data_for(make())
    X, weights = X[["size", "age"]].to_numpy(copy=True), np.linspace(0.5, 2, len(X))
    if isinstance(make(), BaseProbaRegressor):
        y = np.column_stack([y, np.sin(y)])
    X_before, y_before, weights_before = X.copy(), y.copy(), weights.copy()
    model = make().fit(X, y, sample_weight=weights)
    expected = outputs(model, X, y)
    assert_array_equal(X, X_before)
    assert_array_equal(y, y_before)
    assert_array_equal(weights, weights_before)

    predicted = model.predict_proba(X) if isinstance(y, np.ndarray) else None
    X[:], weights[:] = 0, 0
    y[:] = np.asarray(y_before)[::-1]
    assert_array_equal(outputs(model, X_before, y_before), expected)
    if predicted is not None:
        assert_array_equal(predicted.joint_log_pdf(y_before), expected[:, 0])


@each_estimator
def test_differently_typed_frames_give_the_same_model(make):
    model, X, y = fit_case(make)
    expected = outputs(model, X, y)
    text = X.astype({"town": object})
    for frame in [
        text.convert_dtypes().astype({"size": "float64[pyarrow]"}),
        X.astype({"age": "float32", "town": pd.CategoricalDtype(list("zdcba"))}),
        pl.from_pandas(text),
    ]:
        assert_array_equal(outputs(model, frame, y), expected)
        assert_array_equal(outputs(make().fit(frame, y), X, y), expected)
    assert_array_equal(outputs(model, X.iloc[:, ::-1], y), expected)


def test_every_public_estimator_is_in_the_list():
    listed = {make.func.__name__ for make in factories()}
    others = {"PAPER_PARAMS", "PiecewiseConstant", "PredictionSummary"}
    assert listed == set(sp.__all__) - others
