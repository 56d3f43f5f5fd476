"""The size of the errors that the members leave, by step, series and circumstance."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.members.calendar import Calendar
from skpro_partition._forecasting.members.cross_fitting import (
    fold_grams,
    group_ridge,
    held_out,
)
from skpro_partition._forecasting.members.evidence import Evidence, band_of, of_series
from skpro_partition._persistence.records import Record

# The smoothing model's scale is taken to be right with the weight of this many errors.
_PRIOR_ERRORS = 10
_PRIOR_WINDOWS = 15  # likewise, that a series is as hard as the others
_MEAN_SIZE = 0.95  # of an error from the reference distribution
_LARGEST = 4.0  # times the expected size: larger errors count as this
_MOST_ROWS = 15_000
_ROUNDS = 4
_LARGEST_LOG = 3.0  # of a factor
_CLEAR_GAIN = 1.0
_RARE = 0.01  # no factor goes beyond those of all but this share of the backtest


@dataclass(eq=False)
class Sizes(Record, saved_as="error sizes"):
    """Multiples of the smoothing model's scale."""

    step_edges: Integers  # the first step of each entry of `by_step`, and then the end
    by_step: Floats
    by_series: Floats  # and then 1, for a new series

    @classmethod
    def fit(cls, errors: Floats, known: Flags, backtest: Backtest) -> Self:
        sizes = (np.abs(errors) / _MEAN_SIZE).reshape(backtest.shape)
        recency = np.linspace(0, 1, len(sizes) + 1)[1:, None]
        weights = recency * known.reshape(backtest.shape)
        # Errors at a later step overlap more, unless their origins lie far apart.
        apart = max(np.ptp(backtest.times) / len(sizes), 1)
        overlap = np.sqrt(np.maximum(backtest.step_edges[:-1] / apart, 1))
        stretches = np.broadcast_to(np.arange(len(overlap)), sizes.shape)
        by_step = _shrunk_means(sizes, weights, stretches, _PRIOR_ERRORS * overlap)
        by_series = np.ones(1)
        if backtest.series.max() > 0:
            series = np.broadcast_to(backtest.series[:, None], sizes.shape)
            prior = _PRIOR_WINDOWS * len(overlap)
            by_series = _shrunk_means(sizes / by_step, weights, series, prior)
        return cls(backtest.step_edges, by_step, np.r_[by_series, 1.0])

    def of_steps(self, steps: Integers) -> Floats:
        return self.by_step[band_of(self.step_edges[:-1], steps)]

    def of_series(self, codes: Integers) -> Floats:
        return self.by_series[of_series(self.by_series, codes)]

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            len(self.step_edges) == len(self.by_step) + 1
            and (self.by_step > 0).all()
            and (self.by_series > 0).all(),
            "the sizes of its errors are out of range",
        )


@dataclass(eq=False)
class Spread(Record, saved_as="spread regression"):
    """A gamma regression of an error's size on the calendar and on signs of risk."""

    calendar: Calendar
    of_calendar: Floats
    centres: Floats
    of_risks: Floats  # and then the intercept
    limits: Floats  # of the logarithm

    @classmethod
    def fit(
        cls,
        sizes: Floats,
        calendar: Calendar,
        times: Integers,
        risks: list[Floats],
        evidence: Evidence,
        rng: np.random.Generator,
    ) -> tuple[Self, Floats]:
        """The model and its held-out factors. Each of `risks` is a group of columns."""
        rows = np.sort(rng.permutation(np.flatnonzero(evidence.known))[:_MOST_ROWS])
        all_risks, folds = np.hstack(risks), evidence.folds[rows]
        centres, spreads = all_risks[rows].mean(axis=0), all_risks[rows].std(axis=0)
        spreads = np.where(spreads > 1e-6, spreads, np.inf)
        all_risks = (all_risks - centres) / spreads
        waves = calendar.columns(times[rows])
        table = np.column_stack(
            [sizes[rows], all_risks[rows], waves - waves.mean(axis=0)]
        )
        of_risks = np.arange(len(risks)).repeat([part.shape[1] for part in risks])
        groups = np.r_[of_risks, len(risks) + calendar.groups]
        # With a log link, the gamma's weights stay 1 and only the outcome changes.
        grams, logs = fold_grams(table, np.ones(len(rows)), folds), np.zeros(len(rows))
        in_fold = folds == np.arange(len(grams))[:, None]
        n_rows = min(len(rows), evidence.n_independent)
        for _ in range(_ROUNDS):
            ratios = sizes[rows] * np.exp(-logs)
            ratios = np.minimum(ratios, _LARGEST * ratios.mean())
            table[:, 0] = logs + ratios / (ratios.mean() + 1e-300) - 1
            grams[:, 0] = grams[:, :, 0] = (in_fold * table[:, 0]) @ table
            found = group_ridge(grams, groups, n_rows, _CLEAR_GAIN)
            logs = held_out(table[:, 1:], found, folds).clip(
                -_LARGEST_LOG, _LARGEST_LOG
            )
        by_risk, by_time = np.hsplit(found, [len(centres)])
        by_fold = all_risks @ by_risk.T + calendar.effects(times, by_time)
        by_fold -= waves.mean(axis=0) @ by_time.T
        logs = by_fold[np.arange(len(times)), evidence.folds]
        offset = waves.mean(axis=0) @ by_time[-1]
        limits = np.quantile(by_fold[rows, -1], [_RARE, 1 - _RARE]).clip(
            -_LARGEST_LOG, _LARGEST_LOG
        )
        of_risks = np.r_[by_risk[-1] / spreads, -offset]
        model = cls(calendar, by_time[-1:], centres, of_risks, limits)
        return model, np.exp(logs.clip(*limits))

    def factors(self, times: Integers, risks: list[Floats]) -> Floats:
        slopes, intercept = self.of_risks[:-1], self.of_risks[-1]
        logs = (np.hstack(risks) - self.centres) @ slopes + intercept
        logs += self.calendar.effects(times, self.of_calendar)[:, 0]
        return np.exp(logs.clip(*self.limits))


def _shrunk_means(
    sizes: Floats, weights: Floats, groups: Integers, prior: Floats | float
) -> Floats:
    """Of each group's capped sizes, with the logarithm shrunk toward 0."""
    sizes, weights, groups = sizes.ravel(), weights.ravel(), groups.ravel()
    counts = np.bincount(groups, weights)
    means = np.ones(len(counts))
    for _ in range(2):
        capped = np.minimum(sizes, _LARGEST * means[groups])
        totals = np.bincount(groups, capped * weights)
        means = np.maximum(totals / np.maximum(counts, 1e-300), 1e-3)
    return means ** (counts / (counts + prior))
