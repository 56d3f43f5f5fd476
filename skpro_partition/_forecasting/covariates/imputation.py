"""Values that stand in for an unknown covariate, taken from the series' own past."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._encoding.stand_ins import N_STAND_INS, SLOTS_PER_LOGIT, StandIns
from skpro_partition._forecasting.covariates.effects import SeriesEffects
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.windows import Stack
from skpro_partition._persistence.records import Record

_MOST_ROWS = 1_100
_FEW_VALUES = 10


@dataclass(frozen=True, eq=False)
class Imputation(Record, saved_as="covariate imputation"):
    stand_ins: StandIns
    most_rows: int  # of a series, the latest, that are candidates
    few_values: int  # a number with more distinct values than this is continuous

    @classmethod
    def default(cls) -> Self:
        # Strata are narrow at the ends, so that a rare event keeps a stand-in.
        edges = (1 - np.cos(np.linspace(0, np.pi, N_STAND_INS + 1))) / 2
        return cls(StandIns(edges, SLOTS_PER_LOGIT), _MOST_ROWS, _FEW_VALUES)

    def candidates(
        self,
        stack: Stack,
        effects: SeriesEffects,
        origins: Integers,
        steps: Integers,
        unknown: Flags,
    ) -> Floats:
        """By stand-in and forecast: rows of X that span the unknown values' effect."""
        keys = np.column_stack([stack.series[origins], unknown])
        distinct, which = np.unique(keys, axis=0, return_inverse=True)
        chosen = np.empty((len(self.stand_ins.weights), *unknown.shape))
        for k, (series, *flags) in enumerate(distinct):
            alike, lacking = np.flatnonzero(which.ravel() == k), np.array(flags, bool)
            first = stack.firsts[series]
            X = stack.X[first : stack.ends[series] + 1]
            complete = ~(effects.coding.unknown(X) & lacking).any(axis=1)
            rows = np.flatnonzero(complete | ~complete.any())[-self.most_rows :]
            options = np.tile(np.where(lacking, X[rows], X[-1]), (len(alike), 1, 1))
            for j in np.flatnonzero(lacking & (effects.coding.n_levels == 0)):
                if len(np.unique(X[rows, j])) > self.few_values:
                    options[..., j] += _pull(
                        X[:, j], rows, origins[alike] - first, steps[alike]
                    )
            effect = effects.of(series, options.reshape(-1, X.shape[1]))[0]
            order = np.argsort(effect.reshape(len(alike), -1), kind="stable")
            picked = order[:, self.stand_ins.ranks(len(rows))]
            chosen[:, alike] = options[np.arange(len(alike)), picked.T]
        return chosen


def _pull(x: Floats, rows: Integers, origins: Integers, steps: Integers) -> Floats:
    """By forecast and row: how x would differ had it set out from the origin."""
    before = rows - steps[:, None]
    centred = x - np.nanmean(x)
    earlier = np.where(before >= 0, centred[before.clip(0)], np.nan)
    known = np.nan_to_num(earlier)
    persistence = ratio(known @ np.nan_to_num(centred[rows]), (known**2).sum(axis=1))
    return persistence.clip(0, 1)[:, None] * np.nan_to_num(
        centred[origins, None] - earlier
    )
