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
from skpro_partition._forecasting.members.rules import MemberRules
from skpro_partition._forecasting.members.sheets import (
    PowerScale,
    Sheet,
    batches,
    running_means,
)
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Prepared
from skpro_partition._persistence.records import Record


@dataclass
class Outlook:
    """What the profile says of each forecast, before its unknown covariates are filled."""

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
    # See `cross_fitting`.
    of_calendar: Floats
    of_drivers: Floats
    autoregression: Autoregression

    def of_all_folds(self) -> Self:
        """Without the coefficients that only the backtest needs."""
        last = self.autoregression.coefficients[-1:]
        return replace(
            self,
            of_calendar=self.of_calendar[-1:],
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
        seasons = self.calendar.effects(sheet.times, self.of_calendar)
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
            found = self._levels(
                fold, left, sheet.seen[needed], which, origins[own], steps[own], periods
            )
            levels.append(found[0])
            sizes.append(found[1])
        known = filtered[rows, targets]
        known[:, drivers.is_past] = drivers.foreseen(coded, rows, origins, steps)
        lacking = (
            drivers.filtered(unknown)[rows, targets] if unknown.any() else 0 * known
        )
        ahead = seasons[rows, targets, folds] + sheet.shifted[rows, origins]
        days = self.calendar.marked(sheet.times[rows, targets], self.calendar.days)
        of_days = self.of_calendar[:, self.of_calendar.shape[1] - days.shape[1] :]
        return Outlook(
            folds,
            np.vstack(levels) + ahead[:, None],
            np.vstack(sizes),
            np.take_along_axis(days @ of_days.T, folds[:, None], 1),
            known,
            lacking,
        )

    def _levels(
        self,
        fold: int,
        left: Floats,
        seen: np.ndarray,
        rows: Integers,
        origins: Integers,
        steps: Integers,
        periods: list[int],
    ) -> tuple[Floats, Floats]:
        """Forecasts of what the profile leaves, and the sizes of its departures."""
        rules = self.rules
        means = [running_means(left, seen, gain) for gain in rules.level_gains]
        slow = running_means(left, seen, rules.mean_gain)
        left = filled(left, seen, means[-1])
        departures = (left - means[0]) * seen
        usual = means[0][rows, origins]

        def back(values: Floats, lags: Integers) -> Floats:
            return values[rows[:, None], (origins[:, None] - lags).clip(0)]

        width = max([rules.median_steps, *periods[:1]])
        cells, which = np.unique(rows * left.shape[1] + origins, return_inverse=True)
        first, latest = np.divmod(cells[:, None], left.shape[1])
        median = np.median(left[first, (latest - np.arange(width)).clip(0)], axis=1)
        levels = [
            self.autoregression.forecast(fold, left, slow, rows, origins, steps),
            slow[rows, origins],
            median[which],
            *(mean[rows, origins] for mean in means),
        ]
        size = running_means(np.abs(departures), seen, rules.level_gains[0])
        sizes = [size[rows, origins]]
        for period in periods:
            lags = (-steps % period)[:, None] + period * np.arange(max(rules.cycles))
            there = back(seen, lags) & (lags <= origins[:, None])
            alike = back(departures, lags) * there
            counts = there.sum(axis=1)
            levels.append(np.where(there[:, 0], back(left, lags[:, :1])[:, 0], usual))
            levels.append(usual + alike.sum(axis=1) / (counts + 1))
            levels += [usual + np.median(alike[:, :n], axis=1) for n in rules.cycles]
            sizes.append((np.abs(alike).sum(axis=1) + sizes[0]) / (counts + 1))
        return np.column_stack(levels), np.column_stack(sizes)


def filled(values: Floats, seen: np.ndarray, latest: Floats) -> Floats:
    """With the `latest` level in gaps, and the first value before it."""
    first = np.take_along_axis(values, seen.argmax(axis=1)[:, None], 1)
    return np.where(seen, values, np.where(seen.cumsum(axis=1) > 0, latest, first))
