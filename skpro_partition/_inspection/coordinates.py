"""The coordinates of the joint space, in the user's own terms."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._input import Schema


@dataclass(frozen=True)
class Coordinate:
    number: int  # covariates first, then outcomes
    name: str
    is_outcome: bool
    schema: Schema
    position: int  # in the schema

    @property
    def levels(self) -> pd.Index | None:
        return self.schema.levels[self.position]

    @property
    def is_plain_number(self) -> bool:
        """Whether a code is the value itself, and not a label, date or offset."""
        return isinstance(self.decode(np.zeros(1)), np.ndarray)

    def decode(self, values: Any) -> Any:
        return self.schema.decode(self.position, values)

    def describe(self, value: float) -> str:
        return self.schema.describe(self.position, value)


def coordinates_of(estimator: Any) -> list[Coordinate]:
    """All coordinates, with distinct names. Numbered columns are x0, x1, y0, ..."""
    estimator._require_fitted()
    coordinates: list[Coordinate] = []
    taken: set[str] = set()
    for letter, schema in (("x", estimator._covariates), ("y", estimator._outcomes)):
        for position, label in enumerate(schema.columns):
            name = str(label)
            if isinstance(label, Integral):
                alone = letter == "y" and len(schema.columns) == 1
                name = letter if alone else letter + name
            while name in taken:
                name += "'"
            taken.add(name)
            coordinates.append(
                Coordinate(len(coordinates), name, letter == "y", schema, position)
            )
    return coordinates


def find_coordinate(estimator: Any, label: Any, is_outcome: bool) -> Coordinate:
    """By column label or by shown name. None stands for the only one."""
    candidates = [c for c in coordinates_of(estimator) if c.is_outcome == is_outcome]
    if label is None and len(candidates) == 1:
        return candidates[0]
    labels = candidates[0].schema.columns.tolist()
    for names in (labels, [c.name for c in candidates]):
        if pd.api.types.is_hashable(label) and label in names:
            return candidates[names.index(label)]
    kind = "outcome" if is_outcome else "covariate"
    more = " and others" if len(labels) > 20 else ""
    if label is None:
        problem = f"There are several {kind}s, so set {kind}= to one."
    elif pd.api.types.is_hashable(label):
        problem = f"There is no {kind} named {label!r}."
    else:
        problem = f"Give the {kind}'s column label, not a {type(label).__name__}."
    raise ValueError(f"{problem} Choose from {labels[:20]}{more}.")
