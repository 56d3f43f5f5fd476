"""The joint space of covariates and outcomes that a forest partitions.

This is the paper's mixed space (appendix A.1), with each continuous outcome truncated
to a box (equation 10).
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers, end_to_end
from skpro_partition._checks import require
from skpro_partition._encoding.target_statistics import LevelStatistics
from skpro_partition._limits import MAX_CLASSES, MAX_LEVELS, MAX_OUTCOMES
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record


@dataclass
class Space(Record, saved_as="space"):
    """The coordinates that trees split on: covariates first, then outcomes.

    The last covariates are the `statistics` of the others' levels, if there are any.
    """

    n_levels: Integers  # by coordinate; 0 if it is continuous
    grids: list[OutcomeGrid | None]  # by outcome; None if it is categorical
    # By outcome: the volume of each level, averaging 1. None makes them equal.
    level_sizes: list[Floats | None] | None = None
    by_marginal: bool = False  # whether all volumes are marginal probabilities
    statistics: LevelStatistics | None = None

    def __post_init__(self) -> None:
        self.n_outcomes = len(self.grids)
        self.n_covariates = len(self.n_levels) - self.n_outcomes
        n_added = 0 if self.statistics is None else len(self.statistics.columns)
        self.n_columns = self.n_covariates - n_added  # of the user's X
        # The kernels read a continuous outcome's positions, or its levels' volumes.
        grids = [
            self.bin_shares(j) if grid is None else grid.positions
            for j, grid in enumerate(self.grids)
        ]
        self.edges, self.first_edge = end_to_end(grids)

    def with_statistics(self, statistics: LevelStatistics | None) -> Self:
        """The same columns and outcomes, with these statistics in place of its own."""
        n_added = 0 if statistics is None else len(statistics.columns)
        n_levels = np.r_[
            self.n_levels[: self.n_columns],
            np.zeros(n_added, dtype=np.int64),
            self.n_levels[self.n_covariates :],
        ]
        return replace(self, n_levels=n_levels, statistics=statistics)

    def covariates(self, X: Floats) -> Floats:
        """Rows with their statistics. Held-out training rows bring their own."""
        if self.statistics is None or X.shape[1] == self.n_covariates:
            return X
        return np.hstack([X, self.statistics(X)])

    @property
    def source_columns(self) -> Integers:
        """By covariate: the column of X that it comes from."""
        columns = np.arange(self.n_columns)
        if self.statistics is None:
            return columns
        return np.r_[columns, self.statistics.columns]

    def counts_of(self, columns: list[int]) -> Integers:
        """The covariates that count the rows behind these columns' statistics."""
        sources, first = np.unique(
            self.source_columns[self.n_columns :], return_index=True
        )
        return self.n_columns + first[np.isin(sources, columns)]

    def n_bins(self, outcome: int) -> int:
        """Bins of a continuous outcome, or levels of a categorical one."""
        grid = self.grids[outcome]
        if grid is None:
            return int(self.n_levels[self.n_covariates + outcome])
        return len(grid.edges) - 1

    def bin_shares(self, outcome: int) -> Floats:
        """Each bin's share of the outcome's volume, or the size of each level."""
        if (grid := self.grids[outcome]) is not None:
            return grid.shares
        sizes = None if self.level_sizes is None else self.level_sizes[outcome]
        return np.ones(self.n_bins(outcome)) if sizes is None else sizes

    def bins(self, y: Floats, outcome: int) -> Integers:
        """The bin or level of each value of an outcome."""
        grid = self.grids[outcome]
        return y.astype(np.int64) if grid is None else grid.bins(y)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        levels = self.n_levels
        require(levels.dtype == np.int64 and levels.ndim == 1, "n_levels is malformed")
        require(0 < len(self.grids) <= MAX_OUTCOMES, "the outcomes are out of range")
        require(len(levels) > len(self.grids), "there are no covariates")
        require(((levels >= 0) & (levels <= MAX_LEVELS)).all(), "too many levels")
        for grid, count in zip(self.grids, levels[-len(self.grids) :], strict=True):
            require(
                0 < count <= MAX_CLASSES if grid is None else count == 0,
                "an outcome is both continuous and categorical",
            )
        require(
            self.level_sizes is None or len(self.level_sizes) == len(self.grids),
            "the volumes of the levels are malformed",
        )
        self.__post_init__()
        if self.statistics is not None:
            self.statistics.check(levels[: max(self.n_columns, 0)])
            require(
                not levels[self.n_columns : self.n_covariates].any(),
                "a statistic has levels",
            )
        for j in range(self.n_outcomes):
            sizes = self.bin_shares(j)
            require(
                sizes.shape == (self.n_bins(j),) and (sizes > 0).all(),
                "the volumes of an outcome do not match its bins",
            )
