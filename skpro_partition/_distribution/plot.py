"""Pictures of histograms. matplotlib is imported only when one is drawn."""

from typing import Any

import numpy as np

from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.labelled import LabelledHistograms
from skpro_partition._distribution.queries import PointFunction, evaluate, hazard

FUNCTIONS: dict[str, PointFunction] = {
    "pdf": Histograms.pdf,
    "log_pdf": Histograms.log_pdf,
    "cdf": Histograms.cdf,
    "surv": Histograms.surv,
    "haz": hazard,
    "ppf": Histograms.ppf,
}
MAX_CURVES = 50
# Far tails would squeeze the bulk into a sliver, so this much is left out of view.
HIDDEN_TAIL = 0.001


def as_typed(label: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")


def plot(
    table: LabelledHistograms,
    fun: str,
    ax: Any,
    x_bounds: tuple[float, float] | None,
    sharing: dict[str, bool],
    style: dict[str, Any],
) -> Any:
    """Draw every entry: together on one Axes, or each on its own."""
    histograms = table.histograms
    names = tuple(FUNCTIONS)
    require(fun in names, f"fun must be one of {names}, not {fun!r}.")
    require(
        0 < len(histograms) <= MAX_CURVES,
        f"plot draws 1 to {MAX_CURVES} distributions, not {len(histograms)}. "
        "Select some first, as in .iloc[:5].plot().",
    )
    bounds = _view(histograms, fun) if x_bounds is None else x_bounds
    low, high = bounds
    require(-np.inf < low < high < np.inf, "x_bounds must be finite and increasing.")
    if ax is None and table.is_scalar:
        ax = _pyplot().gca()
    if ax is not None and np.ndim(ax) == 0:
        return _overlay(table, fun, ax, bounds, style)
    require(not table.is_scalar, "ax must be one Axes for a scalar distribution.")
    n_rows, n_columns = table.shape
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
        _draw(table.entry(*divmod(c, n_columns)), fun, panel, bounds, style)
    for panel, label in zip(axes[:, 0], table.index, strict=True):
        panel.set_ylabel(as_typed(label))
    for panel, label in zip(axes[0], table.columns, strict=True):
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
    ends = histograms.quantiles(levels)
    low, high = ends.min(), ends.max()
    margin = max(0.05 * (high - low), np.spacing(abs(high)))
    return low - margin, high + margin


def _overlay(
    table: LabelledHistograms,
    fun: str,
    ax: Any,
    bounds: tuple[float, float],
    style: dict[str, Any],
) -> Any:
    ax.set_ylabel(fun)
    if table.is_scalar:
        _draw(table, fun, ax, bounds, style)
        return ax
    index, columns = table.index, table.columns
    for i, j in np.ndindex(table.shape):
        label = index[i] if len(columns) == 1 else f"{index[i]}, {columns[j]}"
        labelled = {"label": as_typed(label), **style}
        _draw(table.entry(i, j), fun, ax, bounds, labelled)
    if len(columns) == 1 and fun != "ppf":
        ax.set_xlabel(as_typed(columns[0]))
    if len(table.histograms) > 1:
        ax.legend()
    return ax


def _draw(
    entry: LabelledHistograms,
    fun: str,
    ax: Any,
    bounds: tuple[float, float],
    style: dict[str, Any],
) -> None:
    """One exact line: its corners are the edges, or the levels of the edges."""
    low, high = bounds
    corners = entry.histograms.edges
    if fun == "ppf":
        levels = evaluate(entry, Histograms.cdf, corners)
        corners = np.union1d(levels, levels - evaluate(entry, Histograms.pmf, corners))
    elif fun == "haz":
        corners = np.union1d(corners, np.linspace(low, high, 500))
    corners = corners[(low < corners) & (corners < high)]
    # A point just to each side of a corner makes a jump vertical.
    around = np.nextafter(corners[:, None], [-np.inf, np.inf]).ravel()
    x = np.sort(np.concatenate([bounds, corners, around]))
    if fun == "haz":
        # The hazard has a pole where the support ends, which would flatten the rest.
        x = x[evaluate(entry, Histograms.surv, x) > 10 * HIDDEN_TAIL]
    points = x[:0]
    if fun in ("pdf", "log_pdf", "haz"):
        # A probability is not a density, so it stands apart from the line.
        on_point = evaluate(entry, Histograms.pmf, x) > 0
        x, points = x[~on_point], np.unique(x[on_point])
    (line,) = ax.plot(x, evaluate(entry, FUNCTIONS[fun], x), **style)
    if len(points):
        ax.plot(
            points, evaluate(entry, FUNCTIONS[fun], points), "o", c=line.get_color()
        )
