"""What every mapping between a column and floats provides."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .column import Column


class KindChanged(Exception):
    """A column holds another kind of value than in fit."""

    def __init__(self, fitted: str, found: str) -> None:
        super().__init__(f"held {fitted} in fit, but holds {found} now")


class Encoding(ABC):
    """Maps one column to float64 and back. Subclasses are frozen dataclasses."""

    @abstractmethod
    def encode(self, column: Column, out: np.ndarray) -> None:
        """Fill `out` from a column that has at least one value."""

    @abstractmethod
    def decode(self, values: np.ndarray) -> Any:
        """For each number, the greatest value whose code does not exceed it."""

    def describe(self, value: float) -> str:
        """A threshold in the column's own terms."""
        return str(self.decode(np.array([value]))[0])
