"""Series side by side on a common scale, with room for their future."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import lfilter

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.windows import Stack
from skpro_partition._persistence.records import Record

_CELLS_AT_ONCE, _NUMBERS_AT_ONCE = 200_000, 5_000_000
_LEAST_POWER = 0.01
_OFFSET = 0.03  # the power is of y plus this share of its mean size
# Errors are taken not to grow with the level, with the weight of this sum of squares.
_PRIOR_SQUARES = 1.0
_SMALL = 0.1  # of a mean size: what is added before logarithms


@dataclass(eq=False)
class PowerScale(Record, saved_as="power scale"):
    """A power of y that evens out its errors, in units of each series' own changes."""

    power: float
    offset: float
    # By series: its mean size, and the centre and unit of its power. The last row has
    # the usual unit, which a young series leans on with the weight of so many changes.
    moments: Floats
    prior_changes: float

    @classmethod
    def fit(cls, stack: Stack, periods: list[int]) -> Self:
        new, weight = np.full(len(stack.ends), -1), max([1, *periods[:1]])
        alone = cls(_power(stack, periods), _OFFSET, np.ones((1, 3)), 1e-300)
        units = alone.in_stack(stack, new).moments[:, 2]
        ages = stack.ages[stack.ends]
        usual = [[1, 0, np.median(units[ages >= np.median(ages)])]]
        blank = replace(alone, moments=np.array(usual), prior_changes=weight)
        return replace(
            blank, moments=np.vstack([blank.in_stack(stack, new).moments, usual])
        )

    def in_stack(self, stack: Stack, codes: Integers) -> Self:
        """The scale whose rows are the series of this stack."""
        moments = self.moments[codes]
        if (new := codes < 0).any():
            sizes = _nonzero(_means(stack, np.abs(stack.values)))
            powers = self._raised(stack.values / sizes[stack.series])
            centres = _means(stack, powers)
            changes = np.abs(np.diff(powers, prepend=0)) * (stack.ages > 1)
            totals = np.add.reduceat(changes, stack.firsts)
            usual, weight = self.moments[-1, 2], self.prior_changes
            units = (totals + usual * weight) / (stack.ages[stack.ends] - 1 + weight)
            units = np.where(totals > 0, units, usual)
            moments[new] = np.column_stack([sizes, centres, units])[new]
        return replace(self, moments=moments)

    def scaled(self, series: Integers, y: Floats) -> Floats:
        size, centre, unit = np.moveaxis(self.moments[series], -1, 0)
        return (self._raised(y / size) - centre) / unit

    def restored(self, series: Integers, values: Floats) -> Floats:
        size, centre, unit = np.moveaxis(self.moments[series], -1, 0)
        powers = values * unit + centre
        with np.errstate(over="ignore"):
            grown = (np.abs(powers) + self.offset**self.power) ** (1 / self.power)
        return np.sign(powers) * (np.minimum(grown, 1e100) - self.offset) * size

    def _raised(self, relative: Floats) -> Floats:
        powers = (np.abs(relative) + self.offset) ** self.power
        return np.sign(relative) * (powers - self.offset**self.power)


@dataclass
class Sheet:
    """Arrays are by series and time. All series have their last value in one column."""

    series: Integers  # in the stack
    last: int  # that column
    times: Integers
    values: Floats  # scaled, with outliers; 0 where nothing is `recorded`
    recorded: Flags
    seen: Flags  # recorded, and no outlier
    shifted: Floats  # the sum of the level shifts so far, scaled
    X: Floats
    past: Floats  # the covariates that are known only up to an origin
    started: Flags

    @classmethod
    def of(
        cls, prepared: Prepared, scale: PowerScale, series: Integers, n_ahead: int
    ) -> Self:
        """`scale` comes from `in_stack`."""
        stack, owners = prepared.stack, series[:, None]
        firsts, ends = stack.firsts[owners], stack.ends[owners]
        last = int((ends - firsts).max())
        steps = np.arange(-last, n_ahead + 1)
        rows = (ends + steps).clip(firsts, ends)
        started = ends + steps >= firsts
        inside = started & (steps <= 0)
        recorded = inside & stack.launched[rows] & ~np.isnan(stack.recorded[rows])
        given = stack.values[rows] + stack.outliers[rows]
        values = scale.scaled(owners, given) * recorded
        shifts = stack.level_shifts[rows] * recorded
        if shifts.any():
            shifts = (values - scale.scaled(owners, given - shifts)) * (shifts != 0)
        X, past = (
            np.where(inside[..., None], part[rows], np.nan)
            for part in (stack.X, stack.past)
        )
        ahead = prepared.ahead[series, :n_ahead]
        X[:, last + 1 : last + 1 + ahead.shape[1]] = ahead
        return cls(
            series,
            last,
            stack.times[ends] + steps,
            values,
            recorded,
            recorded & stack.seen[rows],
            shifts.cumsum(axis=1),
            X,
            past,
            started,
        )


def batches(
    stack: Stack, series: Integers, n_ahead: int, n_columns: int
) -> Iterator[Integers]:
    """Series of like length go together, so that little is padding."""
    lengths = (stack.ends - stack.firsts)[series] + n_ahead + 1
    order = np.argsort(lengths, kind="stable")
    work = lengths[order].cumsum() // min(
        _CELLS_AT_ONCE, _NUMBERS_AT_ONCE // (n_columns + 1)
    )
    doublings = np.log2(lengths[order]).astype(int)
    yield from np.split(series[order], np.flatnonzero(np.diff(work + doublings)) + 1)


def discounted_sums(values: Floats | Flags, gain: float) -> Floats:
    """Along the second axis: of each value and those before it."""
    return lfilter([gain], [1, gain - 1], values, axis=1)


def running_means(values: Floats, counted: Flags, gain: float) -> Floats:
    """Exponentially weighted, of the values that count; 0 before the first."""
    weights = counted.reshape(counted.shape + (1,) * (values.ndim - 2))
    # The latest of them holds through a gap, in which the weights would underflow.
    latest = np.maximum.accumulate(counted * np.arange(counted.shape[1]), axis=1)
    means = ratio(
        discounted_sums(values * weights, gain), discounted_sums(weights, gain)
    )
    return means[np.arange(len(means))[:, None], latest]


def _power(stack: Stack, periods: list[int]) -> float:
    """One less the slope of the log size of changes on the log level."""
    if stack.values.min() < 0:
        return 1.0
    lag = min((p for p in periods if p < stack.ages.max() / 2), default=1)
    rows = np.flatnonzero(stack.seen & (stack.ages > lag))
    rows = rows[:: len(rows) // _CELLS_AT_ONCE + 1]
    now, then, series = stack.values[rows], stack.values[rows - lag], stack.series[rows]
    counts = np.bincount(series)[series]

    def log_relative(sizes: Floats) -> Floats:
        logs = np.log(
            ratio(sizes, np.bincount(series, sizes)[series] / counts) + _SMALL
        )
        return logs - np.bincount(series, logs)[series] / counts

    levels, changes = log_relative(now + then), log_relative(np.abs(now - then))
    slope = levels @ changes / (levels @ levels + _PRIOR_SQUARES)
    return float(np.clip(1 - slope, _LEAST_POWER, 1))


def _means(stack: Stack, values: Floats) -> Floats:
    return np.add.reduceat(values, stack.firsts) / (stack.ends - stack.firsts + 1)


def _nonzero(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)
