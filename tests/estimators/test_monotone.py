"""Predictions whose mean and quantiles are monotone in some columns."""

import numpy as np
import pandas as pd
import pytest
from lightgbm import LGBMRegressor
from numpy.testing import assert_array_equal
from scipy.special import expit
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.model_selection import TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skpro_partition import AutoPartitionRegressor

LEVELS = [1e-6, 0.01, 0.1, 0.35, 0.5, 0.8, 0.99, 1 - 1e-6]
SIGNS = {"a": 1, "b": -1}


def auto(location=None, **parameters):
    usual = {"monotonic_cst": SIGNS, "effort": "fast", "n_estimators": 10}
    return AutoPartitionRegressor(location, random_state=0, **usual | parameters)


def table(n_rows=500, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n_rows, 3)), columns=list("abc"))
    X = X.assign(
        town=rng.choice(list("pqr"), n_rows), years=rng.uniform(0.1, 1, n_rows)
    )
    # The wave tempts a free model to fall with a.
    return (
        X,
        (X["a"] + 0.4 * np.sin(6 * X["a"]) - 0.5 * X["b"] + 0.3 * X["c"]).to_numpy(),
        rng,
    )


OUTCOMES = {
    "signed": lambda s, rng: s + rng.normal(0, 0.3, len(s)),
    "narrowing": lambda s, rng: s + rng.normal(0, np.exp(-s)),
    "lognormal": lambda s, rng: rng.lognormal(2 * s, 0.5),
    "counts": lambda s, rng: rng.poisson(np.exp(1 + s)),
    "zeros": lambda s, rng: rng.gamma(rng.poisson(np.exp(s)), 100),
    "capped": lambda s, rng: (s + rng.normal(0, 0.3, len(s))).clip(-1, 0.8),
    "rounded": lambda s, rng: (20 + 4 * s + rng.normal(size=len(s))).round(1),
    "share": lambda s, rng: rng.beta(20 * expit(2 + s), 20 * expit(-2 - s)),
}


def worst_fall(model, X, signs=SIGNS):
    """Against the constraint, over the mean and the quantiles, for awkward rows too."""
    rows, falls = X[:8].assign(town=[*"pqrpqrp", "new"]), []
    rows.loc[rows.index[:2], "c"] = [np.nan, 50]
    for name, sign in signs.items():
        values = np.tile(np.r_[-1e9, np.linspace(-1.2, 1.2, 97), 1e9], len(rows))
        grid = rows.loc[rows.index.repeat(99)].assign(**{name: values})
        found = np.column_stack(
            [model.predict(grid), model.predict_quantiles(grid, LEVELS)]
        )
        found = sign * found.reshape(len(rows), 99, -1)
        falls.append(np.max(-np.diff(found, axis=1) / (1 + abs(found[:, 1:]))))
    return max(falls)


def crps(model, X, y):
    predicted = model.predict_proba(X)
    return (predicted.energy(y[:, None]) - predicted.energy() / 2).mean().iloc[0]


@pytest.mark.parametrize("kind", OUTCOMES)
def test_the_mean_and_every_quantile_are_monotone(kind):
    X, signal, rng = table()
    y = OUTCOMES[kind](signal, rng)
    model = auto().fit(X, y)
    assert worst_fall(model, X) < 1e-9
    assert abs(model.predict(X).sum() - y.sum()) < 0.02 * abs(y).sum()
    assert np.isfinite(model.predict_proba(X).log_pdf(y[:, None])).all(axis=None)


@pytest.mark.slow
def test_a_free_model_is_not():
    X, signal, rng = table()
    model = auto(monotonic_cst=None).fit(X, OUTCOMES["signed"](signal, rng))
    assert worst_fall(model, X) > 0.01


@pytest.mark.parametrize("kind", ["counts", "zeros", "lognormal"])
@pytest.mark.parametrize("years", [0.5, 1.4, 300])
def test_it_holds_with_exposure_weights_and_groups(kind, years):
    X, signal, rng = table()
    y = OUTCOMES[kind](signal + np.log(X["years"].to_numpy()), rng)
    weights, groups = rng.uniform(0.2, 2, len(X)), np.arange(len(X)) // 4
    model = auto(exposure="years").fit(X, y, sample_weight=weights, groups=groups)
    assert worst_fall(model, X.assign(years=years)) < 1e-9


