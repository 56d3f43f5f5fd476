"""The profile of a series: what its calendar and covariates lead one to expect.

Added to a recent level of what it leaves, it makes a forecast. Several such references
are offered, for the direct model and the trees to choose among.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.members.autoregression import Autoregression
from skpro_partition._forecasting.members.calendar import Calendar
from skpro_partition._forecasting.members.drivers import Drivers
from skpro_partition._forecasting.members.remainder import Remainder
from skpro_partition._forecasting.members.rules import MemberRules
from skpro_partition._forecasting.members.sheets import (
    PowerScale,
    Sheet,
    batches,
)
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._persistence.records import Record


@dataclass
class Outlook:
    """What the profile says of each forecast, with unknown covariates left open."""

    folds: Integers
    references: Floats  # scaled, and without the drivers' effect
    sizes: Floats  # of recent departures: all, and those at the phase of each season
    day_effects: Floats
    drivers: Floats  # their known parts
    unknown: Floats  # the shares of them that are not known

    @classmethod
    def blank(cls, n_rows: int) -> Self:
        return cls(np.zeros(n_rows, np.int64), *np.zeros((5, n_rows, 0)))

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))


@dataclass
class References:
    """Arrays have a row for each forecast; all but the drivers are in its scales."""

    terms: Floats  # differences from the smoothing model; first the autoregression's
    sizes: Floats
    effects: Floats  # of the drivers, and of any kind of day
    drivers: Floats


@dataclass(eq=False)
class Profile(Record, saved_as="series profile"):
    rules: MemberRules
    scale: PowerScale
    calendar: Calendar
    drivers: Drivers
    # By series, and then for a new one: its number among those with coefficients of
    # their own, from 1, or 0 if it has the shared ones.
    owners: Integers
    of_calendar: Floats  # by owner, fold (see `cross_fitting`) and column
    of_drivers: Floats  # by fold and column
    autoregression: Autoregression

    def of_all_folds(self) -> Self:
        """Without the coefficients that only the backtest needs."""
        last = self.autoregression.coefficients[:, -1:]
        return replace(
            self,
            of_calendar=self.of_calendar[:, -1:],
            of_drivers=self.of_drivers[-1:],
            autoregression=replace(self.autoregression, coefficients=last),
        )

    def outlook(
        self, prepared: Prepared, origins: Integers, steps: Integers, folds: Integers
    ) -> Outlook:
        """For forecasts from these rows of the stack, each by the fit of its fold."""
        stack = prepared.stack
        scale = self.scale.in_stack(stack, prepared.codes)
        series = stack.series[origins]
        back = stack.ends[series] - origins
        n_ahead = max(int((steps - back).max() - self.drivers.delays.min(initial=0)), 0)
        parts, places = [], []
        for batch in batches(stack, np.unique(series), n_ahead):
            sheet = Sheet.of(prepared, scale, batch, n_ahead)
            numbers = np.full(len(stack.ends), -1)
            numbers[batch] = np.arange(len(batch))
            chosen = np.flatnonzero(numbers[series] >= 0)
            chosen = chosen[np.argsort(folds[chosen], kind="stable")]
            places.append(chosen)
            parts.append(
                self._outlook(
                    sheet,
                    self.owners[prepared.codes[batch]],
                    numbers[series[chosen]],
                    sheet.last - back[chosen],
                    steps[chosen],
                    folds[chosen],
                    prepared.periods,
                )
            )
        order = np.argsort(np.concatenate(places))
        return Outlook(
            *(
                np.concatenate([getattr(part, f.name) for part in parts])[order]
                for f in fields(Outlook)
            )
        )

    def references(
        self,
        prepared: Prepared,
        points: PointForecasts,
        outlook: Outlook,
        stand_ins: Floats,
    ) -> References:
        series = prepared.stack.series[points.base.origins][:, None]
        scale = self.scale.in_stack(prepared.stack, prepared.codes)
        drivers = self.drivers.completed(
            outlook.drivers, outlook.unknown, points.X, stand_ins
        )
        by_fold = self.drivers.effects(drivers, points.times, self.of_drivers)
        effect = np.take_along_axis(by_fold, outlook.folds[:, None], 1)
        centre = scale.scaled(series, points.base.forecast[:, None])

        def in_scales(values: Floats) -> Floats:
            away = scale.restored(series, values) - points.base.forecast[:, None]
            away *= (points.factor / points.scale)[:, None]
            largest = self.rules.largest_term
            return away.clip(-largest, largest).round(self.rules.decimals)

        return References(
            in_scales(outlook.references + effect),
            np.abs(in_scales(centre + outlook.sizes)),
            in_scales(centre + np.hstack([effect, outlook.day_effects])),
            drivers.round(self.rules.decimals),
        )

    def _outlook(
        self,
        sheet: Sheet,
        owners: Integers,
        rows: Integers,
        origins: Integers,
        steps: Integers,
        folds: Integers,
        periods: list[int],
    ) -> Outlook:
        """The forecasts are sorted by fold; `rows` and `origins` index the sheet."""
        drivers, targets = self.drivers, origins + steps
        coded, unknown = drivers.coded(sheet)
        filtered = drivers.filtered(coded)
        seasons = np.zeros((*sheet.times.shape, len(self.of_drivers)))
        for owner in np.unique(owners):
            times = sheet.times[owners == owner]
            seasons[owners == owner] = self.calendar.effects(
                times, self.of_calendar[owner]
            )
        expected = seasons + drivers.effects(
            filtered.reshape(sheet.times.size, -1 if filtered.size else 0),
            sheet.times.ravel(),
            self.of_drivers,
        ).reshape(seasons.shape)
        levels, sizes = [], []
        for fold in np.unique(folds):
            own = folds == fold
            needed, which = np.unique(rows[own], return_inverse=True)
            left = (sheet.values - sheet.shifted)[needed] - expected[needed, :, fold]
            remainder = Remainder(left, sheet.seen[needed], self.rules)
            at = which, origins[own], steps[own]
            values, means = remainder.filled, remainder.slow_means
            first = self.autoregression.forecast(
                fold, values, means, owners[needed], *at
            )
            others, own_sizes = remainder.levels_and_sizes(*at, periods)
            levels.append(np.column_stack([first, others]))
            sizes.append(own_sizes)
        known = filtered[rows, targets]
        known[:, drivers.is_past] = drivers.foreseen(coded, rows, origins, steps)
        lacking = (
            drivers.filtered(unknown)[rows, targets] if unknown.any() else 0 * known
        )
        ahead = seasons[rows, targets, folds] + sheet.shifted[rows, origins]
        days = self.calendar.marked(sheet.times[rows, targets], self.calendar.days)
        of_days = self.of_calendar[0, :, len(self.calendar.groups) - days.shape[1] :]
        return Outlook(
            folds,
            np.vstack(levels) + ahead[:, None],
            np.vstack(sizes),
            np.take_along_axis(days @ of_days.T, folds[:, None], 1),
            known,
            lacking,
        )
