"""Concatenation and mixing of labelled distributions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution.alignment import inverse, match
from skpro_partition._distribution.arguments import as_floats
from skpro_partition._distribution.histograms import Histograms, Ints, mixture_weights
from skpro_partition._distribution.laws import Mixed, SideBySide, Stacked

if TYPE_CHECKING:
    from skpro_partition._distribution.piecewise import PiecewiseConstant


def stack_rows(parts: list["PiecewiseConstant"]) -> "PiecewiseConstant":
    """The rows of all parts, under the first part's columns."""
    first = parts[0]
    parts = [
        part._block(np.arange(len(part)), _order(first.columns, part.columns, "column"))
        for part in parts
    ]
    joint = None
    if any(part.joint is not None for part in parts):
        joint = Stacked.in_order([part._law() for part in parts])
    histograms = Histograms.concatenate([part._histograms for part in parts])
    index = _appended([part.index for part in parts])
    return first._from_histograms(histograms, index, first.columns, joint)


def stack_columns(parts: list["PiecewiseConstant"]) -> "PiecewiseConstant":
    """The columns of all parts, beside the first part's rows."""
    first = parts[0]
    parts = [
        part._block(_order(first.index, part.index, "row"), np.arange(part.shape[1]))
        for part in parts
    ]
    joint = None
    if any(part.joint is not None for part in parts):
        laws = [part._law() for part in parts if part.shape[1]]
        joint = SideBySide(laws) if len(laws) > 1 else laws[0]
    histograms = Histograms.concatenate([part._histograms for part in parts])
    ends = np.cumsum([len(part._histograms) for part in parts])
    blocks = zip(np.split(np.arange(len(histograms)), ends[:-1]), parts, strict=True)
    cells = np.hstack([block.reshape(part.shape) for block, part in blocks]).ravel()
    columns = _appended([part.columns for part in parts])
    return first._from_histograms(histograms.take(cells), first.index, columns, joint)


def mix(parts: list["PiecewiseConstant"], weights: Any) -> "PiecewiseConstant":
    """The mixture in which each draw of a row comes whole from one part."""
    first = parts[0]
    require(
        all(part.ndim == first.ndim for part in parts),
        "parts must be all scalar, or all have rows and columns.",
    )
    if first.ndim:
        parts = [
            part._block(
                _order(first.index, part.index, "row"),
                _order(first.columns, part.columns, "column"),
            )
            for part in parts
        ]
        if isinstance(weights, pd.DataFrame):
            weights = weights.iloc[_order(first.index, weights.index, "row", "weights")]
    n_rows, n_columns = first.shape or (1, 1)
    weights = np.ones(len(parts)) if weights is None else as_floats(weights, "weights")
    weights = mixture_weights(weights, n_rows, len(parts))
    histograms = Histograms.mix(
        [part._histograms for part in parts], weights.repeat(n_columns, 0)
    )
    # Even parts with independent columns have a mixture with dependent ones.
    joint = Mixed([part._law() for part in parts], weights)
    return first._from_histograms(histograms, first.index, first.columns, joint)


def _order(
    labels: pd.Index, given: pd.Index, kind: str, name: str = "An item of parts"
) -> Ints:
    return inverse(match(labels, given, name, kind), len(labels), name, kind)


def _appended(axes: list[pd.Index]) -> pd.Index:
    # An empty axis must not change the type of the labels.
    first, *rest = [labels for labels in axes if len(labels)] or axes[:1]
    return first.append(rest) if rest else first
