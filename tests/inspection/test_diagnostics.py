"""plot_diagnostics agrees with plain calculations, and finds the faults it should."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from inspection_tables import make_table
from matplotlib import pyplot
from scipy.stats import kstest
from skpro.metrics import CRPS, SPLL, LogLoss

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestDensity,
    PartitionForestRegressor,
    PartitionTreeRegressor,
)
from skpro_partition.plotting import plot_coverage, plot_diagnostics, plot_pit

each_regressor = pytest.mark.parametrize(
    "model",
    [
        PartitionTreeRegressor(random_state=0),
        PartitionForestRegressor(20, random_state=0),
        AutoPartitionRegressor(effort="fast", n_estimators=10, random_state=0),
    ],
    ids=["tree", "forest", "auto"],
)


@pytest.fixture(autouse=True)
def no_windows():
    matplotlib.use("Agg")
    yield
    pyplot.close("all")


def widening(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.random(n_rows), "side": rng.choice([*"ab"], n_rows)})
    y = 5 * X["x"] + (0.2 + X["x"]) * rng.normal(size=n_rows)
    return X, y.to_frame("y")


def lifetimes(n_rows, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.random(n_rows)})
    time, left = rng.exponential(np.exp(-2 * X["x"])), rng.exponential(0.6, n_rows)
    return X, pd.DataFrame({"t": np.minimum(time, left)}), time > left


@each_regressor
def test_the_figures_are_those_of_the_public_methods(model):
    model = model.clone().fit(*widening(600, seed=0))
    X, y = widening(500, seed=1)
    X.index = y.index = X.index[::-1] + 7
    check = plot_diagnostics(model, X, y, along="side", coverage=0.8)
    predicted = model.predict_proba(X)
    low, high = model.predict_interval(X, 0.8).to_numpy().T
    plain = pd.DataFrame({"coverage": y["y"].between(low, high), "width": high - low})
    expected = {
        "CRPS": CRPS()(y, predicted),
        "log-loss": LogLoss()(y, predicted),
        "RMSE": np.sqrt(np.mean((model.predict(X) - y)["y"] ** 2)),
        **plain.mean(),
    }
    assert check.scores["model"].to_dict() == pytest.approx(expected)
    pd.testing.assert_series_equal(check.pit, predicted.cdf(y)["y"].rename("pit"))
    assert check.coverage_by_level[0.8] == pytest.approx(expected["coverage"])
    np.testing.assert_allclose(
        check.by_group[["coverage", "width"]], plain.groupby(X["side"]).mean()
    )
    assert check.by_group["rows"].to_dict() == X["side"].value_counts().to_dict()
    widths = [bar.get_height() for bar in check.figure.axes[-1].patches]
    np.testing.assert_allclose(widths, check.by_group["width"])


@each_regressor
def test_the_baseline_is_the_distribution_of_the_training_outcomes(model):
    (X, y), (X_new, y_new) = widening(600, seed=0), widening(500, seed=1)
    scores = plot_diagnostics(model.clone().fit(X, y), X_new, y_new).scores
    old, new = y.to_numpy(), y_new.to_numpy()
    crps = abs(old - new.T).mean() - abs(old - old.T).mean() / 2
    assert scores.loc["CRPS", "baseline"] == pytest.approx(crps, rel=0.02)
    assert scores.loc["RMSE", "baseline"] == pytest.approx(new.std(), rel=0.02)
    assert scores.loc["CRPS", "model"] < 0.6 * crps


@each_regressor
@pytest.mark.parametrize("step", [1, 0.5, 1e-6])
def test_a_model_of_noise_does_not_beat_the_baseline(model, step):
    rng = np.random.default_rng(1)
    X, y = rng.random((1000, 1)), np.round(rng.gamma(20, size=1000) / step) * step
    model = model.clone().fit(X[:500], y[:500])
    scores = plot_diagnostics(model, X[500:], y[500:]).scores.loc[["CRPS", "RMSE"]]
    np.testing.assert_allclose(scores["baseline"], scores["model"], rtol=0.03)


def test_rows_simulated_with_the_default_seed_show_no_false_fault():
    def counts(seed):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame({"x": rng.random(1500)})
        return X, rng.poisson(0.3 + X["x"])

    forest = PartitionForestRegressor(10, random_state=0).fit(*counts(seed=1))
    check = plot_diagnostics(forest, *counts(seed=0), along="x")
    np.testing.assert_allclose(check.by_group["coverage"], 0.9, atol=0.08)


def test_groups_are_labelled_by_values_that_they_hold():
    X, y = widening(140, seed=0)
    X = X.assign(year=2011 + np.arange(140) % 14)
    check = plot_diagnostics(PartitionTreeRegressor().fit(X, y), X, y, along="year")
    assert list(check.by_group.index) == ["2011 to 2017", "2018 to 2024"]


def test_a_fault_that_the_average_hides_shows_along_its_column():
    (X, y), (X_new, y_new) = widening(2000, seed=0), widening(2000, seed=1)
    residuals, new_residuals = y["y"] - 5 * X["x"], y_new["y"] - 5 * X_new["x"]
    blind = PartitionForestRegressor(10, random_state=0).fit(X.assign(x=0), residuals)
    check = plot_diagnostics(blind, X_new, new_residuals, along="x")
    assert check.scores.loc["coverage", "model"] == pytest.approx(0.9, abs=0.03)
    coverage = check.by_group["coverage"]
    assert coverage.iloc[0] > 0.98 and coverage.iloc[-1] < 0.8


@each_regressor
def test_point_masses_count_fairly(model):
    rng = np.random.default_rng(0)
    X = rng.random((4000, 1))
    y = rng.gamma(2, size=4000) * (rng.random(4000) < 0.4 * X[:, 0])
    model = model.clone().fit(X[:2000], y[:2000])
    check = plot_diagnostics(model, X[2000:], y[2000:], coverage=0.5)
    assert kstest(check.pit, "uniform").statistic < 0.05
    np.testing.assert_allclose(check.scores.loc["coverage"], 0.5, atol=0.05)
    losses = check.scores.loc["log-loss"]
    assert 0 < losses["baseline"] - losses["model"] < 0.1


@each_regressor
def test_censored_rows_count_fairly(model):
    X, y, C = lifetimes(1500, seed=1)
    model = model.clone().fit(*lifetimes(1500, seed=0))
    check = plot_diagnostics(model, X, y, C=C)
    assert kstest(check.pit, "uniform").statistic < 0.06
    assert list(check.scores.index) == ["log-loss", "coverage", "width"]
    flags = pd.DataFrame({"t": C.astype(int)})
    loss = SPLL()(y, model.predict_proba(X), C_true=flags)
    assert check.scores.loc["log-loss", "model"] == pytest.approx(loss)
    assert loss < check.scores.loc["log-loss", "baseline"]
    assert f"{C.mean():.0%} of the outcomes" in check.figure.get_suptitle()


def test_ignoring_censoring_shows_in_the_fit_and_warns_in_the_check():
    (X, y, C), (X_new, y_new, C_new) = lifetimes(1500, 0), lifetimes(1500, 1)
    forest = PartitionForestRegressor(20, random_state=0)
    check = plot_diagnostics(forest.fit(X, y), X_new, y_new, C=C_new)
    assert kstest(check.pit, "uniform").statistic > 0.12
    forest.fit(X, y, C)
    for plot in (plot_diagnostics, plot_pit, plot_coverage):
        with pytest.warns(UserWarning, match="Pass C"):
            plot(forest, X_new, y_new)
    bars = plot_pit(forest, X_new, y_new, C=C_new).patches
    heights = [bar.get_height() for bar in bars]
    np.testing.assert_allclose(heights, 1, atol=0.3)
    curve = plot_coverage(forest, X_new, y_new, C=C_new).lines[0]
    np.testing.assert_allclose(curve.get_ydata(), curve.get_xdata(), atol=0.05)


@each_regressor
def test_a_weight_counts_as_that_many_rows(model):
    model = model.clone().fit(*widening(200, seed=0))
    X, y = widening(90, seed=1)
    weights = np.arange(90) % 3
    y.iloc[0] = 1e9  # its infinite log-loss has no weight
    rows = X.index.repeat(weights)
    weighted = plot_diagnostics(model, X, y, along="side", sample_weight=weights)
    repeated = plot_diagnostics(model, X.loc[rows], y.loc[rows], along="side")
    np.testing.assert_allclose(weighted.scores, repeated.scores)
    np.testing.assert_allclose(weighted.coverage_by_level, repeated.coverage_by_level)
    np.testing.assert_allclose(weighted.by_group["width"], repeated.by_group["width"])
    assert (weighted.by_group["rows"] < repeated.by_group["rows"]).all()


def test_every_row_falls_in_one_group_of_any_kind_of_column():
    X, y = make_table()
    X = X.assign(many=(np.arange(len(X)) % 20).astype(str), few=np.arange(len(X)) % 2)
    X = X.astype({"many": "category"}).assign(blank=np.nan, far=1e6 + X["size"] / 100)
    model = PartitionForestDensity(5, random_state=0).fit(X, y)
    X["town"] = X["town"].replace("f", "new")
    labels = {}
    for along in [*X, None]:
        check = plot_diagnostics(model, X, y, "price", along=along)
        assert check.by_group["rows"].sum() == len(X)
        labels[along] = list(check.by_group.index)
    assert labels["town"] == [*"abcde", "(unseen)", "(missing)"]
    assert labels["many"][8:] == ["(other)"]
    assert labels["few"] == ["0", "1"]
    assert labels["blank"] == labels["size"][-1:] == ["(missing)"]
    assert labels["day"][0].startswith("2020-01-0")
    assert all(" to " in label for label in labels["far"][:-1])
    one_row = plot_diagnostics(model, X[:1], y[:1], "price")
    assert one_row.by_group["rows"].tolist() == [1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"along": "z"}, "no covariate named 'z'"),
        ({"along": np.zeros(50)}, "column label, not a ndarray"),
        ({"coverage": 90}, "coverage must be one number"),
        ({"coverage": [0.5]}, "coverage must be one number"),
        ({"C": [0, 1]}, "C has 2 rows"),
        ({"C": np.full(50, 2)}, "Recode it"),
        ({"sample_weight": np.zeros(50)}, "zero in every row"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_is_made(arguments, message):
    X, y = widening(50, seed=0)
    with pytest.raises(ValueError, match=message):
        plot_diagnostics(PartitionTreeRegressor().fit(X, y), X, y, **arguments)
    assert pyplot.get_fignums() == []
