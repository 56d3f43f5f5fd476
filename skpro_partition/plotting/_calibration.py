"""The panels that show whether predicted probabilities hold."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom

from skpro_partition._arrays import Floats
from skpro_partition._distribution.plot import as_typed
from skpro_partition._outcome.values import in_effective_rows

_REFERENCE = {"color": "0.2", "linestyle": "--", "linewidth": 1}
_BAND = {"color": "0.5", "alpha": 0.25, "linewidth": 0}


def chance_range(n_rows: Any, probability: Any) -> Floats:
    """Where the share of hits lies 95% of the time, if the probability is right."""
    n_rows = np.maximum(np.round(n_rows), 1)
    return np.array(binom.interval(0.95, n_rows, probability)) / n_rows


def draw_pit(ax: Any, pit: Floats, weights: Floats, bins: int) -> None:
    ax.hist(pit, bins, range=(0, 1), weights=weights, density=True, edgecolor="white")
    low, high = bins * chance_range(in_effective_rows(weights).sum(), 1 / bins)
    ax.fill_between([0, 1], low, high, **_BAND)
    ax.axhline(1, **_REFERENCE)
    ax.set(xlim=(0, 1), xlabel="predicted CDF at the outcome", ylabel="density")


def coverage_by_level(pit: Floats, weights: Floats) -> pd.Series:
    levels, needed = np.arange(101) / 100, np.abs(2 * pit - 1)
    shares = np.bincount(levels.searchsorted(needed), weights, len(levels)).cumsum()
    return pd.Series(
        shares / shares[-1], pd.Index(levels, name="level"), name="coverage"
    )


def draw_coverage(ax: Any, curve: pd.Series, weights: Floats) -> None:
    levels = curve.index.to_numpy()
    ax.plot(levels, curve.to_numpy())
    ax.plot([0, 1], [0, 1], **_REFERENCE)
    band = chance_range(in_effective_rows(weights).sum(), levels)
    ax.fill_between(levels, *band, **_BAND)
    ax.set(xlim=(0, 1), xlabel="level of the central interval")
    ax.set(ylim=(0, 1), ylabel="share of outcomes inside")


def intervals_by_group(
    table: pd.DataFrame, groups: pd.Categorical, weights: Floats
) -> pd.DataFrame:
    """Each group's effective number of rows, coverage and mean width."""
    weights = weights / weights.max()
    terms = table[["coverage", "width"]].mul(weights, axis=0)
    terms = terms.assign(weight=weights, square=weights**2)
    sums = terms.groupby(groups, observed=True).sum().query("square > 0")
    means = sums[["coverage", "width"]].div(sums["weight"], axis=0)
    return means.assign(rows=sums["weight"] ** 2 / sums["square"])


def draw_groups(axes: list[Any], by_group: pd.DataFrame, coverage: float) -> None:
    held, wide = axes
    places = np.arange(len(by_group))
    low, high = chance_range(by_group["rows"].to_numpy(), coverage)
    held.use_sticky_edges = False
    held.bar(places, high - low, bottom=low, **_BAND)
    held.plot(places, by_group["coverage"], "o", clip_on=False)
    held.axhline(coverage, **_REFERENCE)
    held.set_ylabel("share of outcomes inside")
    wide.bar(places, by_group["width"])
    wide.set_ylabel("mean width")
    labels = [as_typed(label) for label in by_group.index]
    tilted = {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 45 else {}
    for ax in axes:
        ax.set_xticks(places, labels, **tilted)
        ax.set_xlabel(as_typed(by_group.index.name))


def draw_scores(ax: Any, scores: pd.DataFrame) -> None:
    def shown(name: str, value: float) -> str:
        if name == "coverage":
            return f"{value:.1%}"
        return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}"

    cells = [[name, *(shown(name, v) for v in row)] for name, row in scores.iterrows()]
    table = ax.table(
        cells, colLabels=["", *scores.columns], bbox=[0, 0, 1, 1], edges="horizontal"
    )
    table.auto_set_font_size(False)
    for cell in table.get_celld().values():
        cell.set(edgecolor="0.8")
        cell.set_text_props(ha="right")
    ax.set_axis_off()
