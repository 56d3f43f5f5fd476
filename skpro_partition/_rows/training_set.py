"""The rows that a model is fitted to."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._outcome.observed import Observed, observed
from skpro_partition._rows.stratified import stratified_sample


@dataclass(frozen=True)
class TrainingSet:
    """Encoded training rows, all of positive weight."""

    X: Floats
    y: Floats
    weights: Floats
    n_levels: Integers  # of the covariates, then the outcomes
    groups: Integers | None = None  # numbered from 0
    censored: Flags | None = None  # only with a single outcome, and if any row is
    repeats: Floats | None = None  # after a join: the rows of each one's set
    entry: Floats | None = None  # the time from which each row was watched

    def __sizeof__(self) -> int:
        # Dask sends an argument once per worker only if it knows it to be large.
        return self.X.nbytes + self.y.nbytes + self.weights.nbytes + 2048

    @property
    def outcomes(self) -> Observed:
        return observed(self.y, self.censored, self.entry)

    @property
    def effective_weights(self) -> Floats:
        """Scaled to add up to Kish's effective number of rows, or of a join's sets."""
        weights = self.outcomes.in_effective_rows(self.weights)
        if self.repeats is None:
            return weights
        return weights * (weights.sum() / (weights**2 @ self.repeats))

    def with_exact(self, y: Floats) -> Self:
        """The same rows, with these values as their outcomes."""
        return replace(self, y=y, censored=None, entry=None)

    def take(self, rows: Integers) -> Self:
        groups = None if self.groups is None else numbered(self.groups[rows])
        censored = None if self.censored is None else if_any(self.censored[rows])
        X, y, weights = self.X[rows], self.y[rows], self.weights[rows]
        repeats = None if self.repeats is None else self.repeats[rows]
        entry = None if self.entry is None else self.entry[rows]
        return type(self)(
            X, y, weights, self.n_levels, groups, censored, repeats, entry
        )

    def subsample(
        self, rows: Integers, weights: Floats, most: int, seed: int
    ) -> tuple[Integers, Floats]:
        """At most `most` of these rows, and the relative weight of each."""
        if len(rows) <= most:
            return rows, weights[rows]
        factors = self._numbers.take(rows).oversampling(weights[rows])
        chosen, counts = stratified_sample(
            self.outcomes.take(rows).strata, weights[rows] * factors, most, seed
        )
        return rows[chosen], counts / factors[chosen]

    @property
    def evidence_factor(self) -> float:
        """From 1 up: how many times the usual held-out rows the outcomes need."""
        return self._numbers.evidence_factor(self.weights)

    @property
    def _numbers(self) -> Observed:
        """The outcomes with class labels as 0, since no label is far from another."""
        numeric = self.n_levels[self.X.shape[1] :] == 0
        return observed(np.where(numeric, self.y, 0.0), self.censored, self.entry)

    @property
    def n_levels_seen(self) -> Integers:
        """By covariate: how many of its levels these rows have."""
        counts = np.zeros(self.X.shape[1], dtype=np.int64)
        for j in np.flatnonzero(self.n_levels[: len(counts)]):
            column = self.X[:, j]
            counts[j] = np.count_nonzero(np.bincount(column[column >= 0].astype(int)))
        return counts

    def group_columns(self) -> Integers:
        """Categorical covariates whose levels each lie within one group.

        A new group has none of their levels, so they can only mislead.
        """
        found = []
        if self.groups is not None:
            for j in np.flatnonzero(self.n_levels[: self.X.shape[1]]):
                known = ~np.isnan(self.X[:, j])
                levels, groups = self.X[known, j].astype(np.int64), self.groups[known]
                group_of = np.zeros(self.n_levels[j], dtype=np.int64)
                group_of[levels] = groups
                if (group_of[levels] == groups).all():
                    found.append(j)
        return np.array(found, dtype=np.int64)

    def without_group_columns(self) -> Self:
        return replace(self, X=blanked(self.X, self.group_columns()))


def with_columns(X: Floats, columns: Integers | int, values: Floats | float) -> Floats:
    """A copy of the rows, with these values in these columns."""
    X = X.copy(order="K")
    X[:, columns] = values
    return X


def blanked(X: Floats, columns: Integers) -> Floats:
    """The rows with these columns missing."""
    return with_columns(X, columns, np.nan) if len(columns) else X


def extremes_of(X: Floats) -> Floats:
    """Each column's least value and its greatest, which are NaN if it has none."""
    return np.array([f.reduce(X, axis=0, initial=np.nan) for f in (np.fmin, np.fmax)])


def if_any(flags: Flags) -> Flags | None:
    return flags if flags.any() else None


def numbered(labels: Integers) -> Integers | None:
    """Groups numbered from 0, or None for one group, which cannot be held out."""
    distinct, numbers = np.unique(labels, return_inverse=True)
    return numbers if len(distinct) > 1 else None
