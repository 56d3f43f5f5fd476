"""Which of several causes ends a wait, given when it ends.

Each cause has a model of its own hazard, to which the other causes are censoring. An
event's chance of being of one cause is that cause's share of the hazards at its time.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.forest import Forest
from skpro_partition._outcome.values import Values, middles
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.model import AutoModel

_PERIODS = 100
_LATE_SHARE = 0.1  # of the events, whose time sets the shares after the last of them


@dataclass(eq=False)
class Causes(Record, saved_as="competing causes"):
    labels: pd.Index
    models: list[Forest | AutoModel]  # by cause; none if there is only one
    ends: Floats  # of periods with about equally many events
    late: int  # the first of the periods that stand for all later time

    @classmethod
    def of(
        cls, labels: pd.Index, models: list[Forest | AutoModel], events: Values
    ) -> Self:
        """A time with a period's worth of events, like a term's end, is a period."""
        passed = events.weights.cumsum() * _PERIODS / events.weights.sum()
        heavy = np.diff(passed, prepend=0) >= 1
        cut = (np.diff(np.floor(np.r_[0, passed[:-1]])) > 0) | heavy[1:]
        ends = np.r_[middles(events.distinct)[cut], events.distinct[-1]]
        late = np.count_nonzero(passed[:-1][cut] <= (1 - _LATE_SHARE) * _PERIODS)
        return cls(labels, models, ends, int(late))

    def incidence(self, X: Floats, predicted: Histograms, times: Floats) -> Floats:
        """By row, cause and time: the chance of an event of that cause by then."""
        by_time, by_start = (
            predicted.cdf(np.tile(each, (len(X), 1)))[:, None]
            for each in (times, np.r_[-np.inf, self.ends])
        )
        if not self.models:
            return by_time
        shares = np.stack([self._chances(model, X) for model in self.models], axis=1)
        shares /= shares.sum(axis=1, keepdims=True)
        before = np.zeros(shares.shape)
        before[..., 1:] = (shares[..., :-1] * np.diff(by_start)).cumsum(axis=2)
        own = np.searchsorted(self.ends, times)
        return before[..., own] + shares[..., own] * (by_time - by_start[..., own])

    def _chances(self, model: Forest | AutoModel, X: Floats) -> Floats:
        """By row and period, and then for later times: that of its event in there."""
        edges = np.tile(np.r_[-np.inf, self.ends], (len(X), 1))
        left = model.marginal(X, 0).surv(edges).clip(1e-300)
        ratios = np.c_[left[:, 1:] / left[:, :-1], left[:, -1] / left[:, self.late]]
        return (1 - ratios).clip(1e-12)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            len(self.labels) == max(len(self.models), 1)
            and (np.diff(self.ends) >= 0).all()
            and 0 <= self.late < len(self.ends),
            "its causes do not match their models",
        )
