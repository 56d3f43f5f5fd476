"""A fitted model's outcomes at given rows, as a `PiecewiseConstant`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution import JointLaw, PiecewiseConstant
from skpro_partition._parallel import map_blocks
from skpro_partition._persistence import require
from skpro_partition._steps import Steps


@dataclass(eq=False, repr=False)
class ModelLaw(JointLaw):
    """`allowed` is for a forest's out-of-bag predictions."""

    model: Any
    X: Floats
    allowed: Flags | None

    @property
    def n_rows(self) -> int:
        return len(self.X)

    @property
    def n_columns(self) -> int:
        return self.model.space.n_outcomes

    def take(self, rows: Integers) -> JointLaw:
        allowed = None if self.allowed is None else self.allowed[:, rows]
        return replace(self, X=self.X[rows], allowed=allowed)

    def log_pdf(self, y: Floats) -> Floats:
        return self.model.log_density(self.X, y, *_voters(self.allowed))

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return self.model.sample(self.X, n_samples, rng, *_voters(self.allowed))

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(self.X.shape[1] == self.model.space.n_covariates, "X has other columns")


def _voters(allowed: Flags | None, rows: slice = slice(None)) -> list[Flags]:
    return [] if allowed is None else [allowed[:, rows]]


def predicted_distribution(
    model: Any,
    X: Floats,
    index: pd.Index,
    columns: pd.Index,
    n_jobs: int | None,
    allowed: Flags | None = None,
) -> PiecewiseConstant:
    def cells(rows: slice) -> Steps:
        marginals = model.marginals(X[rows], *_voters(allowed, rows))
        if len(marginals) == 1:
            return marginals[0]
        by_column = np.arange(len(marginals) * len(marginals[0]))
        by_row = by_column.reshape(len(marginals), -1).T.ravel()
        return Steps.concatenate(marginals).take(by_row)

    steps = Steps.concatenate(map_blocks(cells, len(X), model.block_rows, n_jobs))
    # X may be a view of the caller's data, which can change later.
    joint = ModelLaw(model, X.copy(), allowed) if len(columns) > 1 else None
    return PiecewiseConstant._from_steps(steps, index, columns, joint)
