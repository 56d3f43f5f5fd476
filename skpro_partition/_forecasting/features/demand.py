"""Intermittent demand: how often it is zero, and how large it is otherwise."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.rowwise import every, mean_where, ratio
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.windows import Windows


@dataclass(frozen=True)
class DemandRules(RuleSet, saved_as="demand rules"):
    memory: float = 100  # in steps
    # A forecast is intermittent with this share of zeros, within so many scales of 0.
    zero_share: float = 0.05
    near_zero: float = 4.0
    least_rate: float = 1e-3  # of demand, relative to that of the window
    # An order is at least half a unit, but that is at most this share of the mean one.
    most_least_order: float = 0.9


def demand(windows: Windows, rules: DemandRules) -> list[Floats]:
    """The share of zeros, and the mean and squared relative spread of the rest."""
    recorded = np.nan_to_num(windows.recorded)
    weights = ~np.isnan(windows.recorded) * np.exp(-windows.lags / rules.memory)
    zeros = mean_where(recorded == 0, weights) * every(recorded >= 0)
    weights *= recorded > 0
    size = mean_where(recorded, weights)
    spread = mean_where((ratio(recorded, size) - 1) ** 2, weights)
    # Until there are a few, they are taken to vary by about 70%.
    count = (recorded > 0).sum(axis=1, keepdims=True)
    return [zeros, size, (count * spread + 1) / (count + 1)]
