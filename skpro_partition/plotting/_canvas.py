"""Axes that show a coordinate in its own terms. matplotlib is imported late."""

from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._distribution.plot import _pyplot, as_typed
from skpro_partition._inspection.coordinates import Coordinate

_MOST_TICKS = 20


def axes_or_new(ax: Any) -> Any:
    pyplot = _pyplot()
    if ax is None:
        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, pyplot.Axes):
        raise ValueError(f"ax must be one matplotlib Axes, or None; got {ax!r}.")
    return ax


def is_labelled(coordinate: Coordinate) -> bool:
    """Whether the values are categories, ordered or not."""
    return isinstance(coordinate.decode(np.zeros(1)), pd.Categorical)


def view_of(coordinate: Coordinate, values: Floats) -> tuple[float, float]:
    """The range to show: all the labels, or that of the finite values."""
    if is_labelled(coordinate):
        n_labels = len(coordinate.decode(np.zeros(1)).categories)
        return -0.5, max(n_labels, 1) - 0.5
    values = values[np.isfinite(values)]
    if len(values) == 0:
        raise ValueError(
            f"{coordinate.name!r} has no finite value to draw. Choose another column."
        )
    low, high = float(values.min()), float(values.max())
    margin = 0.02 * ((high - low) or abs(high) or 1.0)
    return low - margin, high + margin


def label_axis(axis: Any, coordinate: Coordinate, view: tuple[float, float]) -> None:
    axis.set_label_text(as_typed(coordinate.name))
    axis.axes.set(**{f"{axis.axis_name}lim": view})
    if coordinate.is_plain_number:
        return
    if is_labelled(coordinate):
        n_labels = round(view[1] - view[0])
        ticks = np.arange(0.0, n_labels, -(-n_labels // _MOST_TICKS))
    else:
        ticks = np.unique(np.round(np.linspace(*view, 6)[1:-1]))
    values = coordinate.decode(ticks)
    if hasattr(values, "floor"):
        unit = _round_time_unit(values)
        # Through the column's own encoding, so that a tick sits where its text says.
        values = values.floor(unit, ambiguous="NaT", nonexistent="NaT").dropna()
        ticks = encode_values(coordinate, values)
    texts = [as_typed(value).removesuffix(" 00:00:00") for value in values]
    crowded = axis.axis_name == "x" and sum(map(len, texts)) > 24
    axis.set_ticks(ticks, texts, **({"rotation": 30, "ha": "right"} if crowded else {}))


def _round_time_unit(times: Any) -> str:
    gap = (times[-1] - times[0]) / len(times)
    units = ("D", "h", "min", "s", "ms", "us")
    return next((unit for unit in units if pd.Timedelta(1, unit) <= gap), "ns")


def encode_values(coordinate: Coordinate, values: Any) -> Floats:
    schema = coordinate.schema
    column = {schema.columns[coordinate.position]: pd.Series(values)}
    return schema.encode_outcomes(column, partial=True)[:, coordinate.position]


def add_colorbar(ax: Any, image: Any, outcome: Coordinate, joint: bool = False) -> None:
    label = "density" if joint or outcome.levels is None else "probability"
    ax.figure.colorbar(image, ax=ax, label=label)


def density_colours(outcome: Coordinate) -> dict[str, Any]:
    """Densities get a square-root scale, or a peak would leave the rest blank."""
    from matplotlib.colors import PowerNorm

    power = 0.5 if outcome.levels is None else 1.0
    return {"cmap": "Blues", "norm": PowerNorm(power, vmin=0)}
