"""A table of histograms with row and column labels, free of any framework."""

from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import pandas as pd

from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Floats, Histograms, Ints
from skpro_partition._distribution.joint import JointLaw
from skpro_partition._distribution.laws import (
    Affine,
    AffineWithPoints,
    Independent,
    Selected,
    entries_of,
)


@dataclass(frozen=True, eq=False)
class LabelledHistograms:
    """One histogram for each entry of a table, counted row by row.

    A scalar has one entry, and None for both labels. Without a joint law the columns
    are independent. The constructor trusts its input.
    """

    histograms: Histograms
    index: pd.Index = None
    columns: pd.Index = None
    joint: JointLaw | None = None

    @property
    def is_scalar(self) -> bool:
        return self.index is None and self.columns is None

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and columns; a scalar has one of each."""
        return (1, 1) if self.is_scalar else (len(self.index), len(self.columns))

    @property
    def law(self) -> JointLaw:
        """The joint law of the columns, whether or not they are independent."""
        if self.joint is not None:
            return self.joint
        return Independent(self.histograms, self.shape[1])

    def validate(self) -> None:
        """Raise ValueError unless the bins, labels and joint law fit together."""
        require(isinstance(self.histograms, Histograms), "it has no bins")
        require(
            len(self.histograms) == np.prod(self.shape),
            "its labels do not match its bins",
        )
        require(
            self.joint is None
            or (
                isinstance(self.joint, JointLaw)
                and not self.is_scalar
                and (self.joint.n_rows, self.joint.n_columns) == self.shape
            ),
            "joint must be None, or come from a distribution of the same shape.",
        )

    def equals(self, other: "LabelledHistograms") -> bool:
        """Whether the labels, bins and joint laws are the same."""
        return (
            self.is_scalar == other.is_scalar
            and (self.is_scalar or self.index.equals(other.index))
            and (self.is_scalar or self.columns.equals(other.columns))
            and all(
                map(np.array_equal, self.histograms.arrays, other.histograms.arrays)
            )
            and joblib.hash(self.joint, coerce_mmap=True)
            == joblib.hash(other.joint, coerce_mmap=True)
        )

    def label(self, values: Floats) -> Any:
        """A value for each entry as a frame, or as a float for a scalar."""
        if self.is_scalar:
            return float(values.item())
        return pd.DataFrame(values.reshape(self.shape), self.index, self.columns)

    def entry(self, row: int, column: int) -> "LabelledHistograms":
        """The scalar at a position."""
        return LabelledHistograms(self.histograms.take([row * self.shape[1] + column]))

    def marginals(self) -> "LabelledHistograms":
        """The same entries, with independent columns."""
        return LabelledHistograms(self.histograms, self.index, self.columns)

    def take(self, rows: Ints, columns: Ints) -> "LabelledHistograms":
        """The rows and columns at the given positions; all of them cost no copy."""
        n_rows, n_columns = self.shape
        all_rows = np.array_equal(rows, np.arange(n_rows))
        all_columns = np.array_equal(columns, np.arange(n_columns))
        if all_rows and all_columns:
            return self
        joint = self.joint if len(rows) and len(columns) > 1 else None
        if joint is not None and not all_rows:
            joint = joint.take(rows)
        if joint is not None and not all_columns:
            joint = Selected(joint, columns)
        return LabelledHistograms(
            self.histograms.take(entries_of(rows, columns, n_columns)),
            self.index if all_rows else self.index.take(rows),
            self.columns if all_columns else self.columns.take(columns),
            joint,
        )

    def affine(self, shift: Floats, scale: Floats) -> "LabelledHistograms":
        """The distribution of shift + scale * X, given both for each entry."""
        histograms = self.histograms.affine(shift.ravel(), scale.ravel())
        joint = self.joint
        if joint is not None and self.histograms.has_point_masses:
            joint = AffineWithPoints(joint, self.histograms, shift, scale)
        elif joint is not None:
            joint = Affine(joint, shift, scale)
        return LabelledHistograms(histograms, self.index, self.columns, joint)
