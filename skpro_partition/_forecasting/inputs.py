"""What some forecasts take from the past, and from X."""

from dataclasses import dataclass
from typing import Self

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.members.profile import Outlook
from skpro_partition._forecasting.preparation import Prepared


@dataclass
class Inputs:
    """All but `prepared` have a row for each forecast."""

    prepared: Prepared
    base: Baseline
    outlook: Outlook
    X: Floats
    stand_ins: Floats  # rows of X, for unknown values at the times around the target
    outside: Floats  # the forecasts of the user's own member, or NaN

    def take(self, rows: Integers | slice) -> Self:
        arrays = (part[rows] for part in (self.X, self.stand_ins, self.outside))
        return type(self)(
            self.prepared, self.base.take(rows), self.outlook.take(rows), *arrays
        )
