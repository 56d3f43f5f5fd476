"""Pictures of fitted models. They need the `plot` extra, matplotlib."""

from typing import Any

import numpy as np

from skpro_partition._distribution.plot import as_typed
from skpro_partition._estimators.inspection import TreeInspection
from skpro_partition._inspection.arguments import check_count
from skpro_partition._inspection.coordinates import coordinates_of, find_coordinate
from skpro_partition._inspection.evaluation import predictor_of
from skpro_partition._inspection.regions import Regions
from skpro_partition.plotting import _canvas, _plane
from skpro_partition.plotting._arguments import check_ours
from skpro_partition.plotting._diagnostics import (
    plot_coverage,
    plot_diagnostics,
    plot_pit,
)
from skpro_partition.plotting._forecast import plot_forecast
from skpro_partition.plotting._reference_row import reference_row

__all__ = [
    "plot_conditional_density",
    "plot_coverage",
    "plot_diagnostics",
    "plot_forecast",
    "plot_importances",
    "plot_partition",
    "plot_pit",
]


def plot_partition(
    tree: Any,
    X: Any,
    y: Any,
    covariate: Any = None,
    outcome: Any = None,
    *,
    at: Any = None,
    given: Any = None,
    ax: Any = None,
) -> Any:
    """Draw a tree's cells in the plane of one covariate and one outcome.

    Parameters
    ----------
    tree : fitted single tree, such as one of a forest's `estimators_`
    X, y : data as in `fit`
        They set the range and the typical row: medians and commonest labels.
    covariate, outcome : column labels
        Each may be left out if there is only one.
    at, given : dict, Series or data frame of one row, optional
        Values of other covariates and of other outcomes, in place of typical ones.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
        The colours are the `density` of `tree.cells()`.
    """
    if not isinstance(tree, TreeInspection):
        raise TypeError(
            f"tree must be a single Partition Tree, not a {type(tree).__name__}. Pass "
            "one of a forest's estimators_, or use plot_conditional_density."
        )
    across = find_coordinate(tree, covariate, is_outcome=False)
    up = find_coordinate(tree, outcome, is_outcome=True)
    covariates, outcomes = tree._encode_pair(X, y)
    point = np.r_[
        reference_row(tree, covariates, at, is_outcome=False),
        reference_row(tree, outcomes, given, is_outcome=True),
    ]
    box = tree._model.space.grids[up.position]
    views = [
        _canvas.view_of(across, covariates[:, across.position]),
        _canvas.view_of(up, outcomes[:, up.position])
        if box is None
        else (box.edges[0], box.edges[-1]),
    ]
    corners, densities = _plane.rectangles(
        Regions(tree._model), point, [across, up], views
    )
    ax = _canvas.axes_or_new(ax)
    from matplotlib.collections import PolyCollection

    cells = PolyCollection(
        list(corners),
        array=densities,
        edgecolors="0.3",
        linewidths=0.5,
        **_canvas.density_colours(up),
    )
    ax.add_collection(cells)
    _canvas.add_colorbar(ax, cells, up, joint=outcomes.shape[1] > 1)
    _canvas.label_axis(ax.xaxis, across, views[0])
    _canvas.label_axis(ax.yaxis, up, views[1])
    return ax


def plot_conditional_density(
    estimator: Any,
    X: Any,
    covariate: Any = None,
    outcome: Any = None,
    *,
    at: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the predicted density, or class probabilities, along one covariate.

    Parameters
    ----------
    estimator : fitted regressor, classifier or density estimator of this package
    X : data as in `fit`
        It sets the range and the typical row: medians and commonest labels.
    covariate, outcome : column labels
        Each may be left out if there is only one. Other outcomes are integrated out.
    at : dict, Series or data frame of one row, optional
        Values of other covariates, in place of typical ones.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    check_ours(estimator)
    across = find_coordinate(estimator, covariate, is_outcome=False)
    up = find_coordinate(estimator, outcome, is_outcome=True)
    covariates = estimator._encode(X)
    row = reference_row(estimator, covariates, at, is_outcome=False)
    view = _canvas.view_of(across, covariates[:, across.position])
    model = predictor_of(estimator)
    columns, rows, values = _plane.density_mesh(model, row, across, view, up)
    ax = _canvas.axes_or_new(ax)
    mesh = ax.pcolormesh(
        columns, rows, values, rasterized=True, **_canvas.density_colours(up)
    )
    _canvas.add_colorbar(ax, mesh, up)
    _canvas.label_axis(ax.xaxis, across, view)
    _canvas.label_axis(ax.yaxis, up, (rows[0], rows[-1]))
    return ax


def plot_importances(
    estimator: Any, *, max_features: int | None = 20, ax: Any = None
) -> Any:
    """Draw `feature_importances_` as bars, the largest on top.

    Parameters
    ----------
    estimator : fitted regressor, classifier or density estimator of this package
    max_features : int or None, default=20
        The most covariates to show. None shows all.
    ax : matplotlib Axes, optional
        By default, that of a new figure.

    Returns
    -------
    matplotlib Axes
    """
    check_ours(estimator)
    check_count("max_features", max_features, 1)
    coordinates = coordinates_of(estimator)
    importances = estimator.feature_importances_
    order = np.argsort(-importances, kind="stable")[:max_features][::-1]
    ax = _canvas.axes_or_new(ax)
    ax.barh(range(len(order)), importances[order])
    ax.set_yticks(range(len(order)), [as_typed(coordinates[j].name) for j in order])
    ax.set_xlim(left=0)
    ax.set_xlabel("share of the importance")
    return ax
