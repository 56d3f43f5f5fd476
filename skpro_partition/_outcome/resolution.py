"""The resolution of a rounded outcome: the lattice that its values lie on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skpro_partition._arrays import Floats
from skpro_partition._persistence.records import Record

# How far from its lattice point a value may lie, in steps.
_TOLERANCE = 0.01
# The most of a decimal step that float32's own spacing may take up.
_FLOAT32_SHARE = 0.2
# Fewer distinct values can share a large divisor by chance.
_LEAST_EVIDENCE = 10
# Or this many, if no point between them is skipped, as on a rating scale.
_LEAST_RUN = 5


@dataclass
class Lattice(Record, saved_as="lattice"):
    """The values origin + k * step, each standing for the step around it."""

    step: float
    origin: float

    def nearest(self, values: ArrayLike) -> Floats:
        """The whole number k of the lattice point nearest to each value."""
        return np.floor((np.asarray(values, float) - self.origin) / self.step + 0.5)

    def edge_below(self, values: ArrayLike) -> Floats:
        return self.origin + (self.nearest(values) - 0.5) * self.step

    def edge_above(self, values: ArrayLike) -> Floats:
        return self.origin + (self.nearest(values) + 0.5) * self.step

    def nearest_edge(self, values: ArrayLike) -> Floats:
        return self.edge_above(np.asarray(values, float) - self.step / 2)

    def holds(self, values: Floats) -> bool:
        miss = (values - self.origin) / self.step - self.nearest(values)
        return bool(np.all(np.abs(miss) < _TOLERANCE))


def find_lattice(
    distinct: Floats, weights: Floats, resolution: Lattice | float | str | None
) -> Lattice | None:
    """The lattice of sorted distinct values, or None if they are not rounded."""
    if resolution is None or isinstance(resolution, Lattice):
        return resolution
    # Floats cannot keep the edges of a finer lattice apart.
    finest = float(np.abs(distinct).max()) * 1e-14
    if isinstance(resolution, str):
        return _detect(distinct, finest)
    if resolution <= finest:
        return None
    through_mode = Lattice(float(resolution), float(distinct[weights.argmax()]))
    through_zero = Lattice(float(resolution), 0.0)
    if through_mode.holds(distinct) and not through_zero.holds(distinct):
        return through_mode
    return through_zero


def _detect(distinct: Floats, finest: float) -> Lattice | None:
    # Values that differ by arithmetic error alone, as 0.1 + 0.2 and 0.3 do, are one.
    gaps = np.diff(distinct)
    gaps = gaps[gaps > finest]
    if len(gaps) == 0:
        return None
    least, span, first = float(gaps.min()), distinct[-1] - distinct[0], distinct[0]
    unbroken = gaps.max() < least * (1 + _TOLERANCE)
    enough = len(gaps) + 1 >= (_LEAST_RUN if unbroken else _LEAST_EVIDENCE)
    decade = int(np.floor(np.log10(least * (1 + _FLOAT32_SHARE))))
    for exponent in range(decade, decade - 7, -1):
        unit = 10.0 ** (exponent if enough else min(exponent, 0))
        if unit <= finest:
            break
        decimal = Lattice(unit, 0.0)
        if _fits_closely(decimal, distinct):
            if not enough:
                return decimal
            multiples = decimal.nearest(distinct).astype(np.int64)
            divisor = int(np.gcd.reduce(np.diff(multiples)))
            return Lattice(divisor * unit, int(multiples[0]) % divisor * unit)
        if exponent == decade and enough:
            # A step that is no decimal, as after scaling or a change of units.
            step = float(np.mean(gaps[gaps < 1.5 * least]))
            regular = Lattice(float(span / np.round(span / step)), float(first))
            if regular.holds(distinct):
                return regular
    return None


def _fits_closely(lattice: Lattice, values: Floats) -> bool:
    points = lattice.nearest(values) * lattice.step
    if lattice.holds(values):
        return np.allclose(points, values, 2e-7, 1e-9 * lattice.step)
    # Far from zero, float32 moves decimals further, but in a way that can be redone.
    spacing = np.abs(values).max() * np.finfo(np.float32).eps
    with np.errstate(over="ignore", under="ignore"):
        return bool(
            spacing <= _FLOAT32_SHARE * lattice.step
            and np.array_equal(points.astype(np.float32), values)
        )
