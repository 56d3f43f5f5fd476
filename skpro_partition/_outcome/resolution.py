"""The resolution of a rounded outcome: the lattice that its values lie on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from skpro_partition._arrays import Flags, Floats
from skpro_partition._outcome.values import Values
from skpro_partition._persistence.records import Record

# How far from its lattice point a value may lie, in steps.
_TOLERANCE = 0.01
# The most of a decimal step that float32's own spacing may take up.
_FLOAT32_SHARE = 0.2
# Fewer distinct values can share a large divisor by chance.
_LEAST_EVIDENCE = 10
# Or this many, if they are a single step apart, as on a rating scale.
_LEAST_RUN = 5
# The relative error of a few operations in float32.
NOISE = 1e-6
# Further from its point than this, in steps, a value is a stray.
_STRAY_DISTANCE = 5e-4
# The rows that a detected lattice may miss, beside those of the commonest stray.
_STRAY_SHARE = 0.005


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

    def rounded(self, values: ArrayLike) -> Floats:
        return self.origin + self.nearest(values) * self.step

    def on(self, values: Floats) -> Flags:
        """Which values are lattice points, but for noise. The others are strays."""
        points = self.rounded(values)
        with np.errstate(over="ignore", under="ignore"):
            single = points.astype(np.float32) == values
        return single | (np.abs(values - points) < _STRAY_DISTANCE * self.step)

    def holds(self, values: Floats) -> bool:
        miss = (values - self.origin) / self.step - self.nearest(values)
        return bool(np.all(np.abs(miss) < _TOLERANCE))

    @property
    def exact(self) -> bool:
        """Whether floats hold its points, so that a user can name them to the bit."""
        return self.step % 2**-10 == self.origin % 2**-10 == 0

    def describes(self, values: Values) -> bool:
        """Whether the rows of a typical step are on its point, not spread over it."""
        steps = np.unique(self.nearest(values.distinct), return_inverse=True)[1]
        on = np.bincount(steps, values.rows * self.on(values.distinct))
        return bool(np.mean(on / np.bincount(steps, values.rows)) >= 2 / 3)

    def denoised(self, values: Values) -> Values:
        """With one float for each point: that of a count, or else the commonest."""
        distinct, on = values.distinct, self.on(values.distinct)
        places = distinct.copy()
        if self.exact and self.describes(values):
            places[on] = self.rounded(distinct[on])
        else:
            places[on] = values.where(on).commonest(self.nearest(distinct[on]))
        return values.moved_to(places)


def find_lattice(
    values: Values, resolution: Lattice | float | str | None
) -> Lattice | None:
    """The lattice of the values, or None if they are not rounded."""
    if resolution is None or isinstance(resolution, Lattice):
        return resolution
    distinct, weights = values.distinct, values.weights
    # Floats cannot keep the edges of a finer lattice apart.
    finest = float(np.abs(distinct).max()) * 1e-14
    if isinstance(resolution, str):
        regular = _regular_values(values)
        return _detect(regular, finest) or _detect(distinct, finest)
    if resolution <= finest:
        return None
    mode = distinct[[weights.argmax()]]
    through_mode = Lattice(float(resolution), float(mode[0]))
    through_zero = Lattice(float(resolution), 0.0)
    if through_mode.describes(values) and not _within_noise(through_zero, mode):
        return through_mode
    return through_zero


def _regular_values(values: Values) -> Floats:
    """The values that keep to the usual gap between ties, freed of their noise.

    There are none unless all but a few do.
    """
    distinct, nothing = values.distinct, np.zeros(0)
    apart = np.diff(distinct, prepend=-np.inf) > NOISE * np.ptp(distinct)
    merged = values.moved_to(values.commonest(apart.cumsum()))
    tied = merged.distinct[merged.rows > 1]
    if len(tied) < 2:
        return nothing
    gaps = np.diff(tied)
    usual = np.argsort(gaps)[len(gaps) // 2]
    guess = Lattice(float(gaps[usual]), float(tied[usual]))
    kept = guess.on(distinct)
    own = values.where(kept).commonest(guess.nearest(distinct[kept]))
    regular, strays = np.unique(own), np.sort(values.rows[~kept])[:-1]
    if (
        len(strays) > len(regular) / 3
        or strays.sum() > _STRAY_SHARE * values.rows.sum()
    ):
        return nothing
    # Noise in every row of a value would otherwise pass into the step.
    plain = Lattice(float(f"{guess.step:.3g}"), 0.0)
    return plain.rounded(regular) if _within_noise(plain, regular) else regular


def _within_noise(lattice: Lattice, values: Floats) -> bool:
    close = np.allclose(lattice.rounded(values), values, NOISE, NOISE * lattice.step)
    return close and bool(lattice.on(values).all())


def _detect(distinct: Floats, finest: float) -> Lattice | None:
    # Values that differ by arithmetic error alone, as 0.1 + 0.2 and 0.3 do, are one.
    gaps = np.diff(distinct)
    gaps = gaps[gaps > finest]
    if len(gaps) == 0:
        return None
    least, span, first = float(gaps.min()), distinct[-1] - distinct[0], distinct[0]
    n_single = np.count_nonzero(gaps < least * (1 + _TOLERANCE))
    enough = n_single + 1 >= _LEAST_RUN or len(gaps) + 1 >= _LEAST_EVIDENCE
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
