"""Target statistics: numbers that stand for the levels of a categorical covariate.

A subset of many levels is easy to overfit, and cannot be searched at all once a cell
holds a row or two of each. A level's mean outcome orders the levels once for all cells.
No row's statistic may include its own outcome, or that of its group.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._kernels.cross_fitting import cross_fit
from skpro_partition._persistence.records import Record
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import TrainingSet

# Statistics are rounded to even steps. Bins that followed their values would tell a
# row's own outcome from its place among the other rows of its level.
N_STEPS = 255
_FEW_LEVELS = 10
_THIN_ROWS = 40  # for each level
_SUBSET_ROWS = (2, 8)  # of a level: with which subsets are of no use, and of full use
_CROSS_FITS = 5
_MOST_TARGETS = 4  # for one covariate
_MOST_CLASSES = 16


@dataclass(eq=False)
class LevelStatistics(Record, saved_as="level statistics"):
    """More covariates, each of which is looked up from a categorical one."""

    columns: Integers  # the covariate that each is looked up from
    tables: list[np.ndarray]  # by level, then for missing, and last for unseen

    def __call__(self, X: Floats) -> Floats:
        values = np.empty((len(X), len(self.columns)))
        for k, (j, table) in enumerate(zip(self.columns, self.tables, strict=True)):
            values[:, k] = table[_codes(X[:, j], len(table) - 2)]
        return values

    def equals(self, other: Self | None) -> bool:
        return (
            other is not None
            and np.array_equal(self.columns, other.columns)
            and all(map(np.array_equal, self.tables, other.tables))
        )

    def check(self, n_levels: Integers) -> None:
        """Refuse tables that do not fit covariates with these levels."""
        require(
            self.columns.ndim == 1
            and (self.columns >= 0).all()
            and n_levels[self.columns].all()
            and [(table.dtype, table.shape) for table in self.tables]
            == [(np.uint8, (n + 2,)) for n in n_levels[self.columns]],
            "the statistics of the levels do not match the covariates",
        )


def many_levelled(sample: TrainingSet) -> Integers:
    return np.flatnonzero(sample.n_levels_seen > _FEW_LEVELS)


def thinly_filled(sample: TrainingSet) -> Integers:
    """The covariates with many levels, and too few rows to each for subsets alone."""
    n_seen = sample.n_levels_seen
    return np.flatnonzero(n_seen > max(_FEW_LEVELS, len(sample.y) / _THIN_ROWS))


def statistics_share(sample: TrainingSet, column: int) -> float:
    """From 0 to 1: how worthwhile a covariate's statistics are beside its subsets.

    They fade out as its levels fill, since they hide each level's own interactions.
    """
    size = len(sample.y) / sample.n_levels_seen[column]
    return float(np.interp(size, [_THIN_ROWS / 4, _THIN_ROWS], [1, 0]))


def subset_shares(sample: TrainingSet) -> dict[int, float]:
    """By thinly filled covariate, from 0 to 1: how worthwhile its subsets are.

    Searching them is slow, and a level of a few rows shows no more than its statistics.
    """
    shares = {}
    for j in thinly_filled(sample).tolist():
        codes = _codes(sample.X[:, j], sample.n_levels[j])
        sizes = np.bincount(codes)[codes]
        shares[j] = float(np.interp(sizes, _SUBSET_ROWS, [0, 1]).mean())
    return shares


def outcome_targets(sample: TrainingSet) -> Floats:
    """What to average by level: normal scores and their sizes, or flags of classes."""
    targets, outcomes = [], sample.outcomes
    for j, n_classes in enumerate(sample.n_levels[sample.X.shape[1] :]):
        _, which = np.unique(sample.y[:, j], return_inverse=True)
        totals = np.bincount(which, sample.weights)
        if n_classes or (len(totals) <= 2 and outcomes.exact):
            frequent = np.argsort(-totals, kind="stable")[:_MOST_CLASSES]
            targets.append(
                which[:, None] == frequent[: 1 if len(totals) == 2 else None]
            )
        else:
            targets.append(outcomes.scores(j, sample.weights))
    return np.hstack(targets, dtype=float)


class LevelEncoder:
    """The statistics of one training set: for new rows, and honestly for its own.

    A covariate gets a count of its level's rows, which is 0 if no other row has it,
    and then the shrunken mean of each target that differs between its levels.
    """

    def __init__(self, sample: TrainingSet, targets: Floats, columns: Integers) -> None:
        self._weights = weights = sample.effective_weights
        rows = np.arange(len(weights))
        self._units = rows if sample.groups is None else sample.groups
        targets = targets - np.average(targets, 0, weights)
        self._columns = [
            _Column(j, sample, targets, weights, self._units) for j in columns
        ]
        self._columns = [column for column in self._columns if len(column.priors)]

    @classmethod
    def of(cls, sample: TrainingSet, targets: Floats, columns: Integers) -> Self | None:
        """None if no covariate has statistics to give."""
        encoder = cls(sample, targets, columns)
        return encoder if encoder._columns else None

    def statistics(self, rows: Integers | slice = slice(None)) -> LevelStatistics:
        """From these training rows, for any other row."""
        weights = np.zeros_like(self._weights)
        weights[rows] = self._weights[rows]
        tables = [(c.position, t) for c in self._columns for t in c.tables(weights)]
        return LevelStatistics(np.array([j for j, _ in tables]), [t for _, t in tables])

    def held_out(self, X: Floats, folds: Folds | None) -> Floats:
        """For each training row, from all other groups, or from its fold's training."""
        values = np.hstack([column.held_out for column in self._columns], dtype=float)
        for train, test in reversed(folds or []):
            values[test] = self.statistics(train)(X[test])
        return values

    def cross_fitted(self, drawn: np.ndarray | bool, seed: int) -> np.ndarray:
        """To train on: each row's statistics from the drawn rows of other random folds.

        Leaving out the row alone would let a tree read its outcome from the statistic.
        """
        order = np.random.default_rng(seed).permutation(self._units.max() + 1)
        folds, weights = (order % _CROSS_FITS)[self._units], self._weights * drawn
        return np.hstack([c.cross_fitted(folds, weights) for c in self._columns])


