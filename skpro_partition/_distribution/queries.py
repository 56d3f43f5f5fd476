"""Densities, quantiles and draws of labelled histograms, from users' arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution import survival, tables
from skpro_partition._distribution.alignment import align, align_all
from skpro_partition._distribution.arguments import as_floats, as_levels
from skpro_partition._distribution.histograms import Floats, Histograms
from skpro_partition._distribution.labelled import LabelledHistograms
from skpro_partition._input.messages import warn
from skpro_partition._random import as_generator

PointFunction = Callable[[Histograms, Floats], Floats]


def hazard(histograms: Histograms, x: Floats) -> Floats:
    """The density over the chance of reaching x; NaN beyond the support."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return histograms.pdf(x) / (histograms.surv(x) + histograms.pmf(x))


def evaluate(
    table: LabelledHistograms,
    function: PointFunction,
    x: Any,
    name: str = "x",
    advice: str = "",
) -> Any:
    """A function of each entry at x. A scalar takes points in any shape."""
    if table.is_scalar:
        x = as_floats(x, name)
        result = function(table.histograms, x.reshape(1, -1)).reshape(x.shape)
        return result if x.ndim else float(result)
    rows, columns, values = align(x, table.index, table.columns, name, advice)
    block = table.marginals().take(rows, columns)
    return block.label(function(block.histograms, values.ravel()))


def ppf(table: LabelledHistograms, p: Any) -> Any:
    advice = " For several levels of every row, use quantile([0.05, 0.95])."
    values = evaluate(table, Histograms.ppf, p, "p", advice)
    levels = as_floats(p, "p")
    if (outside := (levels < 0) | (levels > 1)).any():
        warn(
            f"p holds {levels[outside][0]:g}, but levels lie between 0 and 1, so its "
            "quantile is NaN. For the 95th percentile, pass 0.95."
        )
    return values


def energy(table: LabelledHistograms, x: Any) -> Any:
    """E|X - x|, or E|X - X'| if x is None, summed over the columns of each row."""
    if x is None:
        terms = table.label(table.histograms.self_energy())
    else:
        terms = evaluate(table, Histograms.energy, x)
    if table.is_scalar:
        return terms
    return pd.DataFrame({"energy": terms.to_numpy().sum(axis=1)}, terms.index)


def pdfnorm(table: LabelledHistograms, a: float) -> Any:
    """The integral of each entry's density raised to the power a."""
    require(np.ndim(a) == 0 and 0 < a < np.inf, "a must be a positive number.")
    return table.label(table.histograms.pdfnorm(a))


def quantiles(table: LabelledHistograms, alpha: Any, scalar_name: str) -> pd.DataFrame:
    """A column for each variable and level; a scalar's variable is `scalar_name`."""
    levels = as_levels(alpha, "alpha")
    values = table.histograms.quantiles(levels)
    variables = [scalar_name] if table.is_scalar else table.columns.to_flat_index()
    columns = pd.MultiIndex.from_product([variables, levels])
    values = values.reshape(table.shape[0], len(columns))
    return pd.DataFrame(values, table.index, columns)


def highest_density_region(table: LabelledHistograms, coverage: float) -> pd.DataFrame:
    """A line for each interval of each entry's shortest set of this probability."""
    intervals, offsets = table.histograms.highest_density_region(coverage)
    labels = tables.part_labels(offsets, table.index, table.columns, "interval")
    return pd.DataFrame(intervals, labels, ["lower", "upper", "mass"])


def joint_log_pdf(table: LabelledHistograms, y: Any) -> Any:
    """The log density of all the columns of each row together."""
    if table.is_scalar:
        return evaluate(table, Histograms.log_pdf, y)
    rows, columns, values = align(y, table.index, table.columns, "y")
    block = table.take(rows, columns)
    result = block.law.log_pdf(np.array(values, order="C"))
    return pd.Series(result, block.index, name="joint_log_pdf")


def sample(table: LabelledHistograms, n_samples: int | None, random_state: Any) -> Any:
    """Draws from the joint law; None gives one, in the table's own shape."""
    count = 1 if n_samples is None else n_samples
    require(
        pd.api.types.is_integer(count) and count >= 0,
        f"n_samples must be None or an integer from 0 up, not {n_samples!r}.",
    )
    draws = table.law.sample(int(count), as_generator(random_state))
    if n_samples is None:
        return table.label(draws)
    if table.is_scalar:
        return pd.DataFrame(draws.ravel())
    return tables.draws_table(draws, table.index, table.columns)


def given_above(table: LabelledHistograms, t: Any) -> LabelledHistograms:
    require(
        table.joint is None,
        "given_above is for columns that are independent. Select one column first.",
    )
    times, histograms = _times(table, t), table.histograms
    if (hopeless := histograms.surv(times) == 0).any():
        first = int(hopeless.argmax())
        where = (
            "" if table.is_scalar else f" in row {table.index[first // table.shape[1]]}"
        )
        raise ValueError(
            f"There is no probability above t={times[first]:g}{where}, so nothing can "
            "be conditioned on it. Give a lower t."
        )
    left = survival.given_above(histograms, times)
    return LabelledHistograms(left, table.index, table.columns, None)


def restricted_mean(table: LabelledHistograms, t: Any) -> Any:
    times = _times(table, t)
    require((times > -np.inf).all(), "t must be above minus infinity.")
    return table.label(survival.restricted_mean(table.histograms, times))


def _times(table: LabelledHistograms, t: Any) -> Floats:
    times = np.ravel(for_each_entry(table, t, "t"))
    require(not np.isnan(times).any(), "t is missing for some rows. Give each a time.")
    return times


def for_each_entry(table: LabelledHistograms, values: Any, name: str) -> Floats:
    """One of the values for every entry, in the table's order."""
    if not table.is_scalar:
        return align_all(values, table.index, table.columns, name)
    require(
        np.ndim(values) == 0, f"{name} must be one number for a scalar distribution."
    )
    return as_floats(values, name)
