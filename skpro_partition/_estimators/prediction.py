"""A fitted model's outcomes at given rows, as a `PiecewiseConstant`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.joint import JointLaw
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._parallel import map_blocks


@dataclass(eq=False, repr=False)
class ModelLaw(JointLaw, saved_as="model law"):
    """A model's joint law at the rows X; `tree_mask` is for out-of-bag rows."""

    model: Any
    X: Floats
    tree_mask: Flags | None

    @property
    def n_rows(self) -> int:
        return len(self.X)

    @property
    def n_columns(self) -> int:
        return self.model.space.n_outcomes

    def take(self, rows: Integers) -> JointLaw:
        tree_mask = None if self.tree_mask is None else self.tree_mask[:, rows]
        return replace(self, X=self.X[rows], tree_mask=tree_mask)

    def log_pdf(self, y: Floats) -> Floats:
        return self.model.log_density(self.X, y, *_mask_argument(self.tree_mask))

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return self.model.sample(
            self.X, n_samples, rng, *_mask_argument(self.tree_mask)
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        space = self.model.space
        widths = space.n_columns, space.n_covariates
        require(self.X.shape[1] in widths, "X has other columns")


def _mask_argument(tree_mask: Flags | None, rows: slice = slice(None)) -> list[Flags]:
    return [] if tree_mask is None else [tree_mask[:, rows]]


def predicted_distribution(
    model: Any,
    X: Floats,
    index: pd.Index,
    columns: pd.Index,
    n_jobs: int | None,
    tree_mask: Flags | None = None,
) -> PiecewiseConstant:
    def cells(rows: slice) -> Histograms:
        marginals = model.marginals(X[rows], *_mask_argument(tree_mask, rows))
        if len(marginals) == 1:
            return marginals[0]
        by_column = np.arange(len(marginals) * len(marginals[0]))
        by_row = by_column.reshape(len(marginals), -1).T.ravel()
        return Histograms.concatenate(marginals).take(by_row)

    histograms = Histograms.concatenate(
        map_blocks(cells, len(X), model.block_rows, n_jobs)
    )
    # X may be a view of the caller's data, which can change later.
    joint = ModelLaw(model, X.copy(), tree_mask) if len(columns) > 1 else None
    return PiecewiseConstant._from_histograms(histograms, index, columns, joint)
