"""`conformalize`: its guarantee, its arithmetic, and what it must leave intact."""

import gzip
import pickle
import warnings
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import spearmanr
from sklearn.exceptions import NotFittedError

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeRegressor,
    PiecewiseConstant,
    PredictionSummary,
)
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._inspection.evaluation import read_evaluation
from skpro_partition._validation.conformal.envelope import envelope
from skpro_partition._validation.conformal.recalibration import Recalibration
from skpro_partition._validation.conformal.score import Score

SAVED = Path(__file__).parents[1] / "saved"
TRAIN, CALIBRATE, TEST = slice(1000), slice(1000, 2000), slice(2000, None)
X = pd.DataFrame(np.random.default_rng(0).uniform(-1, 1, (4000, 3)), columns=[*"abc"])
NOISE = np.random.default_rng(1).normal(0, 0.3, len(X))
SIGNAL = 2 * X["a"].to_numpy()
Y = SIGNAL + NOISE
MODELS = {
    "tree": lambda **more: PartitionTreeRegressor(random_state=0, **more),
    "forest": lambda **more: PartitionForestRegressor(20, random_state=0, **more),
    "auto": lambda **more: AutoPartitionRegressor(
        n_estimators=10, effort="fast", random_state=0, **more
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    return MODELS[request.param]().fit(X[TRAIN], Y[TRAIN])


@pytest.fixture
def model(fitted):
    return deepcopy(fitted)


def conformalized(y, later=None, kind="forest", **parameters):
    model = MODELS[kind](**parameters).fit(X[TRAIN], y[TRAIN])
    return model.conformalize(X[CALIBRATE], (y if later is None else later)[CALIBRATE])


def histograms(model, rows):
    found = model._predictor.marginal(model._encode(rows), 0)
    found.validate()
    return found


def coverage_and_width(model, y):
    low, high = model.predict_interval(X[TEST], 0.9).to_numpy().T
    return np.mean((low <= y[TEST]) & (y[TEST] <= high)), np.mean(high - low)


def assert_ranks_hold(model, rows, y):
    """The guarantee, as it shows in the calibration rows themselves."""
    n = len(y)
    ranks = np.arange(int(0.52 * (n + 1)) + 1, n + 1)
    levels = np.tile((ranks - 0.999).clip(0.52 * (n + 1)) / (n + 1), (n, 1))
    predicted = histograms(model, rows)
    assert ((y[:, None] <= predicted.ppf(levels)).sum(axis=0) >= ranks).all()
    assert ((y[:, None] >= predicted.ppf(1 - levels)).sum(axis=0) >= ranks).all()


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    st.lists(
        st.floats(-1e6, 1e6) | st.floats(0, 1) | st.sampled_from([0.0, 0.5, 1.0]),
        min_size=4,
        max_size=150,
    ),
    st.floats(0.52, 1),
    st.sampled_from([1e-7, 0.1]),
)
def test_quantiles_lie_outside_the_order_statistics(scores, level, slope):
    n, ordered = len(scores), np.sort(scores)
    knots, levels = envelope(np.array(scores), Score(slope, 3.0, 1.0))
    assert (np.diff(knots) > 0).all() and (np.diff(levels) > 0).all()
    for a in [level, 0.52, *(np.arange(n) + 1e-6) / (n + 1)]:
        if a >= 0.52 and (k := int(np.ceil(a * (n + 1)))) <= n:
            assert np.interp(a, levels, knots) >= ordered[k - 1]
            assert np.interp(1 - a, levels, knots) <= ordered[n - k]


def test_many_rows_take_few_knots():
    scores = np.random.default_rng(0).random(200_000)
    knots, levels = envelope(scores, Score(0.1, 3.0, 1.0))
    assert len(knots) < 150
    assert abs(np.interp(scores, knots, levels) - scores).max() < 0.005


@pytest.mark.parametrize("reach", [0.0, 3.0])
@pytest.mark.parametrize("shift", [0, 2, -500])
def test_the_cdf_is_that_of_a_plain_version(reach, shift):
    rng = np.random.default_rng(0)
    edges = [[0, 1, 1, 2, 5], [-3, -3, 0, 0.5, 9, 9], [4, 4], [0, 1e-3]]
    masses = [rng.dirichlet(np.ones(len(each) - 1)) for each in edges]
    offsets = np.cumsum([0, *map(len, masses)])
    old = Histograms(np.hstack(edges).astype(float), np.hstack(masses), offsets)
    score = Score(0.1, reach, 2.5)
    knots, levels = envelope(rng.normal(0.5 + shift / 25, 0.4, 60), score)
    new = Recalibration(score, knots, levels, np.zeros((0, 4))).apply(old)
    new.validate()
    for row, own in enumerate(edges):
        one = old.take([row])
        median, width = one.ppf([0.5])[0], max(one.self_energy()[0], 2.5e-6)
        for y in [*own, *rng.normal(0, 5, 30), *rng.normal(shift, 20, 30)]:
            near = min(max(y - median, -reach * width), reach * width)
            ramp = 0.1 * (near / width + (y - median - near) / 2.5)
            expected = np.interp(one.cdf([y])[0] + ramp, knots, levels)
            assert new.take([row]).cdf([y])[0] == pytest.approx(expected, abs=1e-9)


def outcome_kinds():
    rng = np.random.default_rng(2)
    counts = rng.poisson(np.exp(SIGNAL / 2)).astype(float)
    amounts = (rng.random(len(X)) < 0.3) * rng.gamma(2, 100, len(X))
    return {
        "far away": (Y, Y + 1e7),
        "one wild value": (Y, np.where(np.arange(len(X)) == 1003, 1e15, Y)),
        "large numbers": (Y + 1e12, Y.round() + 1e12),
        "all tied": (Y, 0 * Y),
        "constant in training": (0 * Y + 3, Y),
        "rounded": (Y.round(1), (Y + 1).round(1)),
        "counts": (counts, 3 * counts),
        "counts no longer whole": (counts, counts + NOISE),
        "amounts": (amounts, np.roll(amounts, 1) + amounts),
        "floor broken": (np.exp(Y), Y - 5),
    }


@pytest.mark.parametrize("kind", ["tree", "forest"])
@pytest.mark.parametrize("name", outcome_kinds())
def test_enough_calibration_rows_lie_within_each_quantile(kind, name):
    y, later = outcome_kinds()[name]
    model = MODELS[kind]().fit(X[TRAIN], y[TRAIN])
    for n in (4, 19, 200):
        rows = slice(1000, 1000 + n)
        model.conformalize(X[rows], later[rows])
        assert_ranks_hold(model, X[rows], later[rows])


def test_small_calibration_sets_cover_on_average(model):
    y, held = SIGNAL + 0.5 + 3 * NOISE, []
    for first in range(1000, 3000, 25):
        model.conformalize(X[first : first + 25], y[first : first + 25])
        low, high = model.predict_interval(X[3000:3300], 0.9).to_numpy().T
        held.append(np.mean((low <= y[3000:3300]) & (y[3000:3300] <= high)))
    assert 0.9 <= np.mean(held) <= 0.96


@pytest.mark.parametrize(("shift", "scale"), [(30, 1), (-3000, 1), (0.6, 1), (0, 10)])
def test_a_wrong_model_gets_useful_intervals(model, shift, scale):
    y = SIGNAL + shift + scale * NOISE
    _, own_width = coverage_and_width(model, Y)
    model.conformalize(X[CALIBRATE], y[CALIBRATE])
    held, width = coverage_and_width(model, y)
    assert 0.88 <= held <= 0.94
    assert width < 1.5 * scale * own_width
    assert model.score(X[TEST], y[TEST]) > 0


def test_a_model_that_is_too_wide_is_narrowed():
    y = SIGNAL + NOISE / 5
    held, width = coverage_and_width(conformalized(Y, y, "auto"), y)
    assert held > 0.88 and width < 0.4


def test_a_right_model_loses_little(model):
    def losses():
        found, y = histograms(model, X[TEST]), Y[TEST]
        crps = found.energy(y) - found.self_energy() / 2
        return crps.mean(), -found.log_pdf(y).mean()

    before = losses()
    model.conformalize(X[CALIBRATE], Y[CALIBRATE])
    after = losses()
    assert after[0] < 1.01 * before[0] and after[1] < before[1] + 0.04
    assert np.isfinite(histograms(model, X[:2]).log_pdf([-900, 900])).all()


def test_a_right_model_keeps_its_distant_mode():
    chance = 1 / (1 + np.exp(3 - 4 * X["b"].to_numpy()))
    y = Y - 20 * (np.random.default_rng(0).random(len(X)) < chance)
    models = MODELS["forest"]().fit(X[TRAIN], y[TRAIN]), conformalized(y)
    before, after = (histograms(m, X[TEST]).log_pdf(y[TEST]).mean() for m in models)
    assert after > before - 0.06


def test_every_prediction_goes_through_it(model):
    y, rows = Y + 10, X[2000:2200]
    assert model.conformalize(X[CALIBRATE], y[CALIBRATE]) is model
    predicted = model.predict_proba(rows)
    assert isinstance(predicted, PiecewiseConstant)
    assert abs(model.predict(rows) - y[2000:2200]).mean() < 0.4
    assert np.allclose(predicted.mean().to_numpy()[:, 0], model.predict(rows))
    assert np.allclose(predicted.var(), model.predict_var(rows))
    summary = PredictionSummary(model, quantile=0.9).predict(rows)
    assert np.allclose(summary, model.predict_quantiles(rows, 0.9).iloc[:, 0])
    pit = read_evaluation(model, rows, y[2000:2200], None, None, None, 0, None).pit()
    assert abs(pit.mean() - 0.5) < 0.07
    assert model.predict(rows[5:6])[0] == pytest.approx(model.predict(rows)[5], 1e-12)
    assert model.predict_proba(rows[:0]).shape == (0, 1)


def test_the_density_plot_follows_it():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    from skpro_partition.plotting import plot_conditional_density

    ax = plot_conditional_density(conformalized(Y, Y + 50), X, "a")
    assert ax.get_ylim()[0] > 40
    pyplot.close(ax.figure)


def test_a_call_replaces_the_last_and_a_fit_drops_it(model):
    plain = model.predict(X[:20])
    once = model.conformalize(X[CALIBRATE], Y[CALIBRATE]).predict(X[:20])
    model.conformalize(X[TEST], Y[TEST] + 9).conformalize(X[CALIBRATE], Y[CALIBRATE])
    assert np.array_equal(model.predict(X[:20]), once)
    assert np.array_equal(model.fit(X[TRAIN], Y[TRAIN]).predict(X[:20]), plain)


def test_the_trees_of_a_forest_do_not_inherit_it():
    assert abs(conformalized(Y, Y + 50).estimators_[0].predict(X[:50])).max() < 5


@pytest.mark.parametrize("shift", [0, 1000])
def test_counts_stay_counts(shift):
    y = np.random.default_rng(0).poisson(np.exp(1 + SIGNAL / 2)).astype(float)
    model = conformalized(y, 2 * y + shift)
    levels = np.linspace(0.01, 0.99, 30)
    quantiles = model.predict_quantiles(X[2000:2200], levels).to_numpy()
    assert (quantiles % 1 == 0).all() and quantiles.min() >= 0
    assert coverage_and_width(model, 2 * y + shift)[0] > 0.89


def test_the_chance_of_zero_is_recalibrated():
    rng = np.random.default_rng(0)
    draws, amounts = rng.random(len(X)), rng.gamma(2, 100, len(X))
    model = conformalized((draws < 0.1) * amounts, (draws < 0.3) * amounts)
    predicted = histograms(model, X[TEST])
    assert predicted.pmf(np.zeros(2000)).mean() == pytest.approx(0.7, abs=0.04)
    assert predicted.cdf(np.full(2000, -1e-9)).max() < 1e-12


def test_bounds_hold():
    y = 1 / (1 + np.exp(-Y))
    model = conformalized(y, y**0.2, y_bounds=(0, 1))
    edges = histograms(model, X[TEST]).edges
    assert edges.min() >= 0 and edges.max() <= 1
    assert coverage_and_width(model, y**0.2)[0] > 0.88
    with pytest.raises(ValueError, match="y_bounds"):
        model.conformalize(X[CALIBRATE], y[CALIBRATE] + 0.5)


def test_with_an_exposure():
    rows = X.assign(years=X["b"] + 1.1)
    rng = np.random.default_rng(0)
    y, later = rng.poisson(np.outer([1, 3], rows["years"] * np.exp(X["a"]))) * 1.0
    model = MODELS["auto"](exposure="years").fit(rows[TRAIN], y[TRAIN])
    model.conformalize(rows[1000:1300], later[1000:1300])
    assert_ranks_hold(model, rows[1000:1300], later[1000:1300])
    assert model.predict(rows[TEST]).mean() == pytest.approx(later.mean(), rel=0.1)
    assert (model.predict_interval(rows[:50]).to_numpy() % 1 == 0).all()


def test_quantiles_stay_monotone():
    y = SIGNAL + NOISE * np.exp(X["a"].to_numpy())
    model = conformalized(y, SIGNAL + 5 * NOISE - 2, "auto", monotonic_cst={"a": 1})
    line = pd.DataFrame({"a": np.linspace(-1.5, 1.5, 200), "b": 0.0, "c": 0.0})
    quantiles = model.predict_quantiles(line, [0.002, 0.05, 0.5, 0.95, 0.998])
    assert np.diff(quantiles, axis=0).min() > -1e-9
    assert np.diff(model.predict(line)).min() > -1e-9


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.slow
def test_several_outcomes_keep_their_dependence(kind):
    other = NOISE + np.random.default_rng(3).normal(0, 0.15, len(X))
    y = np.column_stack([Y, other])
    later = np.column_stack([Y + 20, 3 * other])
    model = conformalized(y, later, kind)
    one = pickle.loads(pickle.dumps(model.predict_proba(X[:1])))
    draws = one.sample(4000, random_state=0).to_numpy()
    own = MODELS[kind]().fit(X[TRAIN], y[TRAIN]).predict_proba(X[:1])
    expected = spearmanr(own.sample(4000, random_state=1)).statistic
    assert spearmanr(draws).statistic == pytest.approx(expected, abs=0.05)
    below = draws <= one.ppf(np.full((1, 2), 0.8)).to_numpy()
    assert below.mean(axis=0) == pytest.approx(0.8, abs=0.03)
    many = model.predict_proba(X.iloc[[0] * 4000].reset_index(drop=True))
    ratios = many.log_pdf(draws).sum(axis=1) - np.ravel(many.joint_log_pdf(draws))
    assert ratios.mean() < 0
    # Over independent draws, a copula's density has a mean of 1.
    apart = np.column_stack([draws[:, 0], draws[::-1, 1]])
    ratios = np.ravel(many.joint_log_pdf(apart)) - many.log_pdf(apart).sum(axis=1)
    assert np.exp(ratios).mean() == pytest.approx(1, abs=0.1)


def test_joint_draws_of_counts_have_the_new_marginals():
    counts = np.random.default_rng(0).poisson(np.exp(3 * NOISE))
    y = np.column_stack([Y, counts])
    model = conformalized(y, y * [1, 2])
    one = model.predict_proba(X[:1])
    draws = one.sample(4000, random_state=0).to_numpy()
    assert np.mean(draws[:, 1] <= 1) == pytest.approx(one.cdf(1).iloc[0, 1], abs=0.03)
    assert np.isfinite(one.joint_log_pdf(draws[:1])).all()


def test_it_is_saved_with_the_model(model):
    model.conformalize(X[CALIBRATE], Y[CALIBRATE] + 3)
    saved = pickle.dumps(model)
    assert b"_validation" not in saved
    loaded = pickle.loads(saved)
    assert loaded.predict_interval(X[:50]).equals(model.predict_interval(X[:50]))
    model._conformal.outcomes[0].knots[:] = 0
    with pytest.raises(ValueError, match="malformed"):
        pickle.loads(pickle.dumps(model))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [1, 7])
