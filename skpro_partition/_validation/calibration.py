"""Calibration: smoothing and tempering a forest's average to score well out of bag.

Deep trees locate an outcome well, but their average is ragged from bin to bin and
too wide overall. Kernel smoothing mends the first and a power (temperature scaling)
the second. Both act on the density relative to the outcome's base measure. A factor
for each bin then restores the average prediction, and with it the mean.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from itertools import product
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._kernels.calibration import Blurring, tempered, tempered_scores
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record
from skpro_partition._validation.sharpening import Sharpening

_BANDWIDTHS = tuple((np.linspace(0, 1, 8) ** 1.5).tolist())
_POWERS = tuple(np.geomspace(0.7, 4, 11).tolist())
LEAST_MASS = 1e-9
_RAKING_ROUNDS = 2
_RAKING_PRIOR_ROWS = 1.0
# The bandwidth within which raking leaves the shape of the average as it is.
OUTLINE = 0.7
CRPS_WEIGHT = 3.0


@dataclass
class Calibration(Record, saved_as="forest calibration"):
    """The smoothing bandwidth, power, factors and sharpening chosen out of bag."""

    reference: Floats  # the base measure of each bin
    points: Flags  # the bins of point masses, which are not smoothed
    factors: Floats
    bandwidth: float
    power: float
    sharpening: Sharpening = field(default_factory=Sharpening)
    least_spread: float = 0.3  # in bins: the spread of a row that has a single one

    def apply(self, masses: Floats) -> Floats:
        """From rows of probabilities by bin to the same, calibrated."""
        return self.reshape(self.log_ratios(masses))

    def log_ratios(self, masses: Floats) -> Floats:
        """The logs of the smoothed densities, relative to the reference."""
        blurring = Blurring(
            self.reference, self.bandwidth, self.least_spread, self.points
        )
        return blurring.ratios(masses, logs=True)

    def reshape(self, log_ratios: Floats) -> Floats:
        masses = tempered(log_ratios, self.power, self.reference * self.factors)
        offsets = np.arange(len(masses) + 1) * masses.shape[1]
        return self.sharpening.apply(masses.ravel(), offsets).reshape(masses.shape)

    def tilted(self, tilt: Floats) -> Self:
        return replace(self, factors=self.factors * tilt)

    def moved(self, before: OutcomeGrid, after: OutcomeGrid) -> Self:
        """For another forest of this outcome, whose bins may differ."""
        bins = before.bins(after.edges[:-1] + np.diff(after.edges) / 2)
        return replace(
            self,
            reference=after.shares,
            points=after.unsmoothed,
            factors=self.factors[bins],
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        both = np.stack([self.reference, self.factors])
        require(
            self.reference.dtype == np.float64
            and (self.points.dtype, self.points.shape) == (bool, self.reference.shape)
            and ((both > 0) & (both < np.inf)).all()
            and 0 <= self.bandwidth < np.inf
            and 0 <= self.least_spread < np.inf
            and 0 < self.power < np.inf,
            "the calibration is out of range",
        )


@dataclass
class NewLevelCalibration(Record, saved_as="new level calibration"):
    """The calibration of rows that have a level of which training had no other row.

    Trees err differently on them: the power that suits known levels is too high.
    """

    counts: Integers  # the covariates that are 0 for such a level
    calibration: Calibration

    def flags(self, covariates: Floats) -> Flags:
        return (covariates[:, self.counts] == 0).any(axis=1)


@dataclass
class HeldOut:
    """A forest's probabilities by bin, for rows that it was not fitted on."""

    masses: Floats
    bins: Integers  # of the true outcomes
    weights: Floats
    grid: OutcomeGrid | None  # None for classes
    shares: Floats  # of the outcome's volume, by bin
    by_marginal: bool  # whether those are its marginal probabilities
    representative: bool  # of the whole training set, as folds in time order are not

    def __post_init__(self) -> None:
        self._rows = np.arange(len(self.bins))
        self._widths = np.zeros(len(self.shares))
        if self.grid is not None:
            self._widths = np.diff(self.grid.edges) / np.ptp(self.grid.edges)
        self._strides = np.convolve(self._widths, [0.5, 0.5])[1:]

    def loss(self, logs: Floats, power: float, weights: Floats) -> float:
        """The loss of `tempered` rows.

        It is log-loss, plus for an ordered outcome a multiple of the log of CRPS.
        Log-loss alone favours diffuse trees that place the outcome poorly.
        """
        hits, crps = tempered_scores(logs, power, weights, self.bins, self._strides)
        hits = (hits + LEAST_MASS) / self.shares[self.bins]
        loss = -np.average(np.log(hits), weights=self.weights)
        if self.grid is not None:
            crps += self._widths[self.bins] / 12
            loss += CRPS_WEIGHT * np.log(np.average(crps, weights=self.weights))
        return float(loss)

    def uncalibrated_loss(self) -> float:
        logs = np.log(self.masses + 1e-200)
        return self.loss(logs, 1.0, np.ones(len(self.shares)))

    def part(self, rows: Flags) -> Self:
        taken = {
            name: getattr(self, name)[rows] for name in ("masses", "bins", "weights")
        }
        return replace(self, **taken, representative=False)

    def average(self, masses: Floats) -> Floats:
        return np.einsum("i,ik->k", self.weights / self.weights.sum(), masses)

    def levels(self, masses: Floats) -> tuple[Floats, Floats]:
        """The cdf below and above each outcome."""
        above = masses.cumsum(axis=1)[self._rows, self.bins]
        return above - masses[self._rows, self.bins], above

    def target(self, found: Calibration, masses: Floats) -> Floats:
        """What the average of the calibrated `masses` should be."""
        target = self.average(self.masses) + LEAST_MASS
        if not self.by_marginal:
            return target
        # The trees' own average has the finer detail, the marginal the right outline.
        bandwidth = 0.0 if self.grid is None else OUTLINE
        outline = replace(found, reference=target, bandwidth=bandwidth)
        marginal = self.shares[None] / self.shares.sum()
        return target * np.exp(outline.log_ratios(marginal)[0])


