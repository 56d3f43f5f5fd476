"""Long frames, with several lines for each row of a distribution."""

import numpy as np
import pandas as pd

from skpro_partition._distribution.histograms import Floats, Histograms, Ints


def draws_table(draws: Floats, index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """Draws of shape (samples, rows, columns), indexed by sample and then by row."""
    shape = len(draws), len(index)
    # Wider positions would take more memory than the draws.
    samples, rows = np.indices(shape, np.min_scalar_type(-max(*shape, 1))).reshape(
        2, -1
    )
    labels = _join([(pd.RangeIndex(len(draws)), samples), (index, rows)])
    return pd.DataFrame(draws.reshape(len(rows), len(columns)), labels, columns)


def bins_table(
    histograms: Histograms, index: pd.Index | None, columns: pd.Index | None
) -> pd.DataFrame:
    """A line for each bin."""
    entries = np.arange(len(histograms)).repeat(np.diff(histograms.offsets))
    first = np.arange(len(entries)) + entries
    lower, upper = histograms.edges[first], histograms.edges[first + 1]
    density = histograms.masses / np.where(upper > lower, upper - lower, 1.0)
    return pd.DataFrame(
        {"lower": lower, "upper": upper, "mass": histograms.masses, "density": density},
        index=part_labels(histograms.offsets, index, columns, "bin"),
    )


def part_labels(
    offsets: Ints, index: pd.Index | None, columns: pd.Index | None, name: str
) -> pd.Index:
    """Labels (row, variable, number) for the parts that offsets give each entry."""
    counts = np.diff(offsets)
    numbers = pd.RangeIndex(counts.max(initial=0), name=name)
    if index is None or columns is None:
        return numbers
    entries = np.arange(len(counts)).repeat(counts)
    return _join(
        [
            (index, entries // len(columns)),
            (columns.to_flat_index().rename("variable"), entries % len(columns)),
            (numbers, np.arange(len(entries)) - offsets[entries]),
        ]
    )


def _join(axes: list[tuple[pd.Index, Ints]]) -> pd.MultiIndex:
    # Going through codes hashes each label once, not once for every line.
    levels, codes, names = [], [], []
    for labels, positions in axes:
        if not isinstance(labels, pd.MultiIndex):
            labels = pd.MultiIndex.from_arrays([labels])
        levels += labels.levels
        codes += [level_codes[positions] for level_codes in labels.codes]
        names += labels.names
    return pd.MultiIndex(levels, codes, names=names)
