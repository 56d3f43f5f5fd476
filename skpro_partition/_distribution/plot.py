"""Pictures of step densities. matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms

if TYPE_CHECKING:
    from skpro_partition._distribution.piecewise import PiecewiseConstant

FUNCTIONS = ("pdf", "log_pdf", "cdf", "surv", "haz", "ppf")
MAX_CURVES = 50
# Far tails would squeeze the bulk into a sliver, so this much is left out of view.
HIDDEN_TAIL = 0.001


def as_typed(label: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")


def plot(
    distribution: "PiecewiseConstant",
    fun: str,
    ax: Any,
    x_bounds: tuple[float, float] | None,
    sharing: dict[str, bool],
    style: dict[str, Any],
) -> Any:
    """Draw every cell: together on one Axes, or each on its own."""
    histograms = distribution._histograms
    require(fun in FUNCTIONS, f"fun must be one of {FUNCTIONS}, not {fun!r}.")
    require(
        0 < len(histograms) <= MAX_CURVES,
        f"plot draws 1 to {MAX_CURVES} distributions, not {len(histograms)}. "
        "Select some first, as in .iloc[:5].plot().",
    )
    bounds = _view(histograms, fun) if x_bounds is None else x_bounds
    if ax is None and distribution.ndim == 0:
        ax = _pyplot().gca()
    if ax is not None and np.ndim(ax) == 0:
        return _overlay(distribution, fun, ax, bounds, style)
    require(distribution.ndim, "ax must be one Axes for a scalar distribution.")
    n_rows, n_columns = distribution.shape
    if ax is None:
        size = (2.4 + 4 * n_columns, 1.5 + 1.3 * n_rows)
        _, ax = _pyplot().subplots(
            n_rows, n_columns, figsize=size, layout="constrained", **sharing
        )
    require(
        np.size(ax) == len(histograms),
        f"ax must be one Axes or {len(histograms)} of them.",
    )
    axes = np.reshape(ax, (n_rows, n_columns))
    for c, panel in enumerate(axes.flat):
        _draw(distribution._cell(*divmod(c, n_columns)), fun, panel, bounds, style)
    for panel, label in zip(axes[:, 0], distribution.index, strict=True):
        panel.set_ylabel(as_typed(label))
    for panel, label in zip(axes[0], distribution.columns, strict=True):
        panel.set_title(as_typed(label))
    figure = axes[0, 0].figure
    figure.supylabel(fun)
    return figure, axes[:, 0] if n_columns == 1 else axes


def _pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib: pip install 'skpro-partition[plot]'."
        ) from error
    return pyplot


def _view(histograms: Histograms, fun: str) -> tuple[float, float]:
    levels = HIDDEN_TAIL, 1 - HIDDEN_TAIL
    if fun == "ppf":
        return levels
    ends = histograms.ppf(np.tile(levels, (len(histograms), 1)))
    low, high = ends.min(), ends.max()
    margin = max(0.05 * (high - low), np.spacing(abs(high)))
    return low - margin, high + margin


def _overlay(
    distribution: "PiecewiseConstant",
    fun: str,
    ax: Any,
    bounds: tuple[float, float],
    style: dict[str, Any],
) -> Any:
    ax.set_ylabel(fun)
    if distribution.ndim == 0:
        _draw(distribution, fun, ax, bounds, style)
        return ax
    index, columns = distribution.index, distribution.columns
    for i, j in np.ndindex(distribution.shape):
        label = index[i] if len(columns) == 1 else f"{index[i]}, {columns[j]}"
        labelled = {"label": as_typed(label), **style}
        _draw(distribution._cell(i, j), fun, ax, bounds, labelled)
    if len(columns) == 1 and fun != "ppf":
        ax.set_xlabel(as_typed(columns[0]))
    if len(distribution._histograms) > 1:
        ax.legend()
    return ax


def _draw(
    cell: "PiecewiseConstant",
    fun: str,
    ax: Any,
    bounds: tuple[float, float],
    style: dict[str, Any],
) -> None:
    """One exact line: its corners are the edges, or the levels of the edges."""
    low, high = bounds
    require(-np.inf < low < high < np.inf, "x_bounds must be finite and increasing.")
    corners = cell._histograms.edges
    if fun == "ppf":
        corners = cell.cdf(corners)
    elif fun == "haz":
        corners = np.union1d(corners, np.linspace(low, high, 500))
    corners = corners[(low < corners) & (corners < high)]
    # A point just to each side of a corner makes a jump vertical.
    around = np.nextafter(corners[:, None], [-np.inf, np.inf]).ravel()
    x = np.sort(np.concatenate([bounds, corners, around]))
    if fun == "haz":
        # The hazard has a pole where the support ends, which would flatten the rest.
        x = x[cell.surv(x) > 10 * HIDDEN_TAIL]
    ax.plot(x, getattr(cell, fun)(x), **style)