@pytest.mark.parametrize(
    "parameters",
    [
        {"cv": TimeSeriesSplit(3)},
        {"y_bounds": (-5, None)},
        {"location": HistGradientBoostingRegressor(max_iter=20)},
        {"location": HistGradientBoostingRegressor(max_iter=20, monotonic_cst=SIGNS)},
        {"location": LGBMRegressor(n_estimators=20, verbose=-1)},
    ],
    ids=["time order", "bounds", "boosting", "constrained boosting", "lightgbm"],
)
@pytest.mark.slow
def test_it_holds_with_other_settings(parameters):
    X, signal, rng = table()
    X["a"] = X["a"].mask(X["c"] > 0.9)
    model = auto(**parameters).fit(X, OUTCOMES["lognormal"](signal, rng))
    assert worst_fall(model, X) < 1e-9


def test_it_holds_for_a_few_rows():
    X, signal, rng = table(12)
    assert worst_fall(auto().fit(X, OUTCOMES["signed"](signal, rng)), X) < 1e-9


@pytest.mark.parametrize(
    "draw",
    [
        lambda X, noise: 2 * X["a"] * (1 + X["c"]) + 0.3 * noise,
        lambda X, noise: 3 * X["a"] + (0.6 + 0.5 * X["a"]) * noise,
        lambda X, noise: X["a"] + (0.1 + abs(X["c"])) * noise,
    ],
    ids=["interaction", "spread by the column", "spread by another"],
)
@pytest.mark.slow
def test_a_true_constraint_costs_little(draw):
    X, _, rng = table(2500)
    y = draw(X, rng.normal(size=len(X))).to_numpy()
    bound, free = (
        crps(
            auto(monotonic_cst=signs, n_estimators=20).fit(X[:1000], y[:1000]),
            X[1000:],
            y[1000:],
        )
        for signs in ({"a": 1}, None)
    )
    assert bound < 1.03 * free


def test_every_spelling_gives_the_same_model():
    X, signal, _ = table(100)
    spellings = SIGNS, {0: 1, 1: -1.0, "c": 0}, [1, -1, 0, 0, 0], pd.Series(SIGNS)
    first, *others = (
        auto(monotonic_cst=s).fit(X, signal).predict(X) for s in spellings
    )
    for other in others:
        assert_array_equal(other, first)


def test_an_ordered_category_can_be_constrained():
    X, signal, _ = table(200)
    grades = pd.cut(X["a"], 8, labels=list("zyxwvuts"))
    model = auto().fit(X.assign(a=grades), signal)
    rows = X.iloc[[0] * 8].assign(a=grades.drop_duplicates().sort_values().array)
    assert np.diff(model.predict(rows)).min() >= 0 < np.ptp(model.predict(rows))


@pytest.mark.parametrize(
    "location",
    [
        HistGradientBoostingRegressor(max_iter=5, monotonic_cst={"a": 1}),
        LGBMRegressor(n_estimators=5, monotone_constraints=[0, -1, 0], verbose=-1),
        LGBMRegressor(n_estimators=5, monotone_constraints="0,-1,0", verbose=-1),
        make_pipeline(
            StandardScaler(), RandomForestRegressor(3, monotonic_cst=[1, 0, 0])
        ),
    ],
)
def test_the_constraints_of_a_location_draw_a_warning(location):
    X, signal, _ = table(100)
    with pytest.warns(
        UserWarning, match="location has monotone constraints.*monotonic_cst"
    ):
        auto(location, monotonic_cst=None).fit(X[list("abc")], signal)


def test_a_location_is_not_changed():
    X, signal, _ = table(100)
    location = HistGradientBoostingRegressor(max_iter=5)
    auto(location).fit(X, signal)
    assert location.monotonic_cst is None


class Unruly(HistGradientBoostingRegressor):
    def predict(self, X):
        return super().predict(X) - 5 * X["a"]


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"monotonic_cst": {"town": 1}}, "column 'town', which is categorical"),
        ({"categorical_features": ["b"]}, "column 'b', which is categorical"),
        ({"monotonic_cst": {"size": 1}}, "names 'size', but X has no such column"),
        ({"monotonic_cst": {"a": 2}}, "gives column 'a' the value 2"),
        ({"monotonic_cst": {"a": "up"}}, "gives column 'a' the value 'up'"),
        ({"monotonic_cst": [1, 0]}, "for each of the 5 columns"),
        ({"monotonic_cst": "a"}, "must be a dict"),
        ({"location": RandomForestRegressor()}, "cannot be imposed on location"),
        (
            {"location": HistGradientBoostingRegressor(monotonic_cst={"c": 1})},
            "constraints that differ",
        ),
        (
            {"location": Unruly(max_iter=5)},
            "does not keep its constraint on column 'a'",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(parameters, words):
    X, signal, _ = table(100)
    with pytest.raises(ValueError, match=words):
        auto(**parameters).fit(X, signal)


def test_a_censored_outcome_is_refused():
    X, signal, _ = table(100)
    with pytest.raises(
        ValueError, match="monotonic_cst is not supported for a censored"
    ):
        auto().fit(X, signal, C=np.arange(100) % 2)
