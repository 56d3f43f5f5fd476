"""Ridge regressions on prewhitened rows.

The outcome and the columns are each compared with their own recent mean, so that a
wandering level is not taken for an effect.
"""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.members.cross_fitting import (
    N_FOLDS,
    fold_grams,
    group_ridge,
    held_out,
    robust_weights,
)
from skpro_partition._forecasting.members.sheets import Sheet, running_means

_GAIN = 0.05
_OUTLYING = 2.0
# Powers of Huber's weights in turn. Squared ones let go of the furthest errors.
_ROUNDS = (1, 2, 2)


@dataclass
class Fit:
    table: Floats
    coefficients: Floats
    errors: Floats  # held out


class WhitenedRows:
    """The cells of a sheet that have a value, and an earlier one to compare it with."""

    def __init__(self, sheet: Sheet, folds: Integers) -> None:
        self.sheet, self.folds = sheet, folds
        earlier = sheet.seen.cumsum(axis=1) - sheet.seen
        self.used: Flags = sheet.recorded & (earlier > 0)
        self.y = self.whitened(sheet.values - sheet.shifted)

    def whitened(self, values: Floats) -> Floats:
        means = running_means(values, self.sheet.seen, _GAIN)
        return (values[:, 1:] - means[:, :-1])[self.used[:, 1:]]

    def regress(self, columns: Floats, groups: Integers) -> Fit:
        table = np.column_stack([self.y, self.whitened(columns)])
        return self._weighted(table, groups, np.ones(len(table)))

    def robust(self, fit: Fit, groups: Integers) -> Fit:
        for power in _ROUNDS:
            weights = robust_weights(fit.errors, _OUTLYING) ** power
            fit = self._weighted(fit.table, groups, weights / weights.mean())
        return fit

    def _weighted(self, table: Floats, groups: Integers, weights: Floats) -> Fit:
        if len(groups) == 0:
            return Fit(table, np.zeros((N_FOLDS + 1, 0)), self.y)
        folds = self.folds[self.used]
        found = group_ridge(fold_grams(table, weights, folds), groups, len(folds))
        return Fit(table, found, self.y - held_out(table[:, 1:], found, folds))

    def own_coefficients(self, fit: Fit, owners: Integers, groups: Integers) -> Floats:
        """By owner: what it adds to those of the first columns, which have `groups`."""
        own = np.zeros((owners.max() + 1, N_FOLDS + 1, len(groups)))
        residuals = self.y - fit.table[:, 1:] @ fit.coefficients[-1]
        owners, folds = owners[np.nonzero(self.used)[0]], self.folds[self.used]
        for owner in range(1, len(own) * bool(len(groups))):
            rows = owners == owner
            table = np.column_stack(
                [residuals[rows], fit.table[rows, 1 : len(groups) + 1]]
            )
            weights = robust_weights(residuals[rows], _OUTLYING)
            grams = fold_grams(table, weights, folds[rows])
            own[owner] = group_ridge(grams, groups, len(table))
        return own
