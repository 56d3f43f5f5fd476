"""What the defaults learn, on outcomes as they really come."""

import numpy as np
import pandas as pd
import pytest
from estimator_cases import data_for, each, each_regressor, fit_case
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import poisson
from sklearn.datasets import load_iris
from sklearn.metrics import log_loss
from sklearn.model_selection import cross_val_predict

import skpro_partition as sp

each_density = each("categorical_outcomes")


def uniform_rows(n_rows, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.uniform(size=(n_rows, 2))
    return X, X[:, 0], rng


def edges_of(predicted):
    return np.unique(predicted.to_df()[["lower", "upper"]])


@each_regressor
def test_a_marginally_uniform_outcome_is_learned(make):
    X, _, rng = uniform_rows(1000)
    X[:, 0] = np.linspace(0, 1, 1000)
    model = make(y_bounds=(0, 1)).fit(X, (X[:, 0] + rng.normal(0, 0.01, 1000)) % 1)
    X, x, _ = uniform_rows(200, seed=1)
    assert np.median(np.abs(model.predict(X) - x)) < 0.04


@pytest.mark.parametrize(
    ("model", "most_loss"),
    [
        (sp.PartitionTreeClassifier(), 0.35),
        (sp.PartitionForestClassifier(random_state=0), 0.2),
    ],
    ids=["tree", "forest"],
)
def test_balanced_classes_are_learned(model, most_loss):
    X, y = load_iris(return_X_y=True)
    probabilities = cross_val_predict(model, X, y, method="predict_proba")
    assert log_loss(y, probabilities) < most_loss
    assert (probabilities.argmax(axis=1) == y).mean() > 0.9


@each_regressor
def test_log_pdf_is_finite_a_thousand_ranges_away(make):
    model, X, y = fit_case(make)
    predicted, reach = model.predict_proba(X), 1000 * np.ptp(y["price"])
    for far in (y["price"].min() - reach, y["price"].max() + reach):
        assert np.isfinite(predicted.log_pdf(far)).all(axis=None)


@each("tail_mass", sp.PartitionTreeRegressor | sp.PartitionForestRegressor)
def test_tails_hold_their_mass_and_leave_the_moments(make):
    model, X, _ = fit_case(make)
    bare = fit_case(make, tail_mass=0)[0].predict_proba(X)
    assert_allclose(model.predict(X), bare.mean(), atol=1e-3)
    assert_allclose(model.predict_var(X), bare.var(), rtol=0.01)
    heavy = fit_case(make, tail_mass=0.2)[0].predict_proba(X)
    assert_allclose(heavy.cdf(bare.ppf(0)) + heavy.surv(bare.ppf(1)), 0.2)


@each_regressor
def test_y_bounds_hold_for_every_outcome(make):
    X, x, rng = uniform_rows(300)
    noisy = x + rng.normal(0, 0.3, 300)
    y = pd.DataFrame({"share": noisy.clip(0, 1), "count": rng.poisson(3 * x)})
    model = make(y_bounds={"share": (0, 1), "count": (0, None)}).fit(X, y)
    predicted = model.predict_proba(X)
    for values in (predicted.ppf(0), predicted.ppf(1), predicted.sample(20, 0)):
        assert (values >= 0).all(axis=None)
        assert (values["share"] <= 1).all()
    assert np.isfinite(predicted.joint_log_pdf(y)).all(axis=None)
    assert (predicted.joint_log_pdf(y - 2 * y.max()) == -np.inf).all(axis=None)
    with pytest.raises(ValueError, match=r"'share'.*y_bounds"):
        make(y_bounds=(0.5, None)).fit(X, y)


@each_regressor
def test_counts_get_their_probabilities(make):
    X, x, rng = uniform_rows(3000)
    predicted = make().fit(X, rng.poisson(1 + 4 * (x > 0.5))).predict_proba(X[:100])
    assert (predicted.quantile([0.001, 0.3, 0.999]) % 1 == 0).all(axis=None)
    for k in range(6):
        chance = np.ravel(predicted.cdf(k + 0.5) - predicted.cdf(k - 0.5))
        assert_allclose(np.ravel(predicted.pmf(k)), chance, atol=1e-12)
        assert_allclose(np.ravel(predicted.pdf(k)), chance, atol=1e-12)
        assert np.abs(chance - poisson.pmf(k, 1 + 4 * (x[:100] > 0.5))).mean() < 0.05


@each("max_bins", sp.PartitionTreeRegressor | sp.PartitionForestRegressor)
@pytest.mark.parametrize(
    ("origin", "step", "n_values", "dtype", "resolution"),
    [
        pytest.param(1, 1, 5, int, "auto", id="stars"),
        pytest.param(1, 0.5, 9, float, "auto", id="half-stars"),
        pytest.param(20, 20, 5, int, "auto", id="stars-as-percent"),
        pytest.param(-1.2345678, 0.7071068, 5, float, "auto", id="standardised-stars"),
        pytest.param(0, 1, 2, bool, "auto", id="flags"),
        pytest.param(35, 0.1, 60, np.float32, "auto", id="float32"),
        pytest.param(4000, 0.01, 40, np.float32, "auto", id="coarse-float32"),
        pytest.param(0.99, 1, 30, float, "auto", id="offset"),
        pytest.param(1e9, 1, 30, int, "auto", id="far-from-zero"),
        pytest.param(0, 1e-12, 30, float, "auto", id="tiny"),
        pytest.param(0, 1 / 3, 400, float, "auto", id="more-values-than-bins"),
        pytest.param(0, 50, 2, float, 50, id="given"),
        pytest.param(0.3, 2, 3, float, 2, id="given-with-offset"),
    ],
)
def test_edges_lie_midway_between_rounded_values(
    make, origin, step, n_values, dtype, resolution
):
    X, x, _ = uniform_rows(800)
    y = (origin + step * np.floor(x * n_values)).astype(dtype)
    predicted = make(resolution=resolution).fit(X, y).predict_proba(X[:20])
    bins = predicted.to_df().query("mass > 1e-9")
    points = (bins["lower"] == bins["upper"]).to_numpy()
    edges = bins[["lower", "upper"]].to_numpy()
    steps = (edges - origin) / step
    assert_allclose(steps[points], np.round(steps[points]), atol=0.01)
    # Zero is a limit, and so an edge wherever it lies.
    near = ~points[:, None] & (np.abs(steps) < 2 * n_values) & (edges != 0)
    assert_allclose(steps[near] % 1, 0.5, atol=0.01)


@pytest.mark.parametrize("y", [[0, 100], [0, 50, 100], [1, 2, 4, 8, 16, 1000]], ids=str)
def test_a_few_far_apart_values_are_not_taken_for_a_coarse_step(y):
    X = np.zeros((50 * len(y), 1))
    tree = sp.PartitionTreeRegressor().fit(X, np.tile(y, 50))
    assert tree.predict_quantiles(X[:1], 0.01).iloc[0, 0] >= min(y) - 0.5


def test_resolution_none_allows_bins_finer_than_the_step():
    X, x, _ = uniform_rows(500)
    tree = sp.PartitionTreeRegressor(resolution=None).fit(X, np.round(x * 4))
    assert (np.abs(edges_of(tree.predict_proba(X)) % 1 - 0.5) > 0.01).any()


@each_regressor
def test_spikes_at_zero_and_at_a_cap_keep_their_mass(make):
    X, x, rng = uniform_rows(2000)
    y = np.minimum(rng.gamma(3, 2 + 2 * x), 15) * (rng.uniform(size=2000) > 0.3)
    predicted = make().fit(X, y).predict_proba(uniform_rows(300, seed=1)[0])
    for spike in (0, 15):
        mass = np.ravel(predicted.cdf(spike + 0.05) - predicted.cdf(spike - 0.05))
        assert mass.mean() == pytest.approx(np.mean(y == spike), abs=0.05)
    assert (predicted.ppf(0.01) >= 0).all(axis=None)


@each_regressor
@pytest.mark.parametrize("noise", ["cauchy", "lognormal", "outlier"])
def test_heavy_tails_and_a_wild_outlier_leave_the_middle_sharp(make, noise):
    def draw(seed):
        X, x, rng = uniform_rows(1000, seed)
        if noise == "lognormal":
            return X, np.exp(6 * x + rng.normal(size=1000)), np.exp(6 * x)
        errors = rng.standard_t(1 if noise == "cauchy" else 100, 1000)
        return X, 20 * x + errors, 20 * x

    X, y, _ = draw(0)
    if noise == "outlier":
        y[0] = 1e12
    model = make().fit(X, y)
    assert np.isfinite(model.predict_proba(X).log_pdf(y)).all(axis=None)
    X, y, medians = draw(1)
    least, low, middle, high = model.predict_quantiles(
        X, [0.01, 0.1, 0.5, 0.9]
    ).T.values
    assert 0.65 < np.mean((low < y) & (y < high)) < 0.95
    if noise == "lognormal":
        assert least.min() >= 0
        assert np.median(np.abs(np.log(middle / medians))) < 0.5
    else:
        assert np.median(np.abs(middle - medians)) < 1
    if noise == "outlier":
        assert np.median(np.abs(model.predict(X) - medians)) < 1


@each_regressor
@pytest.mark.parametrize("sign", [1, -1])
def test_far_values_on_one_side_do_not_stretch_the_other(make, sign):
    X, x, rng = uniform_rows(1000)
    y = 10 * x + rng.normal(size=1000)
    y[:5] = -9999
    ends = make().fit(X, sign * y).predict_quantiles(X[:200], [0.01, 0.99])
    assert (sign * ends).max(axis=None) < 2 * y.max()


@each_regressor
def test_summaries_agree_with_the_distribution(make):
    X, y = data_for(make())
    y["rent"] = np.round(y["price"] * 3)
    model = make().fit(X, y)
    predicted = model.predict_proba(X)
    pd.testing.assert_frame_equal(model.predict(X), predicted.mean())
    pd.testing.assert_frame_equal(model.predict_var(X), predicted.var())
    quantiles = model.predict_quantiles(X, [0.9, 0.1])
    intervals = model.predict_interval(X, [0.8, 0.5])
    pd.testing.assert_frame_equal(quantiles, predicted.quantile([0.9, 0.1]))
    for name in y:
        assert_allclose(intervals[name, 0.8, "lower"], quantiles[name, 0.1])
        assert_allclose(intervals[name, 0.8, "upper"], quantiles[name, 0.9])
        assert_allclose(intervals[name, 0.5, "upper"], predicted.ppf(0.75)[name])


@each_regressor
def test_joint_samples_keep_their_dependence_after_subsetting(make):
    X, x, rng = uniform_rows(1500)
    first = rng.normal(size=1500)
    second = np.sign(x - 0.5) * first + rng.normal(0, 0.2, 1500)
    model = make().fit(X, pd.DataFrame({"first": first, "second": second}))
    rows = pd.DataFrame([[0.2, 0.5], [0.5, 0.5], [0.8, 0.5]], index=list("abc"))
    predicted = model.predict_proba(rows).loc[["c", "a"]]
    draws = predicted.sample(2000, random_state=0)
    for label, sign in [("a", -1), ("c", 1)]:
        own = draws.xs(label, level=1)
        assert sign * own.corr(method="spearman").iloc[0, 1] > 0.5
        below = (own < predicted.ppf(0.3).loc[label]).mean()
        assert_allclose(below, 0.3, atol=0.04)


@each_density
def test_samples_reproduce_a_mixed_law(make):
    X, x, rng = uniform_rows(3000)
    wet = rng.uniform(size=3000) < np.where(x > 0.5, 0.8, 0.2)
    y = pd.DataFrame({"wet": wet, "flow": rng.normal(5 * wet, 1)})
    draws = make().fit(X, y).sample([[0.2, 0.5], [0.8, 0.5]], 3000, random_state=0)
    wet = draws["wet"].astype(bool)
    assert_allclose(wet.groupby(level=1).mean(), [0.2, 0.8], atol=0.12)
    assert_allclose(draws["flow"].groupby(wet).median(), [0, 5], atol=0.5)


@each_density
def test_five_outcomes_beat_their_own_marginals(make):
    X, x, rng = uniform_rows(3000)
    y = (x + rng.normal(size=3000))[:, None] + rng.normal(0, 0.2, (3000, 5))
    model = make().fit(X[300:], y[300:])
    X, y = X[:300], y[:300]
    apart = sum(
        model.predict_marginal(X, j).log_pdf(y[:, j]).mean().item() for j in range(5)
    )
    assert model.score(X, y) > apart + 2


@each("y_bounds")
def test_sixteen_outcomes_are_the_limit(make):
    X, _, rng = uniform_rows(15)
    y = rng.normal(size=(15, 17))
    with pytest.raises(ValueError, match="16"):
        make().fit(X, y)
    model = make().fit(X, y[:, :16])
    if hasattr(model, "sample"):
        logs = model.score_samples(X, y[:, :16])
    else:
        logs = model.predict_proba(X).joint_log_pdf(y[:, :16])
    assert_array_equal(np.isfinite(logs), True)


def test_pruning_goes_on_past_a_price_that_changes_little():
    def draw(seed):
        X, x, rng = uniform_rows(600, seed)
        kind = rng.random(600) < x
        size, count = rng.normal(3 * kind), rng.poisson(2, 600)
        return X, pd.DataFrame({"kind": kind, "size": size, "count": count})

    # The true law scores -3.62, and an unpruned forest -4.2 or less.
    for seed in range(4):
        model = sp.PartitionForestDensity(30, random_state=0).fit(*draw(seed))
        assert model.score(*draw(9)) > -4.0
