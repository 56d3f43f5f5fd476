"""How the size of the location's errors grows with the location."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._persistence.records import Record


@dataclass
class Spread(Record, saved_as="spread"):
    """A power of the location, which is constant beyond its training range."""

    power: float = 0.0
    low: float = 1.0
    high: float = 1.0

    @classmethod
    def fit(cls, y: Floats, locations: Floats, weights: Floats) -> Self:
        """By the slope of log errors on log locations, if the outcome is positive."""
        low = max(y.min(), locations.min(), 1e-12 * locations.max())
        if y.min() <= 0 or locations.max() <= 2 * low:
            return cls()
        errors = abs(y - locations)
        sizes = np.log(np.maximum(locations, low))
        logs = np.log(errors + 0.01 * np.quantile(errors, 0.25) + 1e-12 * low)
        slope = np.polyfit(sizes - sizes.mean(), logs, 1, w=np.sqrt(weights))[0]
        return cls(float(np.clip(slope, 0, 1)), float(low), float(locations.max()))

    def __call__(self, locations: Floats) -> Floats:
        return (locations.clip(self.low, self.high) / self.high) ** self.power
