"""Concatenation and mixing of labelled distributions."""

from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution.alignment import inverse, match
from skpro_partition._distribution.arguments import as_floats
from skpro_partition._distribution.histograms import Histograms, Ints, mixture_weights
from skpro_partition._distribution.labelled import LabelledHistograms
from skpro_partition._distribution.laws import Mixed, SideBySide, Stacked


def concat(parts: list[LabelledHistograms], axis: int) -> LabelledHistograms:
    """The rows of all parts for axis 0, or their columns for axis 1."""
    require(axis in (0, 1), f"axis must be 0 or 1, not {axis!r}.")
    require(
        not any(part.is_scalar for part in parts),
        "parts must have rows and columns: select with lists, as in iloc[[0]].",
    )
    return _stack_columns(parts) if axis else _stack_rows(parts)


def _stack_rows(parts: list[LabelledHistograms]) -> LabelledHistograms:
    """The rows of all parts, under the first part's columns."""
    first = parts[0]
    parts = [
        part.take(
            np.arange(part.shape[0]), _order(first.columns, part.columns, "column")
        )
        for part in parts
    ]
    joint = None
    if any(part.joint is not None for part in parts):
        joint = Stacked.in_order([part.law for part in parts])
    histograms = Histograms.concatenate([part.histograms for part in parts])
    index = _appended([part.index for part in parts])
    return LabelledHistograms(histograms, index, first.columns, joint)


def _stack_columns(parts: list[LabelledHistograms]) -> LabelledHistograms:
    """The columns of all parts, beside the first part's rows."""
    first = parts[0]
    parts = [
        part.take(_order(first.index, part.index, "row"), np.arange(part.shape[1]))
        for part in parts
    ]
    joint = None
    if any(part.joint is not None for part in parts):
        laws = [part.law for part in parts if part.shape[1]]
        joint = SideBySide(laws) if len(laws) > 1 else laws[0]
    histograms = Histograms.concatenate([part.histograms for part in parts])
    ends = np.cumsum([len(part.histograms) for part in parts])
    blocks = zip(np.split(np.arange(len(histograms)), ends[:-1]), parts, strict=True)
    entries = np.hstack([block.reshape(part.shape) for block, part in blocks]).ravel()
    columns = _appended([part.columns for part in parts])
    return LabelledHistograms(histograms.take(entries), first.index, columns, joint)


def mix(parts: list[LabelledHistograms], weights: Any) -> LabelledHistograms:
    """The mixture in which each draw of a row comes whole from one part."""
    first = parts[0]
    require(
        all(part.is_scalar == first.is_scalar for part in parts),
        "parts must be all scalar, or all have rows and columns.",
    )
    if not first.is_scalar:
        parts = [
            part.take(
                _order(first.index, part.index, "row"),
                _order(first.columns, part.columns, "column"),
            )
            for part in parts
        ]
        if isinstance(weights, pd.DataFrame):
            weights = weights.iloc[_order(first.index, weights.index, "row", "weights")]
    n_rows, n_columns = first.shape
    weights = np.ones(len(parts)) if weights is None else as_floats(weights, "weights")
    weights = mixture_weights(weights, n_rows, len(parts))
    histograms = Histograms.mix(
        [part.histograms for part in parts], weights.repeat(n_columns, 0)
    )
    # Even parts with independent columns have a mixture with dependent ones.
    joint = Mixed([part.law for part in parts], weights)
    return LabelledHistograms(histograms, first.index, first.columns, joint)


def _order(
    labels: pd.Index, given: pd.Index, kind: str, name: str = "An item of parts"
) -> Ints:
    return inverse(match(labels, given, name, kind), len(labels), name, kind)


def _appended(axes: list[pd.Index]) -> pd.Index:
    # An empty axis must not change the type of the labels.
    first, *rest = [labels for labels in axes if len(labels)] or axes[:1]
    return first.append(rest) if rest else first
