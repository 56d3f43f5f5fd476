"""The picture of a forecast: its history, a fan of intervals, and its components."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from skpro_partition._distribution.plot import _pyplot, as_typed
from skpro_partition._forecasting.frames import refuse_percentages
from skpro_partition._input.messages import listed
from skpro_partition._inspection.arguments import check_count, number_between
from skpro_partition.plotting._arguments import is_forecaster

_DEFAULT_SERIES, _MOST_SERIES = 3, 12
_HORIZONS_OF_HISTORY, _LEAST_HISTORY = 4, 36
_BLUE = "#08519c"


def plot_forecast(
    forecaster: Any,
    fh: Any = None,
    X: Any = None,
    outcome: Any = None,
    *,
    series: Any = None,
    coverage: Any = (0.5, 0.9),
    n_past: int | None = None,
    components: bool = False,
) -> Any:
    """Draw the history of one series or a few, and the forecast as a fan.

    Parameters
    ----------
    forecaster : fitted PartitionForecaster
    fh, X : optional
        As in `predict`.
    outcome : label of a column of y
        It may be left out if there is only one.
    series : id of a series, or a list of up to 12, optional
        An id of several levels is a tuple. By default, the first three.
    coverage : float or list of float, default=(0.5, 0.9)
        The probabilities of the central intervals.
    n_past : int, optional
        How many of the latest values to draw. By default, four horizons of them.
    components : bool, default=False
        Whether to draw `predict_components` beside each fan.

    Returns
    -------
    matplotlib Figure
        It has a row of axes for each series.
    """
    if not is_forecaster(forecaster):
        raise TypeError(
            "forecaster must be a PartitionForecaster, not a "
            f"{type(forecaster).__name__}. From a search, pass its best_forecaster_."
        )
    forecaster.check_is_fitted()
    refuse_percentages("coverage", coverage)
    given = coverage if is_list_like(coverage) else [coverage]
    levels = sorted({number_between("coverage", c, 0, 1) for c in given}, reverse=True)
    check_count("n_past", n_past, 0)
    history = forecaster._current_history()
    column = _column(history.columns, outcome)
    keys = _keys(list(history.series), series)
    density = forecaster._aside(forecaster.predict_proba, fh, X).iloc[:, [column]]
    parts = forecaster.predict_components(fh, X) if components else None
    if parts is not None and len(history.columns) > 1:
        parts = parts[history.columns[column]]

    figure, axes = _pyplot().subplots(
        len(keys),
        1 + bool(components),
        figsize=(9 + 3 * bool(components), 1.2 + 2.3 * len(keys)),
        width_ratios=[3, 2][: 1 + bool(components)],
        squeeze=False,
        layout="constrained",
    )
    name = density.columns[0]
    for row, key in zip(axes, keys, strict=True):
        own = density.iloc[_rows(density.index, key)]
        if n_past is None:
            n_past = max(_HORIZONS_OF_HISTORY * len(own.index), _LEAST_HISTORY)
        one = history.series[key]
        positions = np.arange(one.start, one.cutoff + 1)
        times = history.timeline.labels(positions)
        past = pd.Series(one.y[: len(positions), column], times).tail(n_past)
        _draw_fan(row[0], past, own, levels)
        row[0].set_ylabel("" if name == 0 else as_typed(name))
        row[0].set_title(", ".join(map(as_typed, key)), loc="left")
        if parts is not None:
            _draw_components(row[1], parts.iloc[_rows(parts.index, key)])
    handles, labels = axes[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper left", ncols=5, frameon=False)
    if parts is not None:
        handles, labels = axes[0, 1].lines[1:], [*map(as_typed, parts)]
        figure.legend(handles, labels, loc="outside right upper", frameon=False)
    return figure


def _draw_fan(ax: Any, past: pd.Series, density: Any, levels: list[float]) -> None:
    times, colours = _times(density.index), _pyplot().get_cmap("Blues")
    # A value between two gaps has no line.
    alone = (past.shift(1).isna() & past.shift(-1).isna()).to_list()
    values, marks = past.to_numpy(), {"marker": "." * any(alone), "markevery": alone}
    ax.plot(_times(past.index), values, "k", lw=1, label="history", **marks)
    for k, level in enumerate(levels):
        ends = density.quantile([0.5 - level / 2, 0.5 + level / 2]).to_numpy().T
        style = {
            "color": colours(0.2 + 0.5 * k / len(levels)),
            "label": f"{100 * level:g}% interval",
        }
        if len(times) > 1:
            ax.fill_between(times, *ends, lw=0, **style)
        else:
            ax.vlines(times, *ends, lw=8, **style)
    mean = density.mean().to_numpy()[:, 0]
    ax.plot(times, mean, color=_BLUE, marker=_marker(times), label="mean")
    _tidy(ax, times)


def _draw_components(ax: Any, parts: pd.DataFrame) -> None:
    """The trend is drawn as a change, so that its level does not dwarf the others."""
    times, start = _times(parts.index), parts.iloc[0, 0]
    ax.axhline(0, color="0.8", lw=0.8)
    for k, part in enumerate(parts.to_numpy().T):
        style = {"color": "0.5", "ls": ":"} if k == parts.shape[1] - 1 else {}
        ax.plot(times, part - start * (k == 0), marker=_marker(times), **style)
    shown = np.format_float_positional(start, 4, fractional=False, trim="-")
    ax.set_title(f"Components, added to a level of {shown}", loc="left")
    _tidy(ax, times)


def _marker(times: pd.Index) -> str:
    return "o" if len(times) == 1 else ""


def _tidy(ax: Any, times: pd.Index) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    if isinstance(times, pd.DatetimeIndex):
        locator = AutoDateLocator(times.tz, minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, times.tz))
    else:
        ax.locator_params("x", integer=True, nbins=6, min_n_ticks=1)
        ax.ticklabel_format(axis="x", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)


def _times(index: pd.Index) -> pd.Index:
    times = index.get_level_values(-1)
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def _rows(index: pd.Index, key: tuple[Any, ...]) -> np.ndarray:
    matches = [index.get_level_values(k) == label for k, label in enumerate(key)]
    return np.flatnonzero(np.all([np.ones(len(index), bool), *matches], axis=0))


def _column(columns: pd.Index, outcome: Any) -> int:
    if outcome is None and len(columns) == 1:
        return 0
    if outcome not in list(columns):
        raise ValueError(
            f"outcome must be one of the columns of y, {listed(list(columns))}; got "
            f"{outcome!r}."
        )
    return list(columns).index(outcome)


def _keys(known: list[tuple[Any, ...]], series: Any) -> list[tuple[Any, ...]]:
    if series is None:
        return known[:_DEFAULT_SERIES]
    several = is_list_like(series) and not isinstance(series, tuple)
    given = list(series) if several else [series]
    keys = [one if isinstance(one, tuple) else (one,) for one in given]
    if known == [()]:
        raise ValueError("y is one series, with no id. Leave series out.")
    if not 0 < len(keys) <= _MOST_SERIES or any(key not in known for key in keys):
        ids = [key[0] if len(key) == 1 else key for key in known]
        raise ValueError(
            f"series must be 1 to {_MOST_SERIES} of the ids of y, which are "
            f"{listed(ids)}; got {listed(given)}."
        )
    return keys
