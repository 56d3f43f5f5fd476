"""The limits of a forecast, which format 1 keeps in narrow bins."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._compat.format_1.limits import censor
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._persistence.records import Record

_SPIKE_WIDTH = 1e-3
# The floor at zero is a guess, so a first negative value must not be impossible.
_LEAK = 1e-6


@dataclass
class _Lattice(Record, saved_as="binned lattice"):
    """The values origin + k * step."""

    step: float
    origin: float

    def rounded(self, values: Floats) -> Floats:
        multiples = np.floor((values - self.origin) / self.step + 0.5)
        return self.origin + multiples * self.step

    def holds(self, value: float) -> bool:
        return bool(abs(value - self.rounded(np.array(value))) < 0.01 * self.step)


@dataclass(eq=False)
class BinnedSupport(Record, saved_as="support"):
    """The bounds and lattice of a series, which its forecasts are confined to."""

    bounds: tuple[float, float]
    lattice: _Lattice | None
    spike_width: float  # of the bin that holds the probability of a bound

    def confine(self, histograms: Histograms) -> Histograms:
        """Put what passes a bound on that bound."""
        lower, upper = self.bounds
        if np.isinf(self.bounds).all():
            return histograms
        low_spike, high_spike = lower + self.spike_width, upper - self.spike_width
        if self.lattice:
            histograms = self._gather_cells(histograms, self.lattice)
        return censor(histograms, lower, low_spike, high_spike, upper)

    def zero_top(self, y: Floats) -> float:
        """Where the bin of zero ends, if this series stops there; otherwise NaN.

        Asked at each forecast, so that an update with a negative value lifts the floor.
        """
        if self.bounds[0] > -np.inf or self.bounds[1] <= 0 or (y < 0).any():
            return np.nan
        if self.lattice and self._zero_has_cell:
            return self.lattice.step / 2
        # A series may be far smaller than the others of its pool.
        size = np.nanmean(y) or self.spike_width
        width = min(self.spike_width, _SPIKE_WIDTH * size)
        # Scaling by a power of two is exact.
        return float(2 ** np.floor(np.log2(width)))

    def stop_at_zero(self, histograms: Histograms, zero_tops: Floats) -> Histograms:
        """Put what is negative in the bin of zero, for the rows that have one."""
        free = np.isnan(zero_tops)
        if free.all():
            return histograms
        rows, others = np.flatnonzero(~free), np.flatnonzero(free)
        tops, bottom = zero_tops[rows], -1.0 if self._zero_has_cell else 0.0
        plain = histograms.take(rows)
        scaled = plain.affine(scale=1 / tops)
        stopped = censor(scaled, bottom, 1.0, np.inf, np.inf).affine(scale=tops)
        stopped = Histograms.mix([stopped, plain], [1 - _LEAK, _LEAK])
        both = Histograms.concatenate([stopped, histograms.take(others)])
        return both.take(np.argsort(np.r_[rows, others]))

    def snap(self, draws: Floats, zero_tops: Floats) -> Floats:
        """The values that draws from confined densities stand for."""
        zero = draws <= zero_tops
        if self.lattice:
            draws = self.lattice.rounded(draws)
        lower, upper = self.bounds
        draws = np.where(zero, 0.0, draws)
        draws = np.where(draws <= lower + self.spike_width, lower, draws)
        return np.where(draws >= upper - self.spike_width, upper, draws)

    @property
    def _zero_has_cell(self) -> bool:
        return self.lattice is not None and self.lattice.holds(0.0)

    def _gather_cells(self, histograms: Histograms, lattice: _Lattice) -> Histograms:
        """Move the whole lattice cell of a bound onto it.

        Half a cell would bias the mean: every zero of a count would pass for 0.25.
        """
        for sign, bound in zip((1.0, -1.0), self.bounds, strict=True):
            if np.isfinite(bound) and lattice.holds(bound):
                mirrored = histograms.affine(scale=sign)
                gathered = _gather(mirrored, sign * bound, lattice.step / 2)
                histograms = gathered.affine(scale=sign)
        return histograms


def _gather(histograms: Histograms, bound: float, width: float) -> Histograms:
    """Put the mass below `bound + width` just below `bound`."""
    histograms = censor(histograms, bound - width, bound + width, np.inf, np.inf)
    firsts = histograms.offsets[:-1]
    first_edges = firsts + np.arange(len(histograms))
    reached = histograms.edges[first_edges] == bound - width
    return Histograms(
        np.insert(histograms.edges, first_edges[reached] + 1, bound),
        np.insert(histograms.masses, firsts[reached] + 1, 0.0),
        histograms.offsets + np.r_[0, reached.cumsum()],
    )
