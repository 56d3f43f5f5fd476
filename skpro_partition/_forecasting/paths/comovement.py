"""How the shocks of different series and columns move together."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.paths.patterns import (
    Patterns,
    partners,
    principal_components,
)
from skpro_partition._forecasting.paths.shocks import Shocks, ShockTable
from skpro_partition._forecasting.series import Key
from skpro_partition._persistence.records import Record

_MOST_CELLS = 6_000_000  # of series and times
_MOST_FIELDS = 3  # that a group has in common
_LONGEST_STRETCH = 64
# How far a strength may be from its first estimate, as a multiple of it: in the
# backtest, and over a stretch of steps.
_DOUBT, _LASTING_DOUBT = 1.0, 2.0


@dataclass(eq=False)
class Comovement(Record, saved_as="comovement"):
    """Patterns from the index, and then from the data. See `patterns`.

    A unit is one column of one series: its key, with the column's number at the end.
    """

    units: dict[Key, int]
    # By pattern: the fields of a unit that its groups have in common.
    fields: Flags
    signs: Floats  # by column: the direction in which it goes with the others
    # By pattern from the data and unit, and then for a new unit. The last pattern has
    # the groups in `partners`, and the others one group of all.
    loadings: Floats
    partners: Integers
    # By pattern: for shocks that differ within a stretch of steps, and for their mean.
    strengths: Floats
    stretch: int

    @classmethod
    def none(cls, n_fields: int) -> Self:
        fields, groups = np.zeros((1, n_fields), bool), np.zeros(1, np.int64)
        return cls(
            {}, fields, np.ones(1), np.zeros((1, 1)), groups, np.zeros((2, 1)), 1
        )

    @classmethod
    def fit(
        cls,
        units: list[Key],
        smoothed: Shocks,
        held_out: Shocks,
        horizon: int,
        rng: np.random.Generator,
    ) -> Self:
        """Smoothing's errors suggest the patterns, and the backtest's weigh them.

        The former cover every recent time of every series. The latter are sparse in a
        large panel, but are free of what the other members have explained.
        """
        dense, sparse = (
            shocks.table(len(units), max(_MOST_CELLS // len(units), 1))
            for shocks in (smoothed, held_out)
        )
        components, trust = principal_components(dense.scores, rng)
        groups, loadings = partners(dense.scores, components, trust)
        components = np.column_stack([components, components.mean(axis=1)])
        fields, trust = _groupings(units), np.r_[trust, 1.0]
        stretch = min(horizon, _LONGEST_STRETCH, sparse.scores.shape[1])
        self = cls(
            {unit: row for row, unit in enumerate(units)},
            np.vstack([fields, np.zeros((len(trust), fields.shape[1]), bool)]),
            _signs(dense, units[-1][-1] + 1),
            np.vstack([components, np.r_[loadings, 0.0]]),
            np.r_[groups, 0],
            np.zeros((2, 0)),
            stretch,
        )
        patterns, trust = self.patterns(units), np.r_[np.ones(len(fields)), trust]
        first = patterns.moments(dense, trust).strengths()
        at_once = patterns.moments(sparse, trust).revised(first, _DOUBT)
        passing = lasting = at_once
        if stretch > 1:
            summed = patterns.moments(sparse.summed(stretch), trust)
            lasting = summed.revised(at_once, _LASTING_DOUBT)
            n_stretches = sparse.scores.shape[1] / stretch
            lasting = patterns.beyond_chance(lasting, at_once, n_stretches)
            passing = np.maximum(stretch * at_once - lasting, 0) / (stretch - 1)
        return replace(self, strengths=np.array([passing, lasting]))

    def patterns(self, units: list[Key]) -> Patterns:
        labels, rows = _labels(units), [self.units.get(unit, -1) for unit in units]
        groups = np.zeros((len(self.fields), len(units)), np.int64)
        loadings = np.ones(groups.shape)
        for k in np.flatnonzero(self.fields.any(axis=1)):
            groups[k] = _numbered(labels[:, self.fields[k]])
            loadings[k] = self.signs[[unit[-1] for unit in units]]
        loadings[len(loadings) - len(self.loadings) :] = self.loadings[:, rows]
        groups[-1] = self.partners[rows]
        return Patterns(groups, loadings)

    def with_others(self, units: list[Key], weights: Floats, steps: Integers) -> Floats:
        """By unit and step: its score's covariance with the others' weighted sum.

        Errors are taken to pile up as in a random walk, so that ever more lasts.
        """
        patterns = self.patterns(units)
        passing, lasting = (patterns.with_others(k, weights) for k in self.strengths)
        return passing + (lasting - passing) * (steps / self.stretch).clip(0, 1)

    def shocks(
        self, units: list[Key], steps: Integers, rng: np.random.Generator
    ) -> Callable[[int], Floats]:
        """A function that draws so many paths of shocks, by unit, step and path.

        `steps` count from one time for all units. Each unit's own shocks are standard
        normal and independent, so that its steps can be given any correlation.
        """
        patterns = self.patterns(units)
        if self.stretch == 1 or np.array_equal(*self.strengths):
            return _drawing(patterns, self.strengths[0], steps, rng)
        # A stretch has a slot for each of its steps that any unit needs.
        distinct, which = np.unique(steps - 1, return_inverse=True)
        of_distinct = distinct // self.stretch
        slots = np.arange(len(distinct)) - np.searchsorted(of_distinct, of_distinct)
        slots, n_slots = slots[which.reshape(steps.shape)], slots.max() + 1
        # Each unit has a row of the stretches that it reaches.
        numbers, rows = (steps - 1) // self.stretch, np.arange(len(units))[:, None]
        own = np.cumsum(np.diff(numbers, prepend=numbers[:, :1]) != 0, axis=1)
        stretches = numbers[:, :1].repeat(own.max() + 1, axis=1)
        stretches[rows, own] = numbers
        times = (stretches[..., None] * n_slots + np.arange(n_slots)).reshape(
            len(own), -1
        )
        passing, skipped, lasting = (
            _drawing(patterns, self.strengths[k], at, rng)
            for k, at in [(0, times), (0, stretches), (1, stretches)]
        )

        def draw(n_paths: int) -> Floats:
            """The passing shocks, with the mean of each stretch replaced."""
            values = passing(n_paths).reshape(*stretches.shape, n_slots, n_paths)
            sums = values.sum(axis=2) + skipped(n_paths) * np.sqrt(
                self.stretch - n_slots
            )
            means = lasting(n_paths) / np.sqrt(self.stretch) - sums / self.stretch
            values += means[:, :, None]
            return values[rows, own, slots]

        return draw

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.strengths.shape == (2, len(self.fields))
            and self.loadings.shape[1] == len(self.partners) == len(self.units) + 1
            and (self.strengths >= 0).all()
            and np.isfinite(self.loadings).all(),
            "the dependence between its series is out of range",
        )


def _drawing(
    patterns: Patterns, strengths: Floats, times: Integers, rng: np.random.Generator
) -> Callable[[int], Floats]:
    """Draws standard normal values that units share at equal times, by the patterns."""
    used = patterns.scaled(strengths)
    own = np.sqrt(np.maximum(1 - (used.loadings**2).sum(axis=0), 0))
    cells = [
        pd.factorize((groups[:, None] * (np.ptp(times) + 1) + times).ravel())[0]
        for groups in used.groups
    ]

    def draw(n_paths: int) -> Floats:
        values = rng.standard_normal((*times.shape, n_paths)) * own[:, None, None]
        for of_pattern, which in zip(used.loadings, cells, strict=True):
            common = rng.standard_normal((which.max() + 1, n_paths))[which]
            values += common.reshape(values.shape) * of_pattern[:, None, None]
        return values

    return draw


def _groupings(units: list[Key]) -> Flags:
    """The sets of fields that part the units in different ways, with some together."""
    labels, n_fields = _labels(units), len(units[0])
    found: dict[bytes, Flags] = {}
    for count in range(_MOST_FIELDS + 1):
        for chosen in combinations(range(n_fields), count):
            fields = np.isin(np.arange(n_fields), chosen)
            groups = _numbered(labels[:, fields])
            if groups.max() + 1 < len(units):
                found.setdefault(groups.tobytes(), fields)
    return np.array([*found.values()])


def _labels(units: list[Key]) -> Integers:
    """By unit and field: a number for its value."""
    columns = [pd.Series(field, dtype=object) for field in zip(*units, strict=True)]
    return np.column_stack([pd.factorize(column)[0] for column in columns])


def _numbered(labels: Integers) -> Integers:
    """Equal rows get one number, in order of appearance."""
    numbers = np.zeros(len(labels), np.int64)
    for column in labels.T:
        numbers = pd.factorize(numbers * len(labels) + column)[0]
    return numbers


def _signs(table: ShockTable, n_columns: int) -> Floats:
    """The units are by series, and then by column."""
    if n_columns == len(table.scores):
        return np.ones(n_columns)
    scores = table.scores.reshape(-1, n_columns, table.scores.shape[1])
    leading = np.linalg.eigh(np.einsum("sjt,skt->jk", scores, scores))[1][:, -1]
    return np.where(leading * leading[0] < 0, -1.0, 1.0)
