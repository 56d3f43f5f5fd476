"""Which of several causes ends a wait, given when it ends.

The likelihood of competing causes is that of the time to any event, times that of its
cause. Censoring and late entry leave the second alone, so it is a classification of
the rows with an event, on their covariates and their time.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.design import Design, product
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import FittedForest, train
from skpro_partition._outcome.values import Values, middles
from skpro_partition._persistence.records import Record
from skpro_partition._rows.training_set import TrainingSet, blanked
from skpro_partition._stacking.weights import likeliest_weights
from skpro_partition._thread_limits import one_native_thread

_PERIODS = 24
_MOST_ROWS, _MOST_HELD_OUT = 20_000, 3_000
_N_FOLDS = 5
_PENALTIES = (1000.0, 100.0, 20.0, 4.0)
_LINEAR_PRIOR_ROWS = 10.0  # as for the time itself


@dataclass(eq=False)
class LinearCauses(Record, saved_as="linear causes"):
    """A multinomial logit, which proportional hazards of each cause lead to."""

    design: Design
    coefficients: Floats  # by column, with the intercepts last, and by cause
    weight: float

    def predict(self, X: Floats) -> Floats:
        return _chances(self.design(X), self.coefficients)


@dataclass(eq=False)
class Causes(Record, saved_as="competing causes"):
    """Its models have the period of the event as one more covariate."""

    labels: pd.Index
    cuts: Floats  # between the periods, which have about equally many events
    hidden: Integers  # the covariates that name the groups
    forest: Forest | None  # None with a single cause
    linear: LinearCauses | None

    @classmethod
    def fit(
        cls,
        events: TrainingSet,
        labels: pd.Index,
        hidden: Integers,
        settings: Settings,
        stacked: bool,
    ) -> Self:
        """The outcomes of `events` are the time and the cause.

        With `stacked`, a linear model is weighed against the forest.
        """
        if len(labels) == 1:
            return cls(labels, np.zeros(0), hidden, None, None)
        cuts = _cuts(Values.of(events.y[:, 0], events.weights))
        periods = np.searchsorted(cuts, events.y[:, 0])
        sample = replace(
            events.with_exact(events.y[:, 1:]),
            X=np.column_stack([blanked(events.X, hidden), periods]),
            n_levels=np.r_[events.n_levels[:-2], 0, len(labels)],
        )
        settings = replace(settings, y_bounds=[(-np.inf, np.inf)], resolution=[None])
        fitted = train(prepare(sample, settings))
        unseen = UnseenLevels.fit(
            sample, fitted.prepared.often_unseen, used=fitted.forest.used_columns()
        )
        with one_native_thread():
            linear = _fit_linear(fitted, len(labels)) if stacked else None
        return cls(
            labels, cuts, hidden, fitted.forest.with_changes(unseen=unseen), linear
        )

    def incidence(self, X: Floats, predicted: Histograms, times: Floats) -> Floats:
        """By row, cause and time: the chance of an event of that cause by then."""
        X, cuts = blanked(X, self.hidden), self.cuts[self.cuts < times.max()]
        by_time, by_cut = (
            predicted.cdf(np.tile(t, (len(X), 1))) for t in (times, cuts)
        )
        found = np.zeros((len(X), len(self.labels), len(times)))
        ends = np.column_stack([np.zeros(len(X)), by_cut, np.full(len(X), np.inf)])
        for period in range(len(cuts) + 1):
            before, after = ends[:, [period]], ends[:, [period + 1]]
            within = by_time.clip(before, after) - before
            found += self._shares(X, period)[:, :, None] * within[:, None]
        return found

    def _shares(self, X: Floats, period: int) -> Floats:
        if self.forest is None:
            return np.ones((len(X), 1))
        X = np.column_stack([X, np.full(len(X), period)])
        shares = self.forest.masses(X)
        if self.linear is None:
            return shares
        return shares + self.linear.weight * (self.linear.predict(X) - shares)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        n_causes = 1 if self.forest is None else self.forest.space.n_bins(0)
        require(
            len(self.labels) == n_causes
            and (np.diff(self.cuts) > 0).all()
            and (self.linear is None or self.linear.coefficients.shape[1] == n_causes),
            "its causes do not match their model",
        )


def _cuts(times: Values) -> Floats:
    """A time with a period's worth of events, like the end of a term, is a period."""
    ends = times.weights.cumsum() * _PERIODS / times.weights.sum()
    heavy = np.diff(ends, prepend=0) >= 1
    cut = (np.diff(np.floor(np.r_[0, ends[:-1]])) > 0) | heavy[1:]
    return middles(times.distinct)[cut]


def _fit_linear(fitted: FittedForest, n_causes: int) -> LinearCauses | None:
    prepared = fitted.prepared
    sample, seed = prepared.sample, prepared.settings.seed
    rows = np.sort(np.random.default_rng(seed).permutation(len(sample.y))[:_MOST_ROWS])
    if len(rows) < 2 * _N_FOLDS:
        return None
    design = Design.standardised(sample.X[rows], sample.n_levels[:-1])
    table, codes = design(sample.X[rows]), sample.y[rows, 0].astype(np.int64)
    weights = sample.take(rows).effective_weights
    units = rows if sample.groups is None else sample.groups[rows]
    folds = np.random.default_rng(seed).integers(_N_FOLDS, size=units.max() + 1)[units]

    def held_out(penalty: float) -> Floats:
        hits = np.zeros(len(rows))
        for fold in np.unique(folds):
            a, b = folds != fold, folds == fold
            found = _logit(table[a], codes[a], weights[a], n_causes, penalty)
            hits[b] = _chances(table[b], found)[np.arange(b.sum()), codes[b]]
        return hits

    tried = {penalty: held_out(penalty) for penalty in _PENALTIES}
    penalty = max(tried, key=lambda each: weights @ np.log(tried[each] + 1e-12))
    some = np.arange(0, len(rows), -(-len(rows) // _MOST_HELD_OUT))
    tree_mask = prepared.sampler.held_out(len(fitted.forest.trees), rows[some])
    X = prepared.held_out_covariates(sample.X[rows[some]], rows[some])
    masses = fitted.forest.masses(X, tree_mask=tree_mask)
    both = np.column_stack(
        [masses[np.arange(len(some)), codes[some]], tried[penalty][some]]
    )
    weight = likeliest_weights(
        both, np.ones(both.shape), weights[some], np.r_[1, _LINEAR_PRIOR_ROWS]
    )[1]
    return LinearCauses(
        design, _logit(table, codes, weights, n_causes, penalty), float(weight)
    )


def _logit(
    table: Floats, codes: Integers, weights: Floats, n_causes: int, penalty: float
) -> Floats:
    # Half an imagined row of each cause keeps all of them in every fold.
    model = LogisticRegression(C=1 / penalty, max_iter=1000).fit(
        np.vstack([table, np.zeros((n_causes, table.shape[1]))]),
        np.r_[codes, np.arange(n_causes)],
        np.r_[weights, np.full(n_causes, 0.5)],
    )
    found = np.vstack([model.coef_.T, model.intercept_])
    return np.column_stack([0 * found, found]) if n_causes == 2 else found


def _chances(table: Floats, coefficients: Floats) -> Floats:
    return softmax(product(table, coefficients[:-1]) + coefficients[-1], axis=1)
