"""Reshaping a forest's average so that it scores well out of sample.

Deep trees locate an outcome well, but their average is ragged from bin to bin and
too wide overall. A blur mends the first and a power the second. Both act on the
density's ratio to a reference that holds the outcome's spikes, which so survive.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter, uniform_filter1d

from skpro_partition._arrays import Floats, Integers
from skpro_partition._kernels.grid_rows import blurred_ratio, pinch_rows
from skpro_partition._model.coverage import LEAST_PINCH, MOST_PINCH, find_pinch
from skpro_partition._persistence import Versioned, require

_BANDWIDTHS = (0.0, 0.06, 0.12, 0.2, 0.3, 0.45, 0.7, 1.0)
_POWERS = (0.7, 0.85, 1.0, 1.15, 1.3, 1.5, 1.75, 2.0, 2.4, 3.0, 4.0)
_LEAST_MASS = 1e-9
# The squared z-score from which a bin's count is believed over its neighbours'.
_SURE = 6.0
# A bin with this many times the rows of its neighbours is an event of its own.
_TALL_SPIKE = 20.0
# In nats over all the judging rows, for a power of e.
_DOUBT = 3.0
CRPS_WEIGHT = 3.0


@dataclass
class Calibration(Versioned):
    reference: Floats  # a relative mass for each bin
    bandwidth: float
    power: float
    pinch: float = 0.0

    def apply(self, masses: Floats) -> Floats:
        """From rows of probabilities by bin to the same, calibrated."""
        ratios = blurred_ratio(masses, self.reference, self.bandwidth)
        log_ratios = np.log(ratios, out=ratios)
        masses = _sharpened(masses, log_ratios, self.reference, self.power)
        offsets = np.arange(len(masses) + 1) * masses.shape[1]
        return pinch_rows(masses.ravel(), offsets, self.pinch).reshape(masses.shape)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.reference.dtype == np.float64
            and np.isfinite(self.reference).all()
            and 0 < self.reference.min(initial=np.inf) <= _TALL_SPIKE
            and 0 <= self.bandwidth < np.inf
            and 0 < self.power < np.inf
            and LEAST_PINCH <= self.pinch <= MOST_PINCH,
            "the calibration is out of range",
        )


def _sharpened(
    plain: Floats, log_ratios: Floats, reference: Floats, power: float
) -> Floats:
    """The ratios to a power, as masses. A tall spike keeps its `plain` mass."""
    masses = log_ratios * power
    np.exp(np.maximum(masses, -300.0, out=masses), out=masses)
    tall = reference > _TALL_SPIKE
    masses *= np.where(tall, 0.0, reference)
    masses /= masses.sum(axis=1, keepdims=True)
    if tall.any():
        masses *= plain.sum(axis=1, keepdims=True, where=~tall)
        masses[:, tall] = plain[:, tall]
    return masses


def spike_reference(counts: Floats, widths: Floats) -> Floats:
    """About 1 in each bin, except where the counts surely depart from their trend."""
    # Mirrored, so that a spike in the first or last bin is not its own neighbour.
    logs = np.log(widths)
    nearby = median_filter(logs, 9, mode="mirror")
    usual_width = gaussian_filter1d(
        np.clip(logs, nearby - 1, nearby + 1), 5, mode="mirror"
    )
    size = np.clip(np.exp(logs - usual_width), 0.01, 3.0)
    rates = counts / size
    usual = np.minimum(rates, 3 * median_filter(rates, 9, mode="mirror") + 3)
    trend = np.maximum(uniform_filter1d(usual, 9, mode="mirror"), 0)
    surprise = 4 * (np.sqrt(counts + 0.5) - np.sqrt(size * trend + 0.5)) ** 2
    trust = 1 - _SURE / np.maximum(surprise, _SURE)
    return size ** (1 - trust) * ((counts + 0.5) / (trend + 0.5)) ** trust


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

        Log-loss alone favours blurry trees that place the outcome poorly.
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

    def pinch(self, masses: Floats) -> float:
        own = masses[self._rows, self.bins]
        above = masses.cumsum(axis=1)[self._rows, self.bins]
        return find_pinch(above - own, above, self.weights)


def calibrate(
    masses: Floats, scorer: Scorer, reference: Floats, start: Calibration | None
) -> tuple[Calibration, float]:
    """The calibration that a downhill walk from `start` ends on, and its loss."""
    bandwidths = _BANDWIDTHS if scorer.ordered else (0.0,)

    @lru_cache(maxsize=3)
    def log_ratios(bandwidth: float) -> Floats:
        return np.log(blurred_ratio(masses, reference, bandwidth))

    @cache
    def loss(place: tuple[int, int]) -> float:
        bandwidth, power = bandwidths[place[0]], _POWERS[place[1]]
        # A few lucky rows must not make the model overconfident.
        prior = _DOUBT * np.log(power) ** 2 / len(masses)
        sharpened = _sharpened(masses, log_ratios(bandwidth), reference, power)
        return scorer.loss(sharpened) + prior

    place = (len(bandwidths) // 2, _POWERS.index(1.5))
    if start is not None:
        place = (bandwidths.index(start.bandwidth), _POWERS.index(start.power))
    place = _walk_downhill(loss, place, (len(bandwidths), len(_POWERS)))
    found = Calibration(reference, bandwidths[place[0]], _POWERS[place[1]])
    if scorer.ordered:
        found.pinch = scorer.pinch(found.apply(masses))
    return found, loss(place)


def _walk_downhill(
    loss: Callable[[tuple[int, int]], float],
    place: tuple[int, int],
    shape: tuple[int, int],
) -> tuple[int, int]:
    # More blur wants a higher power, so the valley runs along the diagonal.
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
