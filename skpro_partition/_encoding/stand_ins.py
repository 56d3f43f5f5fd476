"""Predicting a row with unknown values, as an average over stand-ins for them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._persistence.records import Record

N_STAND_INS = 32
SLOTS_PER_LOGIT = 32
_FILLED_VALUES = 1_000_000  # at once

# One for each row: distributions, or an array of densities or of other sums.
Predictions = TypeVar("Predictions", Floats, Histograms)


@dataclass(frozen=True, eq=False)
class StandIns(Record, saved_as="stand-ins"):
    """Strata of the candidates for an unknown value, in order of their effect.

    The middle candidate of each stratum stands in for it, so a few do as well as all.
    """

    edges: Floats  # as shares of the candidates, from 0 to 1
    slots_per_logit: float | None  # see `Histograms.thinned`; None keeps every bin

    @property
    def weights(self) -> Floats:
        return np.diff(self.edges)

    @property
    def middles(self) -> Floats:
        return self.edges[:-1] + self.weights / 2

    def ranks(self, n_candidates: int) -> Integers:
        """Which of the sorted candidates stand in."""
        return (self.middles * n_candidates).astype(np.int64)

    def average(
        self,
        predict: Callable[[Floats, Integers], Predictions],
        X: Floats,
        unknown: Integers,
        fill: Callable[[Integers], Iterable[Floats]],
        block_rows: int,
    ) -> Predictions:
        """The prediction for each row of X, averaged for those that are `unknown`.

        `fill` gives some of those rows with each stand-in in turn. `predict` takes
        rows and their positions in X, and gets about `block_rows` filled ones at once.
        Stand-ins that fill a row alike are predicted once.
        """
        if len(unknown) == 0:
            return predict(X, np.arange(len(X)))
        known, size = np.setdiff1d(np.arange(len(X)), unknown), len(self.weights)
        parts, done = ([predict(X[known], known)], [known]) if len(known) else ([], [])
        step = max(block_rows // size, _FILLED_VALUES // (size * X.shape[1]), 1)
        for start in range(0, len(unknown), step):
            block: Integers = unknown[start : start + step]
            filled = np.stack([*fill(block)], axis=1)
            for rows, chosen, weights in self._distinct(filled, block_rows):
                distinct = filled[rows, chosen.T].reshape(chosen.size, -1)
                each = predict(distinct, np.tile(block[rows], chosen.shape[1]))
                parts.append(self._mixed(each, weights))
                done.append(block[rows])
        order = np.argsort(np.concatenate(done))
        if isinstance(parts[0], Histograms):
            return Histograms.concatenate(parts).take(order)
        return np.concatenate(parts)[order]

    def _distinct(
        self, filled: Floats, block_rows: int
    ) -> Iterator[tuple[Integers, Integers, Floats]]:
        """Rows with equally many distinct stand-ins; by row, those and their weights.

        `filled` is by row, stand-in and column.
        """
        bits = np.ascontiguousarray(filled).view(np.int64)
        bits = bits[:, :, (bits != bits[:, :1]).any(axis=(0, 1))]
        first = (bits[:, :, None] == bits[:, None]).all(axis=-1).argmax(axis=2)
        places = first + first.shape[1] * np.arange(len(first))[:, None]
        weights: Any = np.bincount(
            places.ravel(), np.tile(self.weights, len(first)), first.size
        ).reshape(first.shape)
        counts = np.count_nonzero(weights, axis=1)
        for count in np.unique(counts):
            alike, step = np.flatnonzero(counts == count), max(block_rows // count, 1)
            for rows in np.split(alike, range(step, len(alike), step)):
                chosen = weights[rows].nonzero()[1].reshape(-1, count)
                yield rows, chosen, weights[rows[:, None], chosen]

    def _mixed(self, each: Predictions, weights: Floats) -> Predictions:
        by_stand_in = np.arange(len(each)).reshape(weights.T.shape)
        if isinstance(each, Histograms):
            mixed = Histograms.mix([each.take(i) for i in by_stand_in], weights)
            slots = self.slots_per_logit
            return mixed if slots is None else mixed.thinned(slots)
        pairs = zip(weights.T, by_stand_in, strict=True)
        return reduce(np.add, ((w * each[rows].T).T for w, rows in pairs))

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.edges[[0, -1]].tolist() == [0, 1]
            and (self.weights > 0).all()
            and (self.slots_per_logit is None or 0 < self.slots_per_logit < np.inf),
            "the strata of the stand-ins are out of range",
        )
