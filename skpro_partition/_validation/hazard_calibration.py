"""From the average of hazard trees to distributions that score well out of bag.

A power makes rows differ more or less, as it does for densities. A factor for each bin
then lets the rows at risk expect the marginal's events, as Breslow's baseline does.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.ndimage import gaussian_filter1d

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._outcome.at_risk import Spells, hazards_of, rates_of
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record

_POWERS = np.geomspace(0.25, 4, 17)
_RAKING_ROUNDS = 2
_OUTLINE = 0.05  # in shares of the events: raking leaves finer detail to the trees
_N_PLACES = 1000
_POWER_PRIOR = 1.0  # in nats for a squared log


@dataclass(eq=False)
class HazardCalibration(Record, saved_as="hazard calibration"):
    """A bin's cumulative hazard is its baseline times a power of the trees' ratio."""

    baseline: Floats  # by bin, without the last
    power: float = 1.0

    @classmethod
    def plain(cls, grid: OutcomeGrid) -> Self:
        return cls(rates_of(hazards_of(grid.shares)[:-1]))

    def apply(self, logs: Floats) -> Floats:
        """From the logs of hazard ratios, by row and bin, to probabilities."""
        rates = self.baseline * np.exp(self.power * logs[:, :-1])
        masses = np.ones(logs.shape)
        masses[:, 1:] = np.exp(-rates.cumsum(axis=1))
        masses[:, :-1] *= -np.expm1(-rates)
        return masses + 1e-290

    def moved(self, before: OutcomeGrid, after: OutcomeGrid) -> Self:
        """Hazard forests of one sample share their grid."""
        return self

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            ((self.baseline >= 0) & (self.baseline < np.inf)).all()
            and 0 < self.power < np.inf,
            "the calibration is out of range",
        )


class HeldOutHazards:
    """A forest's hazard ratios for rows that it was not fitted on.

    Arrays have an entry for each pair of a row and a bin in which it was at risk.
    """

    def __init__(
        self, logs: Floats, spells: Spells, weights: Floats, grid: OutcomeGrid
    ) -> None:
        shares = spells.shares(len(grid.shares))[:, :-1]
        rows, self.bins = np.nonzero(shares)
        self.logs = logs[rows, self.bins]
        self.shares, self.weights = shares[rows, self.bins], weights[rows]
        self.events = np.flatnonzero(
            spells.event[rows] & (spells.last[rows] == self.bins)
        )
        self.plain, self.total = HazardCalibration.plain(grid), weights.sum()
        expected = self._events(self.plain.baseline[self.bins] * self.shares)
        places = (expected.cumsum() - expected / 2) / (expected.sum() + 1e-300)
        self.places, self.points = (places * _N_PLACES).astype(int), grid.on_points[:-1]
        self.expected = self._nearby(expected)

    def loss(self, calibration: HazardCalibration) -> float:
        """Minus the mean log-likelihood."""
        return self._loss(self._rates(calibration))

    def best(self, start: float) -> tuple[HazardCalibration, float]:
        """The calibration that a search from this power ends on, and its loss."""
        place, tried = int(np.abs(_POWERS - start).argmin()), {}
        for step in (0, 1, -1):
            while 0 <= place + step < len(_POWERS) and place + step not in tried:
                tried[place + step] = self._raked(_POWERS[place + step])
                place = min(tried, key=lambda k: tried[k][1])
        return tried[place]

    def _raked(self, power: float) -> tuple[HazardCalibration, float]:
        found = replace(self.plain, power=float(power))
        rates = self._rates(found)
        for _ in range(_RAKING_ROUNDS):
            factors = self.expected / self._nearby(self._events(rates))
            found = replace(found, baseline=found.baseline * factors)
            rates *= factors[self.bins]
        prior = _POWER_PRIOR * np.log(power) ** 2 / self.total
        return found, self._loss(rates) + prior

    def _nearby(self, events: Floats) -> Floats:
        """By bin: the events around it. A point mass has only its own."""
        sums = np.bincount(self.places, events * ~self.points, _N_PLACES + 1)
        around = gaussian_filter1d(sums, _OUTLINE * _N_PLACES, mode="constant")
        return np.where(self.points, events, around[self.places]) + 1e-12

    def _rates(self, calibration: HazardCalibration) -> Floats:
        scaled = np.exp(calibration.power * self.logs) * self.shares
        return calibration.baseline[self.bins] * scaled

    def _events(self, rates: Floats) -> Floats:
        """By bin: how many these rates expect."""
        chances = -np.expm1(-rates) * self.weights
        return np.bincount(self.bins, chances, len(self.plain.baseline)).astype(float)

    def _loss(self, rates: Floats) -> float:
        own = rates[self.events]
        hits = self.weights[self.events] @ (np.log(-np.expm1(-own) + 1e-300) + own)
        return float((self.weights @ rates - hits) / self.total)
