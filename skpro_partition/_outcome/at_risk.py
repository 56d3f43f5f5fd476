"""When rows were at risk of their event, on the bins of a grid."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._outcome.support import Support

_LEAST_SHARE = 1e-3  # of its bin, for which a row with an event was at risk


def least_possible(support: Support, y: Floats, censored: Flags | bool) -> Floats:
    """The outcomes, with each censored one just above the interval that it outlived."""
    return np.where(censored, support.cells(y)[1], y)


def first_possible(support: Support, entry: Floats) -> Floats:
    """Where the time at risk begins. Rounded times after an entry are all possible."""
    if (lattice := support.lattice) is None:
        return np.nextafter(entry, np.inf)
    return lattice.edge_above(entry - lattice.step * (0.5 - 1e-4))


def placed(grid: OutcomeGrid, times: Floats) -> tuple[Integers, Floats]:
    """Each time's bin, and the share of that bin which lies before it."""
    bins = grid.bins(times)
    gone = (grid.clip(times) - grid.edges[bins]) / np.diff(grid.edges)[bins]
    return bins, gone.clip(0, 1 - 1e-9)


def hazards_of(masses: Floats) -> Floats:
    """The probability of each bin, given that it is reached."""
    return masses / (masses[..., ::-1].cumsum(axis=-1)[..., ::-1] + 1e-300)


def rates_of(hazards: Floats) -> Floats:
    """The cumulative hazard within each bin."""
    return -np.log1p(-hazards.clip(max=1 - 1e-15))


def masses_of(hazards: Floats) -> Floats:
    """The inverse of `hazards_of`. The last bin takes whatever is left."""
    left = np.cumprod(1 - hazards[..., :-1], axis=-1)
    masses = np.concatenate([np.ones_like(hazards[..., :1]), left], axis=-1)
    masses[..., :-1] *= hazards[..., :-1]
    return masses.astype(float, copy=False)


@dataclass(frozen=True)
class Spells:
    """By row: the bins at both ends of its time at risk, and how far into them.

    A row is at risk for all of the bin of its event. The grid's last bin takes whatever
    is left, so nothing happens in it.
    """

    first: Integers
    entered: Floats
    last: Integers
    left: Floats
    event: Flags

    @classmethod
    def of(cls, grid: OutcomeGrid, y: Floats, censored: Flags, entry: Floats) -> Self:
        last, left = placed(grid, least_possible(grid.support, y, censored))
        first, entered = placed(grid, first_possible(grid.support, entry))
        left = np.where(censored, left, 1.0)
        most = np.where(censored, left, 1 - _LEAST_SHARE)
        entered = np.where(
            first < last, entered, np.minimum(entered + first - last, most)
        )
        event = ~censored & (last < len(grid.edges) - 2)
        return cls(np.minimum(first, last), entered, last, left, event)

    def shares(self, n_bins: int) -> Floats:
        """By row and bin: the part of the bin for which the row was at risk."""
        bins = np.arange(n_bins)
        ends = (self.last + self.left)[:, None], (self.first + self.entered)[:, None]
        return (ends[0] - bins).clip(0, 1) - (ends[1] - bins).clip(0, 1)

    def totals(self, weights: Floats, n_bins: int) -> tuple[Floats, Floats]:
        """By bin: the weight at risk, and the weight that has yet to enter."""

        def before(bins: Integers, parts: Floats) -> Floats:
            later = np.bincount(bins, weights, n_bins)[::-1].cumsum()[::-1]
            return later - np.bincount(bins, weights * (1 - parts), n_bins)

        waiting = before(self.first, self.entered).clip(0)
        return (before(self.last, self.left) - waiting).clip(0), waiting


@dataclass(frozen=True)
class AtRisk:
    """The spells as the grower reads them: on the scale of a reference hazard."""

    first: NDArray[np.int32]
    last: NDArray[np.int32]
    start: Floats
    stop: Floats
    event: Flags
    reference: Floats  # by bin
    # By edge of the grid.
    cumulative: Floats
    positions: Floats

    @classmethod
    def of(cls, grid: OutcomeGrid, spells: Spells, hazards: Floats) -> Self:
        cumulative, first, last = np.r_[0, hazards.cumsum()], spells.first, spells.last
        start = cumulative[first] + spells.entered * hazards[first]
        stop = cumulative[last] + spells.left * hazards[last]
        ends = first.astype(np.int32), last.astype(np.int32)
        return cls(
            *ends, start, stop, spells.event, hazards, cumulative, grid.positions
        )

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values())
