"""The distribution of an outcome, once its location and scale are taken out."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.stand_ins import SLOTS_PER_LOGIT
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.density.learner import (
    choose_rows,
    fit_regressor,
    time_folds,
)
from skpro_partition._forecasting.density.reference import Reference
from skpro_partition._outcome.support import NEGLIGIBLE
from skpro_partition._persistence.records import Record

# With fewer independent outcomes than this, no regressor is fitted.
_LEAST_OUTCOMES = 25
# The regressor's weight rises towards the first of these, and is half of it with so
# many independent outcomes.
_MOST_WEIGHT, _HALF_WEIGHT_OUTCOMES = 0.8, 30
_SERIES_PER_DATE = 2


@dataclass
class Rows:
    """The location, scale and regressor inputs of some forecasts."""

    location: Floats
    scale: Floats
    table: Floats
    intermittent: Flags
    # Where intermittent: the arguments of `zero_or_gamma`.
    demand: Floats

    def take(self, chosen: Integers) -> Self:
        return type(self)(*(part[chosen] for part in vars(self).values()))


@dataclass(eq=False)
class Shape(Record, saved_as="forecast shape"):
    """A mixture of a regressor's density, with `weight`, and a parametric one.

    Intermittent forecasts have a shape of their own, since theirs is not an error's.
    """

    intermittent: bool
    slots_per_logit: float  # see `Histograms.thinned`
    weight: float = 0.0
    regressor: Any = None

    @classmethod
    def fit(
        cls,
        intermittent: bool,
        backtest: Backtest,
        rows: Rows,
        outcomes: Floats,
        categorical: Flags,
        estimator: Any,
        rng: np.random.Generator,
    ) -> Self:
        chosen = np.flatnonzero(
            ~np.isnan(outcomes) & (rows.intermittent == intermittent)
        )
        count = backtest.n_independent(chosen)
        if count < _LEAST_OUTCOMES or estimator is None:
            return cls(intermittent, SLOTS_PER_LOGIT)
        chosen = chosen[choose_rows(estimator, backtest.targets[chosen], rng)]
        origins = backtest.times[chosen // backtest.shape[1]]
        targets, y = backtest.points.times[chosen], outcomes[chosen]
        flags = np.r_[
            categorical, np.zeros(rows.table.shape[1] - len(categorical), bool)
        ]
        folds, seed = time_folds(origins, targets), int(rng.integers(2**32))
        regressor = fit_regressor(estimator, rows.table[chosen], y, flags, folds, seed)
        # Series share the shocks of a date, so many of them are worth only a few.
        dates = len(np.unique(targets)) / backtest.overlap
        count = min(count, _SERIES_PER_DATE * dates)
        weight = _MOST_WEIGHT * count / (count + _HALF_WEIGHT_OUTCOMES)
        return cls(intermittent, SLOTS_PER_LOGIT, float(weight), regressor)

    def predict(self, rows: Rows, reference: Reference) -> Histograms:
        densities = reference.student(len(rows.scale))
        if self.intermittent:
            demand = reference.zero_or_gamma(*rows.demand.T)
            densities = mixture(demand, densities, NEGLIGIBLE)
        if self.regressor is None:
            return densities
        learned = self.regressor.predict_proba(rows.table)._histograms
        return mixture(densities, learned, self.weight).thinned(self.slots_per_logit)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            0 <= self.weight <= 1
            and 0 < self.slots_per_logit < np.inf
            and (self.regressor is None or self.regressor.is_fitted),
            "the weight of its regressor is out of range",
        )


def standard_densities(
    shapes: list[Shape], rows: Rows, reference: Reference
) -> Histograms:
    """Each row's density, from the shape of its kind."""
    groups = [np.flatnonzero(rows.intermittent == one.intermittent) for one in shapes]
    parts = [
        one.predict(rows.take(k), reference)
        for one, k in zip(shapes, groups, strict=True)
        if len(k)
    ]
    return Histograms.concatenate(parts).take(np.argsort(np.concatenate(groups)))


def mixture(
    first: Histograms, second: Histograms, chance: Floats | Flags | float
) -> Histograms:
    """The mixture that is the second with this chance."""
    return Histograms.mix([first, second], np.stack([1.0 - chance, chance], axis=-1))