@pytest.mark.parametrize("name", ["tree", "forest", "auto", "joint"])
def test_models_of_earlier_formats(version, name, request):
    if version == 1:
        request.getfixturevalue("pandas_of_format_1")
    file = SAVED / f"format_{version}" / f"{name}_regressor.pickle.gz"
    model = pickle.loads(gzip.decompress(file.read_bytes()))
    row = np.arange(40)
    rows = pd.DataFrame(
        {
            "size": row / 40,
            "town": pd.Categorical(np.array(["a", "b", "ç"])[row % 3]),
            "grade": pd.Categorical(row % 4, ordered=True),
            "day": pd.Timestamp("2020-01-01") + pd.to_timedelta(row, "D"),
            "id": 2**60 + row,
        }
    )
    y = model.predict(rows) + 0.01
    loaded = pickle.loads(pickle.dumps(model.conformalize(rows, y)))
    assert_ranks_hold(loaded, rows, np.reshape(y.to_numpy(), (40, -1))[:, 0])


def test_a_level_that_the_rows_cannot_support_warns_once(model):
    model.conformalize(X[1000:1019], Y[1000:1019])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        supported = model.predict_interval(X[:50], 0.9).to_numpy()
    with pytest.warns(UserWarning, match="at least 199 calibration rows") as caught:
        wider = model.predict_interval(X[:50], [0.99, 0.95]).to_numpy()
    assert len(caught) == 1
    assert (wider[:, 0] < supported[:, 0]).all() and np.isfinite(wider).all()
    with pytest.warns(UserWarning, match="at least 99 "):
        PredictionSummary(model, quantile=0.99).predict(X[:5])


