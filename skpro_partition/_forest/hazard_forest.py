"""A forest of an outcome that is censored, or that rows began to be watched for late.

Each cell holds a multiple of a reference hazard: its events over its exposure.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._checks import require
from skpro_partition._forest.forest import Forest, Rows, of_rows
from skpro_partition._forest.tree import HazardTree
from skpro_partition._kernels import density
from skpro_partition._kernels.layout import HAZARD_LOG_OFFSET
from skpro_partition._outcome.at_risk import rates_of
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._outcome.reference_hazards import marginal_hazard
from skpro_partition._validation.hazard_calibration import HazardCalibration


@dataclass
class HazardForest(Forest, saved_as="hazard forest"):
    calibration: HazardCalibration | None = None  # type: ignore[assignment]

    of_hazards: ClassVar[bool] = True

    @property
    def grid(self) -> OutcomeGrid:
        grid = self.space.grids[0]
        assert grid is not None
        return grid

    @property
    def reference(self) -> Floats:
        """That of all its trees."""
        tree = self.trees[0]
        assert isinstance(tree, HazardTree)
        return tree.reference

    def log_ratios(self, X: Floats, tree_mask: Flags | None = None) -> Floats:
        """By row and bin: the trees' mean log multiple of the marginal hazard."""
        traversal = self._traversal(X, tree_mask, self.space.n_bins(0))
        sums = density.marginal(traversal, self.space, 0, None, False)
        counts = (
            len(self.trees) if tree_mask is None else tree_mask.sum(axis=0)[:, None]
        )
        own, marginal = (
            np.log(rates_of(each) + 1e-300)
            for each in (self.reference, marginal_hazard(self.grid))
        )
        logs = (sums - HAZARD_LOG_OFFSET * counts) / np.maximum(counts, 1)
        return logs + (own - marginal)

    def _densities(
        self, X: Floats, outcome: int, given: Floats | None, tree_mask: Flags | None
    ) -> Floats:
        calibration = self.calibration or HazardCalibration.plain(self.grid)

        def predict(X: Floats, rows: Rows) -> Floats:
            logs = self.log_ratios(X, of_rows(tree_mask, rows))
            return calibration.apply(logs) / self.grid.shares

        return self._over_levels(predict, X)

    def _check_calibration(self) -> None:
        calibration = self.calibration
        require(
            self.space.n_outcomes == 1
            and self.space.grids[0] is not None
            and not self.normalize_each
            and (
                calibration is None
                or calibration.baseline.shape == (self.space.n_bins(0) - 1,)
            ),
            "the calibration does not match the outcome",
        )
