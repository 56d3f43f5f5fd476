"""The importances of an AutoPartitionRegressor of format 1: its plain trees' gains."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import xlogy

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._compat.plain_data import State
from skpro_partition._persistence.records import Record


@dataclass(eq=False)
class GainImportances(Record, saved_as="gain importances"):
    shares: Floats

    @classmethod
    def of(cls, forests: list[State]) -> Self:
        """From the plain data of forests of one outcome."""
        n_covariates = len(forests[0]["space"]["n_levels"]) - 1
        by_tree = [
            _shares(_gains(tree, n_covariates))
            for forest in forests
            for tree in forest["trees"]
        ]
        return cls(_shares(np.sum(by_tree, axis=0)))

    def importances(self, predict: Any) -> Floats:
        return self.shares

    def check(self, n_levels: Integers) -> None:
        require(self.shares.shape == n_levels.shape, "its importances do not match")


def _gains(tree: State, n_covariates: int) -> Floats:
    """By covariate. Its splits leave the outcome's volume alone, so that cancels."""
    n_xy, n_x = tree["n_xy"].astype(float), tree["n_x"].astype(float)
    scores, splits = xlogy(n_xy, n_xy / n_x), tree["coordinate"] >= 0
    left = tree["left"].astype(np.int64)
    gains = np.maximum(scores[left] + scores[left + 1] - scores[splits], 0)
    totals = np.bincount(tree["coordinate"][splits], gains, n_covariates)
    return totals[:n_covariates].astype(float)


def _shares(values: Floats) -> Floats:
    return values / (values.sum() or 1.0)