def test_a_censored_model_warns():
    y = np.exp(Y)
    model = MODELS["forest"]().fit(X[TRAIN], y[TRAIN].clip(max=4), C=y[TRAIN] > 4)
    with pytest.warns(UserWarning, match="fully observed"):
        model.conformalize(X[CALIBRATE], y[CALIBRATE])
    assert coverage_and_width(model, y)[0] > 0.88


@pytest.mark.parametrize(
    ("rows", "y", "fault"),
    [
        (X[:0], Y[:0], "rows"),
        (X[:3], Y[:3], "at least 4 rows"),
        (X[:9], Y[:8], "rows"),
        (X[:9], np.r_[Y[:8], np.nan], "missing|NaN"),
        (X[:9], np.r_[Y[:8], np.inf], "infinity"),
        (X[:9], pd.Series(Y[:9], index=range(8, -1, -1)), "index"),
        (X[:9], np.ones((9, 2)), "column"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(model, rows, y, fault):
    before = model.conformalize(X[1000:1050], Y[1000:1050]).predict(X[:5])
    with pytest.raises(ValueError, match=fault):
        model.conformalize(rows, y)
    assert np.array_equal(model.predict(X[:5]), before)


@pytest.mark.parametrize("kind", MODELS)
def test_an_unfitted_model_is_refused(kind):
    with pytest.raises(NotFittedError):
        MODELS[kind]().conformalize(X, Y)
