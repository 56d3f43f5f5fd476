"""The dependence between the columns of a distribution."""

from abc import ABC, abstractmethod

import numpy as np

from skpro_partition._distribution.histograms import Floats, Ints
from skpro_partition._persistence.records import Record


class JointLaw(Record, ABC):
    """For each of n rows, one law over d continuous columns.

    Rows are independent of one another. A law never changes once it is made, and
    neither writes to its arguments nor keeps the arrays it returns.
    """

    @property
    @abstractmethod
    def n_rows(self) -> int:
        """The number of rows, n."""

    @property
    @abstractmethod
    def n_columns(self) -> int:
        """The number of columns, d."""

    @abstractmethod
    def take(self, rows: Ints) -> "JointLaw":
        """The law of one or more rows, from 0 to n - 1; they may repeat."""

    @abstractmethod
    def log_pdf(self, y: Floats) -> Floats:
        """The log density, of shape (n,), at y of shape (n, d).

        A coordinate that is NaN is integrated out, so a row of NaN gives 0.
        """

    @abstractmethod
    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        """Draws, of shape (n_samples, n, d)."""
