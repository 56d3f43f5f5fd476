"""The joint space of covariates and outcomes that a forest partitions."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._arrays import Integers
from skpro_partition._limits import MAX_CLASSES, MAX_LEVELS, MAX_OUTCOMES
from skpro_partition._model.axis import Axis
from skpro_partition._persistence import Versioned, require


@dataclass
class Space(Versioned):
    """Coordinates are numbered covariates first, then outcomes."""

    n_levels: Integers  # by coordinate; 0 if it is continuous
    axes: list[Axis | None]  # by outcome; None if it is categorical

    def __post_init__(self) -> None:
        self.n_outcomes = len(self.axes)
        self.n_covariates = len(self.n_levels) - self.n_outcomes
        grids = [np.zeros(0) if axis is None else axis.edges for axis in self.axes]
        self.edges = np.concatenate(grids)
        self.first_edge = np.cumsum([0, *map(len, grids)], dtype=np.int64)

    def n_bins(self, outcome: int) -> int:
        """Bins of a continuous outcome, or levels of a categorical one."""
        axis = self.axes[outcome]
        if axis is None:
            return int(self.n_levels[self.n_covariates + outcome])
        return len(axis.edges) - 1

    def bin_shares(self, outcome: int) -> np.ndarray:
        """Each bin's share of the outcome's extent; a level counts as 1."""
        axis = self.axes[outcome]
        if axis is None:
            return np.ones(self.n_bins(outcome))
        return np.diff(axis.edges) / (axis.edges[-1] - axis.edges[0])

    def _saved_state(self) -> dict[str, Any]:
        return {"n_levels": self.n_levels, "axes": self.axes}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        levels = self.n_levels
        require(levels.dtype == np.int64 and levels.ndim == 1, "n_levels is malformed")
        require(0 < len(self.axes) <= MAX_OUTCOMES, "the outcomes are out of range")
        require(len(levels) > len(self.axes), "there are no covariates")
        require(((levels >= 0) & (levels <= MAX_LEVELS)).all(), "too many levels")
        for axis, count in zip(self.axes, levels[-len(self.axes) :], strict=True):
            require(
                0 < count <= MAX_CLASSES if axis is None else count == 0,
                "an outcome is both continuous and categorical",
            )
        self.__post_init__()
