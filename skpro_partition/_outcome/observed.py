"""What is known of the outcomes of some rows: their values, or bounds on them.

Code that fits or scores asks these classes, and need not know which kind it has.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.balance import balanced
from skpro_partition._outcome.censoring import (
    fit_censored_grid,
    least_possible,
    placed,
)
from skpro_partition._outcome.fitting import fit_grid
from skpro_partition._outcome.grid import MeasuredGrid, OutcomeGrid
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values, in_effective_rows

_FARTHEST_LEVEL = 1e-6
# This bounds the time and memory that held-out rows take.
_MOST_EVIDENCE = 8


def observed(y: Floats, censored: Flags | None = None) -> "Observed":
    """For outcomes by row and column. Only a single column can be censored."""
    return Observed(y) if censored is None else RightCensored(y, censored)


@dataclass(frozen=True)
class Observed:
    """Outcomes that were seen exactly. Methods with no `column` are of the first."""

    y: Floats

    exact: ClassVar[bool] = True

    def take(self, rows: Integers | slice) -> "Observed":
        return type(self)(*(array[rows] for array in vars(self).values()))

    @property
    def table(self) -> Floats:
        """Rows of this are equal where all that is known of them is."""
        return np.column_stack(list(vars(self).values()))

    @property
    def strata(self) -> Floats:
        """A key that puts similar rows side by side, for a stratified sample."""
        return self.y[:, 0]

    @property
    def incomplete(self) -> Flags:
        """Which rows' outcomes were not seen exactly."""
        return np.zeros(len(self.y), dtype=bool)

    def oversampling(self, weights: Floats) -> Floats:
        """How much more often than its weight says each row is worth drawing.

        Half of the draws go by distance from the median, and so find the rare rows.
        """
        return 1 + self._distances(weights)

    def evidence_factor(self, weights: Floats) -> float:
        """How many times the held-out rows of a normal outcome these need.

        It is the standard over the mean absolute deviation, which is large where a
        few rows hold most of the variation.
        """
        squares = np.average(self._distances(weights) ** 2, weights=weights)
        return float(np.sqrt(squares * 2 / np.pi).clip(1, _MOST_EVIDENCE))

    def _distances(self, weights: Floats) -> Floats:
        """By row: from the median, in mean absolute deviations, over all columns."""
        # An outlier that the box leaves out is no sign of a skewed outcome.
        ends = [Values.of(column).inliers().distinct[[0, -1]] for column in self.y.T]
        y = self.y.clip(*np.transpose(ends))
        median = np.quantile(y, 0.5, 0, weights=weights, method="inverted_cdf")
        distances = abs(y - median)
        usual = np.average(distances, 0, weights)
        return np.mean(distances / np.where(usual > 0, usual, 1), axis=1)

    def fit_grid(
        self, column: int, weights: Floats, rows: Floats | None, **options: Any
    ) -> OutcomeGrid:
        """For `rows` see `Values.of`, and for the options `fit_grid`."""
        y = self.y[:, column]
        grid = fit_grid(Values.of(y, weights, rows), **options)
        if options["by_marginal"] and isinstance(grid, MeasuredGrid):
            return balanced(grid, y, weights)
        return grid

    def least_possible(self, support: Support) -> Floats:
        """By row and column: the lowest value that each outcome can have."""
        return self.y

    def scores(self, column: int, weights: Floats) -> Floats:
        """By row: normal scores that tell its place, and perhaps its extremity."""
        _, which = np.unique(self.y[:, column], return_inverse=True)
        shares = np.bincount(which, weights) / weights.sum()
        scores = ndtri(_inside(shares.cumsum() - shares / 2))[which]
        return np.column_stack([scores, abs(scores)])

    def levels(self, predicted: Histograms, support: Support) -> Floats:
        """By row: the two cdf values between which the outcome's own lies."""
        return support.levels(predicted, self.y[:, 0])

    def log_likelihood(self, predicted: Histograms, support: Support) -> Floats:
        return predicted.log_pdf(support.snap(self.y[:, 0]))


@dataclass(frozen=True)
class RightCensored(Observed):
    """One outcome, which in the `censored` rows is only known to be above y."""

    censored: Flags

    exact: ClassVar[bool] = False

    @property
    def strata(self) -> Floats:
        ranks = np.unique(self.y[:, 0], return_inverse=True)[1]
        return ranks + float(len(ranks)) * self.censored

    @property
    def incomplete(self) -> Flags:
        return self.censored

    def oversampling(self, weights: Floats) -> Floats:
        """Events tell more than censored rows, so they get half the draws or more."""
        if self.censored.all():
            return np.ones(len(weights))
        odds = weights[self.censored].sum() / weights[~self.censored].sum()
        return np.where(self.censored, 1, max(odds, 1.0))

    def evidence_factor(self, weights: Floats) -> float:
        """Censored values do not tell how skewed the outcome is."""
        return 1.0

    def fit_grid(
        self, column: int, weights: Floats, rows: Floats | None, **options: Any
    ) -> OutcomeGrid:
        """It is always measured by the marginal distribution."""
        del options["by_marginal"]
        y, weights = self.y[:, column], in_effective_rows(weights)
        return fit_censored_grid(y, self.censored, weights, **options)

    def least_possible(self, support: Support) -> Floats:
        return least_possible(support, self.y, self.censored[:, None])

    def placed(self, grid: OutcomeGrid) -> tuple[Integers, Floats]:
        """Each row's first possible bin, and the share of it that is ruled out."""
        return placed(grid, self.y[:, 0], self.censored)

    def scores(self, column: int, weights: Floats) -> Floats:
        """By Kaplan-Meier. A censored row gets the mean of the scores above it."""
        _, which = np.unique(self.y[:, column], return_inverse=True)
        at_risk = np.bincount(which, weights)[::-1].cumsum()[::-1]
        after = np.cumprod(1 - np.bincount(which, weights * ~self.censored) / at_risk)
        middle = (np.r_[1, after[:-1]] + after) / 2
        surviving = _inside(np.where(self.censored, after[which], middle[which]))
        scores = -ndtri(surviving)
        above = np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi) / surviving
        return np.where(self.censored, above, scores)[:, None]

    def levels(self, predicted: Histograms, support: Support) -> Floats:
        levels = super().levels(predicted, support)
        beyond = np.column_stack([levels[:, 1], np.ones(len(levels))])
        return np.where(self.censored[:, None], beyond, levels)

    def log_likelihood(self, predicted: Histograms, support: Support) -> Floats:
        with np.errstate(divide="ignore"):
            outlived = np.log(support.survival(predicted, self.y[:, 0]))
        events = super().log_likelihood(predicted, support)
        return np.where(self.censored, outlived, events)


def _inside(levels: Floats) -> Floats:
    return levels.clip(_FARTHEST_LEVEL, 1 - _FARTHEST_LEVEL)
