import sys

import numpy as np
import pandas as pd
import pytest
from inspection_tables import make_table
from matplotlib.figure import Figure

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestClassifier,
    PartitionForestRegressor,
    PartitionTreeDensity,
    PartitionTreeRegressor,
    plotting,
)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("outcome", ["price", "kind"])
@pytest.mark.parametrize("covariate", ["size", "town"])
def test_each_rectangle_has_the_density_of_its_leaf(ax, covariate, outcome):
    X, y = make_table()
    tree = PartitionTreeDensity(max_leaves=80, min_gain=0).fit(X, y)
    at, given = X.dropna().head(1), y.head(1)
    drawn = plotting.plot_partition(
        tree, X, y, covariate, outcome, at=at, given=given, ax=ax
    )
    assert drawn is ax
    (cells,) = ax.collections
    corners = np.array([path.vertices[:4] for path in cells.get_paths()])
    area = np.ptp(corners, axis=1).prod(axis=1).sum()
    assert area == pytest.approx(np.ptp(ax.get_xlim()) * np.ptp(ax.get_ylim()))
    points = at.iloc[[0] * len(corners)].assign(**given.iloc[0]).reset_index(drop=True)
    for name, middles in zip([covariate, outcome], corners.mean(axis=1).T, strict=True):
        labels = {"town": list("abcdef"), "kind": list("uvw")}.get(name)
        points[name] = np.take(labels, middles.astype(int)) if labels else middles
    leaves = tree.apply(points[X.columns], points[y.columns])
    np.testing.assert_allclose(cells.get_array(), tree.cells()["density"][leaves])


def test_class_probabilities_by_label(ax):
    X, y = make_table()
    forest = PartitionForestClassifier(5, random_state=0).fit(X, y["kind"])
    at = {"size": np.nan, "day": X["day"][0]}
    plotting.plot_conditional_density(forest, X, "town", at=at, ax=ax)
    rows = pd.DataFrame({"town": list("abcdef"), **at})[X.columns]
    np.testing.assert_allclose(
        ax.collections[0].get_array().T, forest.predict_proba(rows)
    )
    assert [text.get_text() for text in ax.get_xticklabels()] == list("abcdef")


@pytest.mark.parametrize(
    "estimator",
    [
        PartitionForestRegressor(5, random_state=0),
        AutoPartitionRegressor(n_estimators=4, cv=2, random_state=0),
    ],
)
def test_density_along_dates_integrates_to_one(ax, estimator):
    X, y = make_table()
    estimator.fit(X, y["price"])
    plotting.plot_conditional_density(estimator, X, "day", ax=ax)
    mesh = ax.collections[0]
    totals = np.diff(mesh.get_coordinates()[:, 0, 1]) @ np.asarray(mesh.get_array())
    np.testing.assert_allclose(totals, 1, atol=0.011)
    assert ax.get_xticklabels()[0].get_text().startswith("2020-02-")
    curve = plotting.plot_coverage(estimator, X, y["price"], ax=Figure().subplots())
    low, high = estimator.predict_interval(X, 0.8).to_numpy().T
    covered = y["price"].between(low, high).mean()
    assert curve.lines[0].get_ydata()[80] == pytest.approx(covered)


def test_pit_of_a_rounded_outcome_is_flat(ax):
    rng = np.random.default_rng(0)
    X, y = np.zeros((8000, 1)), rng.poisson(1.0, 8000)
    tree = PartitionTreeRegressor().fit(X[:4000], y[:4000])
    plotting.plot_pit(tree, X[4000:], y[4000:], ax=ax)
    heights = [bar.get_height() for bar in ax.patches]
    np.testing.assert_allclose(heights, np.ones(10), atol=0.2)


def test_markup_is_shown_as_typed():
    X, y = make_table()
    name = r"$\nonsense{$"
    X = X.assign(town=X["town"].replace("a", name)).rename(columns={"town": name})
    y = y["price"].rename(name + "_")
    tree = PartitionTreeRegressor().fit(X, y)
    figure = Figure()
    axes = figure.subplots(3)
    plotting.plot_partition(tree, X, y, name, ax=axes[0])
    plotting.plot_conditional_density(tree, X, name, ax=axes[1])
    plotting.plot_importances(tree, ax=axes[2])
    figure.draw_without_rendering()
    bars = {
        text.get_text().replace(r"\$", "$"): bar.get_width()
        for text, bar in zip(axes[2].get_yticklabels(), axes[2].patches, strict=True)
    }
    assert bars == dict(zip(X.columns, tree.feature_importances_, strict=True))


def test_refusals(monkeypatch):
    X, y = make_table()
    tree = PartitionTreeDensity().fit(X, y)
    with pytest.raises(TypeError, match="estimators_"):
        plotting.plot_partition(PartitionForestRegressor(), X, y)
    with pytest.raises(ValueError, match="no covariate named 'age'"):
        plotting.plot_conditional_density(tree, X, "age", "price")
    with pytest.raises(ValueError, match="at cannot hold 'size'"):
        plotting.plot_conditional_density(tree, X, "day", "price", at={"size": "big"})
    with pytest.raises(ValueError, match="unseen label"):
        plotting.plot_partition(tree, X, y, "size", "price", given={"kind": "new"})
    with pytest.raises(ValueError, match="categorical"):
        plotting.plot_pit(tree, X, y, "kind")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"skpro-partition\[plot\]"):
        plotting.plot_importances(tree)
