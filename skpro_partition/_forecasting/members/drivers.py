"""Covariates at, before and around a time, as the columns of a linear model.

A driver is one coded column of X, smoothed or delayed. Since it is linear in that
column, it is the sum of a known part and a share of whatever stands in for the rest.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.covariates.coding import Coding
from skpro_partition._forecasting.members.sheets import Sheet, discounted_sums
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._persistence.records import Record

_KNOTS = (0.2, 0.5, 0.8, 0.95)
_GAINS = (0.25, 0.05)
_MOST_COLUMNS = 24  # that are smoothed, and that interact
_MOST_ROWS = 100_000
# Of the first season, by which the effect of a number varies, and that of an event.
_HARMONICS, _EVENT_HARMONICS = 2, 12
_MOST_EVENTS = 4
_LARGEST = 30.0  # in standard deviations: the furthest that a covariate is followed
_ROWS_AT_ONCE = 10_000


@dataclass(eq=False)
class Drivers(Record, saved_as="drivers"):
    """Coded columns are those of the known covariates, and then of the past ones."""

    known: Coding
    past: Coding
    # By coded column.
    centres: Floats
    spreads: Floats
    persistence: Floats  # from one step to the next
    two_valued: Flags
    # By driver. A gain of 1 leaves a column as it is; a negative delay looks ahead.
    sources: Integers
    gains: Floats
    delays: Integers
    largest: float
    period: int
    waves: Integers  # by effect that varies with the phase: a driver and a harmonic
    pairs: Integers  # of drivers, whose products count too

    @classmethod
    def of(cls, prepared: Prepared, past_levels: Integers, period: int) -> Self:
        """The known covariates with the largest effects, as they are and smoothed."""
        stack, effects = prepared.stack, prepared.effects
        X, past = stack.X[-_MOST_ROWS:], stack.past[-_MOST_ROWS:]
        known = Coding.of(X, effects.coding.n_levels, _KNOTS)
        others = Coding.of(past, past_levels, ())
        coded = np.hstack([known.matrix(X), others.matrix(past)])
        present = ~np.isnan(coded)
        counts = present.sum(axis=0)
        centres = ratio(np.nansum(coded, axis=0), counts)
        coded = np.nan_to_num(coded - centres)
        squares = (coded**2).sum(axis=0)
        extremes = (coded == coded.min(axis=0)) | (coded == coded.max(axis=0))
        two_valued = (extremes | ~present).all(axis=0)

        sizes = np.abs(effects.weights).mean(axis=0) * np.nan_to_num(
            effects.coding.matrix(X)
        ).std(axis=0)
        by_covariate = np.bincount(effects.coding.design.sources, sizes, X.shape[1])
        order = np.argsort(-by_covariate[known.design.sources], kind="stable")
        chosen = order[:_MOST_COLUMNS]
        gains = np.repeat([1.0, *_GAINS], len(chosen))
        harmonics = np.where(gains > _GAINS[-1], _HARMONICS, 0)
        harmonics[np.flatnonzero(two_valued[chosen])[:_MOST_EVENTS]] = _EVENT_HARMONICS
        waves = np.argwhere(np.arange(period // 2) < harmonics[:, None]) + np.r_[0, 1]
        return cls(
            known,
            others,
            centres,
            np.sqrt(ratio(squares, counts)),
            ratio((coded[1:] * coded[:-1]).sum(axis=0), squares).clip(0, 1),
            two_valued,
            np.tile(chosen, 1 + len(_GAINS)),
            gains,
            np.zeros(len(gains), np.int64),
            _LARGEST,
            period,
            waves,
            np.zeros((0, 2), np.int64),
        )

    def with_more(self, delayed: Integers, pairs: Integers) -> Self:
        """`delayed` has a coded column and a delay for each further driver."""
        return replace(
            self,
            sources=np.r_[self.sources, delayed[:, 0]],
            gains=np.r_[self.gains, np.ones(len(delayed))],
            delays=np.r_[self.delays, delayed[:, 1]],
            pairs=pairs,
        )

    @property
    def is_past(self) -> Flags:
        return self.sources >= self.known.n_columns

    @property
    def is_delayed(self) -> Flags:
        """Which drivers were searched for."""
        return (self.delays != 0) | self.is_past

    @property
    def is_current(self) -> Flags:
        """Which drivers are a known covariate at the time itself."""
        return (self.gains == 1) & (self.delays == 0) & ~self.is_past

    @property
    def groups(self) -> Integers:
        """Of the columns, for their penalties."""
        # 0 for the current values, 1 for smoothed ones, and 2 for those searched for.
        kinds = np.where(self.gains < 1, 1, 2 * self.is_delayed)
        of_waves = 3 + self.two_valued[self.sources[self.waves[:, 0]]]
        return np.r_[kinds, of_waves, of_waves, np.full(len(self.pairs), 2)]

    def coded(self, sheet: Sheet) -> tuple[Floats, Flags]:
        """By series, time and coded column: its standard value or 0, and if unknown."""
        parts = [
            (coding, X.reshape(sheet.times.size, X.shape[2]))
            for coding, X in ((self.known, sheet.X), (self.past, sheet.past))
        ]
        values = self._standard(np.hstack([coding.matrix(X) for coding, X in parts]))
        unknown = np.hstack([c.unknown(X)[:, c.design.sources] for c, X in parts])
        shape = (*sheet.times.shape, values.shape[1])
        values, unknown = values.reshape(shape), unknown.reshape(shape)
        unknown[:, sheet.last + 1 :, self.known.n_columns :] = True
        unknown |= ~sheet.started[..., None]
        return values * ~unknown, unknown

    def filtered(self, coded: Floats | Flags) -> Floats:
        """By series, time and driver. Times outside the sheet count as 0."""
        values = coded[..., self.sources].astype(np.float64)
        for gain in np.unique(self.gains[self.gains < 1]):
            alike = self.gains == gain
            values[..., alike] = discounted_sums(values[..., alike], gain)
        n_times = values.shape[1]
        for k in np.flatnonzero(self.delays):
            earlier = np.arange(n_times) - self.delays[k]
            inside = (earlier >= 0) & (earlier < n_times)
            values[..., k] = values[:, earlier.clip(0, n_times - 1), k] * inside
        return values

    def foreseen(
        self,
        coded: Floats,
        unknown: Flags,
        rows: Integers,
        origins: Integers,
        steps: Integers,
    ) -> tuple[Floats, Floats, Flags]:
        """The delayed drivers at some targets, from their last value up to the origin.

        Also the share of each one's variance that is lost to gaps before the origin,
        and which values these are meant for: all others come from X.
        """
        sources, delays = self.sources[self.is_delayed], self.delays[self.is_delayed]
        ahead, numbers = steps[:, None] - delays, np.arange(len(sources))
        wanted = (origins[:, None] + np.minimum(ahead, 0)).clip(0)
        times = np.arange(coded.shape[1])[:, None]
        latest = np.maximum.accumulate(~unknown[..., sources] * times, axis=1)
        found = latest[rows[:, None], wanted, numbers]
        persistence = self.persistence[sources]
        usual = persistence ** np.maximum(ahead, 0)
        kept = usual * persistence ** (wanted - found)
        meant = (ahead <= 0) | self.is_past[self.is_delayed]
        values = coded[rows[:, None], found, sources] * kept
        return values, (usual**2 - kept**2) * meant, meant

    def completed(
        self, known: Floats, unknown: Floats, X: Floats, stand_ins: Floats
    ) -> Floats:
        """Drivers, from their known parts and unknown shares, and rows of X."""
        if self.known.n_columns == 0:
            return known
        sources = np.minimum(self.sources, self.known.n_columns - 1)
        now, others = (
            self._standard(self.known.matrix(rows))[:, sources]
            for rows in (X, stand_ins)
        )
        return np.where(self.is_current, now, known + unknown * others)

    def lacking(self, unknown: Floats) -> Flags:
        """By row: the known covariates of which some driver has an unknown share."""
        covariates = self.known.design.sources[self.sources[~self.is_past]]
        owned = covariates[:, None] == np.arange(len(self.known.n_levels))
        return unknown[:, ~self.is_past] @ owned > 0

    def columns(self, drivers: Floats, times: Integers) -> Floats:
        varying, harmonics = drivers[:, self.waves[:, 0]], self.waves[:, 1]
        angles = np.outer(np.arange(self.period), harmonics) * 2 * np.pi / self.period
        phases = times % self.period
        return np.hstack(
            [
                drivers,
                varying * np.cos(angles)[phases],
                varying * np.sin(angles)[phases],
                drivers[:, self.pairs[:, 0]] * drivers[:, self.pairs[:, 1]],
            ]
        )

    def effects(self, drivers: Floats, times: Integers, coefficients: Floats) -> Floats:
        """By row, and row of the coefficients."""
        effects = np.zeros((len(times), len(coefficients)))
        for start in range(0, len(times) * bool(len(self.sources)), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            effects[rows] = self.columns(drivers[rows], times[rows]) @ coefficients.T
        return effects

    def _standard(self, coded: Floats) -> Floats:
        """The first coded columns, or all."""
        centres, spreads = (
            self.centres[: coded.shape[1]],
            self.spreads[: coded.shape[1]],
        )
        standard = np.nan_to_num(ratio(coded - centres, spreads))
        return standard.clip(-self.largest, self.largest)