class _Column:
    """One covariate's levels, and the targets whose means differ between them."""

    def __init__(
        self,
        position: int,
        sample: TrainingSet,
        targets: Floats,
        weights: Floats,
        units: Integers,
    ) -> None:
        self.position, self.size = position, int(sample.n_levels[position]) + 2
        self.codes = _codes(sample.X[:, position], self.size - 2)
        signals, priors = _between_levels(self.codes, targets, weights)
        kept = np.argsort(-signals, kind="stable")[:_MOST_TARGETS]
        kept = np.sort(kept[signals[kept] > 0])
        self.targets, self.priors = targets.take(kept, axis=1), priors[kept]
        # A cell is the rows of one level in one group.
        self.cells = pd.factorize(units * self.size + self.codes)[0]
        means = self._means_outside(self.cells, weights)
        self.low, self.span = means.min(axis=0), np.ptp(means, axis=0) + 1e-12
        counts = self._counts(weights)[self.codes]
        self.held_out = np.column_stack(
            [self._rounded_counts(counts * (counts > 1)), self._rounded(means)]
        )

    def tables(self, weights: Floats) -> list[np.ndarray]:
        means = self._means(self._sums(self.codes, weights, self.size))
        counts = self._rounded_counts(self._counts(weights))
        return [counts, *self._rounded(means).T.copy()]

    def cross_fitted(self, folds: Integers, weights: Floats) -> np.ndarray:
        values = self.held_out.copy()
        cross_fit(self, folds, _CROSS_FITS, weights, N_STEPS - 1, values)
        return values

    def _counts(self, weights: Floats) -> Integers:
        """By level: how many rows or groups have it. A sum of weights could leak y."""
        used = weights > 0
        first = np.unique(self.cells[used], return_index=True)[1]
        return np.bincount(self.codes[used][first], minlength=self.size)

    def _rounded_counts(self, counts: Integers) -> np.ndarray:
        # To a new row, a level of one row is what one of two is to its own rows.
        steps = np.log(np.maximum(counts, 2)) / np.log(len(self.codes)) * (N_STEPS - 1)
        return np.where(counts > 0, steps.round(), 0).astype(np.uint8)

    def _sums(self, codes: Integers, weights: Floats, size: int = 0) -> Floats:
        """By code: the total weight, and then each target's weighted sum."""
        totals = np.bincount(codes, weights, size)
        return np.column_stack([totals, _sums(codes, self.targets, weights, size)])

    def _means_outside(self, cells: Integers, weights: Floats) -> Floats:
        """By row: the means over its level, without its own cell of that level."""
        whole, own = self._sums(self.codes, weights), self._sums(cells, weights)
        return self._means(whole.take(self.codes, 0) - own.take(cells, 0))

    def _means(self, sums: Floats) -> Floats:
        return sums[:, 1:] / (np.maximum(sums[:, :1], 0) + self.priors)

    def _rounded(self, means: Floats) -> np.ndarray:
        steps = ((means - self.low) / self.span).clip(0, 1) * (N_STEPS - 1)
        return steps.round().astype(np.uint8)


def _codes(column: Floats, n_levels: int) -> Integers:
    return np.where(np.isnan(column), n_levels, column).astype(np.int64)


def _sums(codes: Integers, terms: Floats, weights: Floats, size: int = 0) -> Floats:
    sums = [np.bincount(codes, weights * term, size) for term in terms.T]
    return np.column_stack(sums) if sums else np.zeros((max(size, codes.max() + 1), 0))


def _between_levels(
    codes: Integers, targets: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """By centred target: how much levels differ beyond noise, and the prior in rows.

    Both come from a one-way analysis of variance with random effects.
    """
    totals = np.bincount(codes, weights)
    seen = totals > 0
    sums, totals = _sums(codes, targets, weights)[seen], totals[seen]
    squares = np.bincount(codes, weights**2)[seen]
    # What noise of variance 1 adds to the sums of squares between and within levels.
    between_noise = (squares / totals).sum() - squares.sum() / totals.sum()
    within_noise = totals.sum() - (squares / totals).sum()
    if within_noise < 1 or between_noise <= 0:
        return np.zeros(targets.shape[1]), np.ones(targets.shape[1])
    between = (sums**2 / totals[:, None]).sum(axis=0)
    whole = np.einsum("i,ik->k", weights, targets**2)
    noise = np.maximum(whole - between, 1e-12 * whole + 1e-100) / within_noise
    excess = between / noise - between_noise
    spread = totals.sum() - (totals**2).sum() / totals.sum()
    return excess, np.maximum(spread / np.maximum(excess, 1e-9), 1e-6)
