"""Predicting a new level or a first gap, as a mixture over what training saw."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._encoding.first_gaps import FirstGaps
from skpro_partition._encoding.stand_ins import (
    N_STAND_INS,
    SLOTS_PER_LOGIT,
    Predictions,
    StandIns,
)
from skpro_partition._encoding.target_statistics import thinly_filled
from skpro_partition._persistence.records import Record
from skpro_partition._rows.stratified import stratified_sample
from skpro_partition._rows.training_set import TrainingSet

_EVEN_STRATA = StandIns(np.linspace(0, 1, N_STAND_INS + 1), SLOTS_PER_LOGIT)
_FEW_STRATA = StandIns(np.linspace(0, 1, 9), None)
_POOL_ROWS = 512
_OFTEN = 0.15  # of the weight


@dataclass(eq=False)
class UnseenLevels(Record, saved_as="unseen levels"):
    """The levels of some training rows, which stand in for unseen ones.

    A row's stand-ins are spread evenly from the levels of lowest mean outcome to those
    of highest. `gaps` does the same for a value that is missing for the first time.
    """

    columns: Integers
    seen: list[Flags]  # by column and level
    levels: Floats  # by training row and column
    effects: Floats  # the mean outcome of each of those levels
    stand_ins: StandIns
    gaps: FirstGaps | None  # without it, they go to the larger side of each split

    @classmethod
    def fit(
        cls,
        sample: TrainingSet,
        skipped: Collection[int] = (),
        exact: bool = False,
        used: Flags | None = None,
    ) -> Self | None:
        """None if there is nothing to average over.

        The model itself knows new levels in the `skipped` covariates, and reads only
        those that are `used`.

        An `exact` average joins no bins, which would move means and quantiles a little.
        Its stand-ins ignore the rest of the row, so they keep a model's constraints.
        """
        stand_ins = _FEW_STRATA if exact else _EVEN_STRATA
        gaps = FirstGaps.fit(sample, used, conditional=not exact)
        weights, columns, seen, effects = sample.weights, [], [], []
        for j in np.flatnonzero(sample.n_levels[: sample.X.shape[1]]):
            missing = sample.n_levels[j]
            codes = np.nan_to_num(sample.X[:, j], nan=missing).astype(np.int64)
            totals = np.bincount(codes, weights, missing + 1)
            if j not in skipped and np.count_nonzero(totals) > 1:
                sums = np.bincount(codes, weights * sample.y[:, 0], missing + 1)
                columns.append(j)
                seen.append(totals[:-1] > 0)
                effects.append(sums[codes] / totals[codes])
        if not columns:
            none, empty = np.zeros(0, dtype=np.int64), np.zeros((1, 0))
            return cls(none, [], empty, empty, stand_ins, gaps) if gaps else None
        pool, counts = stratified_sample(
            np.sum(effects, 0), weights, _POOL_ROWS, seed=0
        )
        pool = pool.repeat(counts)
        levels = sample.X[np.ix_(pool, columns)]
        by_row = np.column_stack(effects)[pool]
        return cls(np.array(columns), seen, levels, by_row, stand_ins, gaps)

    def without_gaps(self) -> Self | None:
        """For rows in which a first gap goes to the larger side of each split."""
        return replace(self, gaps=None) if len(self.columns) else None

    def average(
        self,
        predict: Callable[[Floats, Integers], Predictions],
        X: Floats,
        n_columns: int,
        block_rows: int,
    ) -> Predictions:
        """See `StandIns.average`. Filled rows keep their first `n_columns` alone."""
        if self.gaps is not None and self.gaps.n_near is None:
            # A constrained model may refuse a gap, as it does a missing exposure.
            gaps = self.gaps.found(X)
            if gaps.any():
                first = np.unique(gaps.argmax(axis=0)[gaps.any(axis=0)])
                predict(X[first], first)
        return self.stand_ins.average(
            predict,
            X,
            self.rows(X),
            lambda rows: self.filled(X[rows, :n_columns]),
            block_rows,
        )

    def rows(self, X: Floats) -> Integers:
        """The rows that have an unseen level or a first gap."""
        unknown = np.zeros(len(X), dtype=bool)
        if len(self.columns):
            unknown |= self._unseen(X).any(axis=1)
        if self.gaps is not None and np.isnan(X).any():
            unknown |= self.gaps.found(X).any(axis=1)
        return np.flatnonzero(unknown)

    def filled(self, X: Floats) -> Iterator[Floats]:
        """The rows with each of the stand-ins in turn."""
        copies = self._with_levels(X)
        if self.gaps is None or not (gaps := self.gaps.found(X)).any():
            yield from copies
            return
        chosen, (rows, columns) = self.gaps.choose(X, self.stand_ins), gaps.nonzero()
        for filled, donors in zip(copies, chosen[rows].T, strict=True):
            filled[rows, self.gaps.columns[columns]] = self.gaps.donors[donors, columns]
            yield filled

    def _with_levels(self, X: Floats) -> Iterator[Floats]:
        if len(self.columns) == 0:
            yield from (X.copy() for _ in self.stand_ins.weights)
            return
        unseen = self._unseen(X)
        patterns, which = np.unique(unseen, axis=0, return_inverse=True)
        effects = np.einsum("pc,rc->pr", patterns, self.effects)
        ranks = self.stand_ins.ranks(len(self.levels))
        chosen = np.argsort(effects, axis=1, kind="stable")[:, ranks]
        for stand_ins in chosen[which.ravel()].T:
            filled = X.copy()
            filled[:, self.columns] = np.where(
                unseen, self.levels[stand_ins], X[:, self.columns]
            )
            yield filled

    def check(self, n_levels: Integers) -> None:
        """Refuse stand-ins that do not fit covariates with these levels."""
        require(
            self.columns.ndim == 1
            and (len(self.columns) > 0 or self.gaps is not None)
            and (np.diff(self.columns, prepend=-1) > 0).all()
            and [flags.shape for flags in self.seen]
            == [(n,) for n in n_levels[self.columns]]
            and self.levels.shape[1:] == self.columns.shape
            and self.levels.shape == self.effects.shape
            and len(self.levels) > 0
            and all(flags.dtype == bool for flags in self.seen),
            "the stand-ins for unseen levels do not match the covariates",
        )
        if self.gaps is not None:
            self.gaps.check(n_levels)

    def _unseen(self, X: Floats) -> Flags:
        known, starts = self._known
        return ~known[starts + np.fmax(X[:, self.columns], -2).astype(np.int64)]

    @cached_property
    def _known(self) -> tuple[Flags, Integers]:
        """By column and code, end to end, and the place of each column's code 0.

        The code -2 is missing, which is known, and -1 is unseen.
        """
        known = [np.r_[True, False, seen] for seen in self.seen]
        return np.concatenate(known), np.cumsum([2, *map(len, known[:-1])])


def often_unseen(sample: TrainingSet) -> list[int]:
    """The columns in which many rows have a level that no other row has.

    Their statistics show the trees and the calibration what an unseen level is like.
    """
    found = []
    for j in thinly_filled(sample):
        _, which, counts = np.unique(
            sample.X[:, j], return_inverse=True, return_counts=True
        )
        if np.average(counts[which] == 1, weights=sample.weights) >= _OFTEN:
            found.append(int(j))
    return found
