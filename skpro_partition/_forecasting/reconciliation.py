"""The total of related series as a series of its own, and what it says about them.

A trend that is too faint to see in any one series is plain in their total, and so is
the doubt about it. The series take from the total only as far as they move together.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.cleaning.outliers import OutlierRules
from skpro_partition._forecasting.cleaning.series import launch_row
from skpro_partition._forecasting.density.limits import Limits
from skpro_partition._forecasting.fitting import Task, fit_model
from skpro_partition._forecasting.groups import Group
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.paths.comovement import Comovement
from skpro_partition._forecasting.rowwise import mean_where, ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.series import Key, Observed
from skpro_partition._persistence.records import Record

_AT_ONCE = 5_000


@dataclass(frozen=True)
class ReconciliationRules(RuleSet, saved_as="reconciliation rules"):
    # The total has the series with this share of the greatest age.
    least_age: float = 0.75
    # It is unknown at times when more than this share of it is.
    most_missing: float = 0.1
    # It has half its say where it strays from the sum of the series' forecasts by so
    # many of that sum's standard deviations. They then know something that it does not.
    doubtful_distance: float = 6.0


@dataclass
class Revision:
    """Of the normal scores of a pool's forecasts. Arrays are by series and step."""

    rows: Integers  # of the history
    column: int
    moves: Floats
    loadings: Floats  # on one more shock, which these series share
    model: ForecastModel  # of the total, whose steps are related as that shock's are


@dataclass(eq=False)
class Reconciliation(Record, saved_as="reconciliation"):
    """The model of a pool's total. It has no density regressor."""

    model: ForecastModel
    rules: ReconciliationRules

    @classmethod
    def fit(cls, series: dict[Key, Observed], task: Task) -> Self | None:
        rules, options = ReconciliationRules(), task.options
        # The total would overrule covariates, or a `location`, that it does not have.
        if task.names or len(task.past_levels) or options.location is not None:
            return None
        launches = OutlierRules() if options.robust else None
        if (found := _total([*series.values()], launches, rules)) is None:
            return None
        task = replace(task, options=replace(options, estimator=None), alone=True)
        return cls(fit_model({(): found[1]}, Limits.none(), task)[0], rules)

    def revision(
        self,
        group: Group,
        targets: Targets,
        moments: Floats,
        comovement: Comovement,
    ) -> Revision | None:
        """`moments` are the means and standard deviations, by series and step.

        Only the series that reach the pool's latest cutoff take part.
        """
        rows = np.array(group.rows)
        cutoffs = (targets.positions - targets.steps)[rows, 0]
        live = np.flatnonzero(cutoffs == cutoffs.max())
        series, keys = [*group.series.values()], [*group.series]
        launches = self.model.preparation.outlier_rules
        found = _total([series[k] for k in live], launches, self.rules)
        if found is None:
            return None
        rows, summed = rows[live], found[0]
        latest, (means, spreads) = targets.of_series([rows[0]]), moments[:, rows]
        total = self.model.predict({(): found[1]}, latest)
        terms = spreads * summed[:, None]
        units = [(*keys[k], group.column) for k in live]
        shared = comovement.with_others(units, terms, latest.steps[0])
        # Fitted values stay as they are.
        gaps = (total.mean() - summed @ means) * (latest.steps[0] > 0)
        # A sum is nearly normal, and the total's heavy tails were assumed, not learned.
        wanted = np.pi / 2 * total.energy(total.mean()) ** 2
        moves, loadings = self._revised(terms, shared, gaps, wanted)
        return Revision(rows, group.column, moves, loadings, self.model)

    def _revised(
        self, terms: Floats, shared: Floats, gaps: Floats, wanted: Floats
    ) -> tuple[Floats, Floats]:
        """By series and step: the moves and loadings that follow the total.

        `terms` are the standard deviations within the sum, and `shared` is the
        covariance of each series' score with the other terms. By step, `gaps` lead from
        the mean of the sum to that of the total, whose variance is `wanted`.
        """
        common = np.maximum((terms * shared).sum(axis=0), 0)
        variance = common + (terms**2).sum(axis=0)
        doubt = ratio(wanted + gaps**2, self.rules.doubtful_distance**2 * variance)
        say = ratio(common, variance) / (1 + np.minimum(doubt, 1e100) ** 2)
        # A unit of the sum's error is this much of each score. Where series cancel,
        # `common` vanishes, and they stay as they are.
        slopes = shared * ratio(common, common**2 + (terms**2 * shared**2).sum(axis=0))
        # The new shock takes the place of a part of each series' own.
        room = np.maximum(1 - variance * mean_where(slopes.T**2, terms.T)[:, 0], 0)
        lacking = ratio(say * np.maximum(wanted - variance, 0), room + 1e-9)
        return slopes * say * gaps, (slopes * np.sqrt(lacking)).clip(-1, 1)


def moved(densities: Histograms, moves: Floats) -> Histograms:
    """In blocks, to save memory."""
    edges, masses, offsets = densities.arrays
    masses = masses.copy()
    for block in np.array_split(np.arange(len(moves)), len(moves) // _AT_ONCE + 1):
        own = slice(offsets[block[0]], offsets[block[-1] + 1])
        masses[own] = densities.take(block).shifted_in_rank(moves[block]).masses
    return Histograms(edges, masses, offsets)


def _total(
    series: list[Observed], launches: OutlierRules | None, rules: ReconciliationRules
) -> tuple[Flags, Observed] | None:
    """Which series are summed, and their total since the last of them began."""
    if launches is not None:
        series = [one.since(launch_row(one.y, launches)) for one in series]
    end = max(one.end for one in series)
    ages = np.array([len(one.y) * (one.end == end) for one in series])
    summed = ages >= rules.least_age * ages.max()
    if summed.sum() < 2:
        return None
    length = ages[summed].min()
    total, missing, size = np.zeros(length), np.zeros(length), 0.0
    for k in np.flatnonzero(summed):
        y = series[k].y
        known, own = np.flatnonzero(~np.isnan(y)), np.nanmean(np.abs(y))
        total += np.interp(np.arange(len(y) - length, len(y)), known, y[known])
        missing, size = missing + own * np.isnan(y[-length:]), size + own
    total[missing > rules.most_missing * size] = np.nan
    nothing = np.zeros((length, 0))
    whole = Observed(end + 1 - length, total, nothing, nothing, nothing[:0])
    return summed, whole.since(int(np.isnan(total).argmin()))
