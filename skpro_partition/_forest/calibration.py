"""Calibration: smoothing and tempering a forest's average to score well out of bag.

Deep trees locate an outcome well, but their average is ragged from bin to bin and
too wide overall. Kernel smoothing mends the first and a power (temperature scaling)
the second. Both act on the density's ratio to a reference that holds the outcome's
point masses, which so survive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forest.recalibration import (
    MAX_SHARPENING,
    MIN_SHARPENING,
    find_sharpening,
)
from skpro_partition._kernels.grid_rows import blurred_ratio, sharpen_rows
from skpro_partition._persistence.records import Record

_BANDWIDTHS = (0.0, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7, 1.0)
_POWERS = (0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.75, 2.0, 2.4, 3.0, 4.0)
_LEAST_MASS = 1e-9
# A bin with this many times the rows of its neighbours is a point mass.
_POINT_MASS_RATIO = 20.0
# The prior against tempering: nats over all out-of-bag rows, for a power of e.
_POWER_PENALTY = 3.0
CRPS_WEIGHT = 3.0


@dataclass
class Calibration(Record, saved_as="calibration"):
    """The smoothing bandwidth, power and sharpening chosen out of bag."""

    reference: Floats  # a relative mass for each bin
    bandwidth: float
    power: float
    sharpening: float = 0.0

    def apply(self, masses: Floats) -> Floats:
        """From rows of probabilities by bin to the same, calibrated."""
        ratios = blurred_ratio(masses, self.reference, self.bandwidth)
        log_ratios = np.log(ratios, out=ratios)
        masses = _tempered(masses, log_ratios, self.reference, self.power)
        offsets = np.arange(len(masses) + 1) * masses.shape[1]
        return sharpen_rows(masses.ravel(), offsets, self.sharpening).reshape(
            masses.shape
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.reference.dtype == np.float64
            and np.isfinite(self.reference).all()
            and 0 < self.reference.min(initial=np.inf) <= _POINT_MASS_RATIO
            and 0 <= self.bandwidth < np.inf
            and 0 < self.power < np.inf
            and MIN_SHARPENING <= self.sharpening <= MAX_SHARPENING,
            "the calibration is out of range",
        )


def _tempered(
    plain: Floats, log_ratios: Floats, reference: Floats, power: float
) -> Floats:
    """The ratios to a power, as masses. A point mass keeps its `plain` mass."""
    masses = log_ratios * power
    np.exp(np.maximum(masses, -300.0, out=masses), out=masses)
    points = reference > _POINT_MASS_RATIO
    masses *= np.where(points, 0.0, reference)
    masses /= masses.sum(axis=1, keepdims=True)
    if points.any():
        masses *= plain.sum(axis=1, keepdims=True, where=~points)
        masses[:, points] = plain[:, points]
    return masses


@dataclass
class Scorer:
    """Scores probabilities by bin against rows that they were not fitted on."""

    bins: Integers
    weights: Floats
    shares: Floats  # of each bin in the outcome's extent
    ordered: bool

    def __post_init__(self) -> None:
        self._rows = np.arange(len(self.bins))
        self._reached = np.arange(len(self.shares)) >= self.bins[:, None]
        self._strides = np.convolve(self.shares, [0.5, 0.5])[1:]

    def loss(self, masses: Floats) -> float:
        """Log-loss, plus for an ordered outcome a multiple of the log of CRPS.

        Log-loss alone favours diffuse trees that place the outcome poorly.
        """
        hits = (masses[self._rows, self.bins] + _LEAST_MASS) / self.shares[self.bins]
        loss = -np.average(np.log(hits), weights=self.weights)
        if self.ordered:
            misses = masses.cumsum(axis=1)
            misses -= self._reached
            crps = np.einsum("ik,ik,k->i", misses, misses, self._strides)
            crps += self.shares[self.bins] / 12
            loss += CRPS_WEIGHT * np.log(np.average(crps, weights=self.weights))
        return float(loss)

    def sharpening(self, masses: Floats) -> float:
        own = masses[self._rows, self.bins]
        above = masses.cumsum(axis=1)[self._rows, self.bins]
        return find_sharpening(above - own, above, self.weights)


def calibrate(
    masses: Floats, scorer: Scorer, reference: Floats, start: Calibration | None
) -> tuple[Calibration, float]:
    """The calibration that a local search from `start` ends on, and its loss."""
    bandwidths = _BANDWIDTHS if scorer.ordered else (0.0,)

    @lru_cache(maxsize=3)
    def log_ratios(bandwidth: float) -> Floats:
        return np.log(blurred_ratio(masses, reference, bandwidth))

    @cache
    def loss(place: tuple[int, int]) -> float:
        bandwidth, power = bandwidths[place[0]], _POWERS[place[1]]
        # A few lucky rows must not make the model overconfident.
        prior = _POWER_PENALTY * np.log(power) ** 2 / len(masses)
        tempered = _tempered(masses, log_ratios(bandwidth), reference, power)
        return scorer.loss(tempered) + prior

    place = (len(bandwidths) // 2, _POWERS.index(1.5))
    if start is not None:
        place = (bandwidths.index(start.bandwidth), _POWERS.index(start.power))
    place = _local_search(loss, place, (len(bandwidths), len(_POWERS)))
    found = Calibration(reference, bandwidths[place[0]], _POWERS[place[1]])
    if scorer.ordered:
        found.sharpening = scorer.sharpening(found.apply(masses))
    return found, loss(place)


def _local_search(
    loss: Callable[[tuple[int, int]], float],
    place: tuple[int, int],
    shape: tuple[int, int],
) -> tuple[int, int]:
    # More smoothing wants a higher power, so the valley runs along the diagonal.
    moves = [move for move in product((0, -1, 1), repeat=2) if move[0] * move[1] >= 0]
    while True:
        for down, across in moves:
            there = (place[0] + down, place[1] + across)
            inside = 0 <= there[0] < shape[0] and 0 <= there[1] < shape[1]
            if inside and loss(there) < loss(place):
                place = there
                break
        else:
            return place