def search(held_out: HeldOut, start: Calibration | None) -> tuple[Calibration, float]:
    """The bandwidth and power that a search from `start` ends on, and the loss."""
    grid, ones = held_out.grid, np.ones(len(held_out.shares))
    bandwidths = (0.0,) if grid is None else _BANDWIDTHS
    points = ones == 0 if grid is None else grid.unsmoothed

    def at(place: tuple[int, int]) -> Calibration:
        choice = bandwidths[place[0]], _POWERS[place[1]]
        return Calibration(held_out.shares, points, ones, *choice)

    @lru_cache(maxsize=3)
    def log_ratios(number: int) -> Floats:
        return at((number, 0)).log_ratios(held_out.masses)

    @cache
    def loss(place: tuple[int, int]) -> float:
        logs, power = log_ratios(place[0]), _POWERS[place[1]]
        return held_out.loss(logs, power, held_out.shares)

    place = (len(bandwidths) // 2, len(_POWERS) // 2)
    if start is not None:
        place = (bandwidths.index(start.bandwidth), _POWERS.index(start.power))
    shape = len(bandwidths), len(_POWERS)
    place = _local_search(loss, place, shape)
    return at(place), loss(place)


def complete(held_out: HeldOut, found: Calibration) -> Calibration:
    """Add the sharpening and the factors, each of which disturbs the other a little."""
    log_ratios = found.log_ratios(held_out.masses)
    found = _raked(found, held_out, log_ratios)
    if held_out.grid is not None:
        levels = held_out.levels(found.reshape(log_ratios))
        found = replace(found, sharpening=Sharpening.fit(*levels, held_out.weights))
    return _raked(found, held_out, log_ratios)


def for_part(held_out: HeldOut, rows: Flags, whole: Calibration) -> Calibration:
    """The calibration of some rows. They keep the factors, which need all the rows."""
    part = held_out.part(rows)
    return complete(part, replace(search(part, whole)[0], factors=whole.factors))


def _raked(found: Calibration, held_out: HeldOut, log_ratios: Floats) -> Calibration:
    """With factors that bring the average of the predictions toward the marginal."""
    if not held_out.representative:
        return found
    # Bins that few rows reach are corrected little.
    prior = _RAKING_PRIOR_ROWS / len(held_out.bins)
    for _ in range(_RAKING_ROUNDS):
        masses = found.reshape(log_ratios)
        target, average = held_out.target(found, masses), held_out.average(masses)
        found = replace(
            found, factors=found.factors * (target + prior) / (average + prior)
        )
    return found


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
