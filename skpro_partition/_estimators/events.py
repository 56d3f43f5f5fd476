"""Reading the arguments that say how times to an event were observed."""

from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._input import Schema, read_censoring
from skpro_partition._input.events import read_entry
from skpro_partition._input.messages import warn
from skpro_partition._outcome.observed import Observed, observed
from skpro_partition._rows.training_set import TrainingSet, if_any

# Of the median time to an event. An earlier first entry leaves little unseen.
_LATE_FIRST_ENTRY = 0.1


def read_observed(
    y: Floats, C: Any, entry: Any, outcomes: Schema, index: pd.Index
) -> Observed:
    """Encoded outcomes, with their censoring and entry as the user gave them."""
    censored = if_any(read_censoring(C, *y.shape))
    if entry is not None:
        entry = read_entry(entry, y, outcomes.is_days[0], index)
    return observed(y, censored, entry)


def check_follow_up(sample: TrainingSet, bounds: tuple[float, float]) -> None:
    y, censored = sample.y[:, 0], sample.outcomes.incomplete
    if censored.all():
        raise ValueError(
            "C marks every row of positive weight as censored, so there is no event "
            "to learn from. If 1 means an event in your data, as in scikit-survival "
            "and lifelines, pass 1 - C."
        )
    if y[censored].max(initial=-np.inf) == bounds[1]:
        raise ValueError(
            f"C says that some outcomes are above {bounds[1]!r}, but y_bounds={bounds} "
            "says that none can be. Raise the upper bound, or set C to 0 in those rows."
        )
    if sample.entry is not None:
        _warn_of_unseen_start(sample.entry.min(), y[~censored], bounds[0])


def _warn_of_unseen_start(first: float, events: Floats, lower: float) -> None:
    origin = lower if lower > -np.inf else 0.0
    if first - origin > _LATE_FIRST_ENTRY * abs(np.median(events) - origin):
        warn(
            f"No row was watched before {first:g}, so nothing is known of that time. "
            f"Every prediction is for one who has lasted until {first:g}. Say that "
            f"this is meant with y_bounds=({first:g}, None)."
        )
