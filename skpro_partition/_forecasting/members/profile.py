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
from skpro_partition._forecasting.rowwise import row_dot
from skpro_partition._persistence.records import Record


@dataclass
class Outlook:
    """What the profile says of each forecast, with unknown covariates left open."""

    folds: Integers
    references: Floats  # scaled, and without the drivers' effect
    sizes: Floats  # of recent departures: all, and those at the phase of each season
    day_effects: Floats
    drivers: Floats  # their known parts
    unknown: Floats  # the shares of them that lie ahead, and are not known
    doubt: Floats  # the scaled size of the effect of causes that were not recorded

    @classmethod
    def blank(cls, n_rows: int) -> Self:
        return cls(
            np.zeros(n_rows, np.int64), *np.zeros((len(fields(cls)) - 1, n_rows, 0))
        )

    def take(self, rows: Integers | slice) -> Self:
        return type(self)(*(getattr(self, f.name)[rows] for f in fields(self)))


@dataclass
class References:
    """Arrays have a row for each forecast; all but the drivers are in its scales."""

    events: Floats  # the effects of delayed causes, and of the kind of day
    offset: Floats  # the part of them that all members share
    terms: Floats  # differences from the smoothing model with that offset
    sizes: Floats
    doubt: Floats
    effects: Floats  # of the drivers, and of the kind of day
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
    of_events: Floats  # the share of each that the smoothing model misses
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
        for batch in batches(
            stack, np.unique(series), n_ahead, len(self.drivers.centres)
        ):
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
            return away.round(self.rules.decimals)

        def term(values: Floats) -> Floats:
            return values.clip(-self.rules.largest_term, self.rules.largest_term)

        # The level of the smoothing model holds the effect of a cause that persists.
        fleeting = self.drivers.is_delayed * (
            1 - self.drivers.persistence[self.drivers.sources]
        )
        weights = self.of_drivers[outlook.folds, : len(fleeting)] * fleeting
        events = np.hstack([row_dot(drivers, weights), outlook.day_effects])
        events = in_scales(centre + events)
        offset = events @ self.of_events
        return References(
            events,
            offset,
            term(in_scales(outlook.references + effect) - offset[:, None]),
            term(np.abs(in_scales(centre + outlook.sizes))),
            np.abs(in_scales(centre + outlook.doubt))[:, 0],
            term(in_scales(centre + np.hstack([effect, outlook.day_effects]))),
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
        values, lost, meant = drivers.foreseen(coded, unknown, rows, origins, steps)
        delayed = np.flatnonzero(drivers.is_delayed)
        known[:, delayed] = np.where(meant, values, known[:, delayed])
        doubt = np.sqrt(row_dot(lost, self.of_drivers[:, delayed][folds] ** 2))
        unknown[:, : sheet.last + 1] = False
        lacking = drivers.filtered(unknown)[rows, targets] * ~drivers.is_past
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
            doubt,
        )
