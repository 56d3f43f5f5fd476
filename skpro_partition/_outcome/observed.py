"""What is known of the outcomes of some rows: their values, or bounds on them.

Code that fits or scores asks these classes, and need not know which kind it has.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.survival import given_above
from skpro_partition._outcome.at_risk import Spells, first_possible, least_possible
from skpro_partition._outcome.balance import balanced
from skpro_partition._outcome.censoring import fit_censored_grid
from skpro_partition._outcome.fitting import fit_grid
from skpro_partition._outcome.grid import MeasuredGrid, OutcomeGrid
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values, in_effective_rows

_FARTHEST_LEVEL = 1e-6
# This bounds the time and memory that held-out rows take.
_MOST_EVIDENCE = 8
_EVIDENCE_OF_HAZARDS = 2.0


def observed(
    y: Floats, censored: Flags | None = None, entry: Floats | None = None
) -> "Observed":
    """For outcomes by row and column. Only a single column can be censored."""
    if censored is None and entry is None:
        return Observed(y)
    censored = np.zeros(len(y), bool) if censored is None else censored
    return RightCensored(
        y, censored, np.full(len(y), -np.inf) if entry is None else entry
    )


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

    @property
    def entered(self) -> Floats:
        """By row: the time that it had to outlive in order to be seen at all."""
        return np.full(len(self.y), -np.inf)

    def oversampling(self, weights: Floats) -> Floats:
        """How much more often than its weight says each row is worth drawing.

        Half of the draws go by distance from the median, and so find the rare rows.
        """
        return 1 + self._distances(weights)

    def in_effective_rows(self, weights: Floats) -> Floats:
        """Scaled so that the rows that were seen exactly add up to Kish's number."""
        seen = weights[~self.incomplete]
        if len(seen) in (0, len(weights)):
            return in_effective_rows(weights) if len(weights) else weights
        return weights * (in_effective_rows(seen).sum() / seen.sum())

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

    def starts(self, support: Support) -> Floats:
        """By row: the greatest time that its entry rules out."""
        first = np.minimum(first_possible(support, self.entered), self.y[:, 0])
        late = self.entered > -np.inf
        return np.where(late, np.nextafter(np.where(late, first, 0), -np.inf), -np.inf)

    def since_entry(self, predicted: Histograms, support: Support) -> Histograms:
        if not np.isfinite(self.entered).any():
            return predicted
        return given_above(predicted, self.starts(support))

    def spells(self, grid: OutcomeGrid) -> Spells:
        return Spells.of(grid, self.y[:, 0], self.incomplete, self.entered)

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
    entry: Floats

    exact: ClassVar[bool] = False

    @property
    def strata(self) -> Floats:
        ranks = np.unique(self.y[:, 0], return_inverse=True)[1]
        return ranks + float(len(ranks)) * self.censored

    @property
    def incomplete(self) -> Flags:
        return self.censored

    @property
    def entered(self) -> Floats:
        return self.entry

    def oversampling(self, weights: Floats) -> Floats:
        """Events tell more than censored rows, so they get half the draws or more."""
        if self.censored.all():
            return np.ones(len(weights))
        odds = weights[self.censored].sum() / weights[~self.censored].sum()
        return np.where(self.censored, 1, max(odds, 1.0))

    def evidence_factor(self, weights: Floats) -> float:
        """Only a row's event, if it has one, tells of the hazard."""
        return _EVIDENCE_OF_HAZARDS

    def fit_grid(
        self, column: int, weights: Floats, rows: Floats | None, **options: Any
    ) -> OutcomeGrid:
        """It is always measured by the marginal distribution."""
        del options["by_marginal"]
        y, weights = self.y[:, column], self.in_effective_rows(weights)
        return fit_censored_grid(y, self.censored, self.entry, weights, **options)

    def least_possible(self, support: Support) -> Floats:
        return least_possible(support, self.y, self.censored[:, None])

    def scores(self, column: int, weights: Floats) -> Floats:
        """By Kaplan-Meier: the mean score that is left to a row, less that at entry."""
        times, which = np.unique(self.y[:, column], return_inverse=True)
        since = np.searchsorted(times, self.entry, "right")
        changes = (
            np.bincount(which, weights)
            - np.bincount(since, weights, len(times) + 1)[1:]
        )
        at_risk = np.maximum(changes[::-1].cumsum()[::-1], np.bincount(which, weights))
        events = np.bincount(which, weights * ~self.censored)
        # An imagined row keeps an early risk set from dying out.
        late = weights.mean() * (np.arange(len(times)) < since.max())
        after = np.r_[1, np.cumprod(1 - events / (at_risk + late))]
        above = (
            np.exp(-(ndtri(_inside(after)) ** 2) / 2)
            / np.sqrt(2 * np.pi)
            / _inside(after)
        )
        above[0], middle = 0, -ndtri(_inside((after[:-1] + after[1:]) / 2))
        scores = np.where(self.censored, above[which + 1], middle[which])
        return (scores - above[since])[:, None]

    def levels(self, predicted: Histograms, support: Support) -> Floats:
        predicted = self.since_entry(predicted, support)
        levels = super().levels(predicted, support)
        beyond = np.column_stack([levels[:, 1], np.ones(len(levels))])
        return np.where(self.censored[:, None], beyond, levels)

    def log_likelihood(self, predicted: Histograms, support: Support) -> Floats:
        predicted = self.since_entry(predicted, support)
        with np.errstate(divide="ignore"):
            outlived = np.log(support.survival(predicted, self.y[:, 0]))
        events = super().log_likelihood(predicted, support)
        return np.where(self.censored, outlived, events)


def _inside(levels: Floats) -> Floats:
    return levels.clip(_FARTHEST_LEVEL, 1 - _FARTHEST_LEVEL)
