"""Fitting a profile to a sample of the series."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.members.autoregression import Autoregression
from skpro_partition._forecasting.members.calendar import Calendar
from skpro_partition._forecasting.members.cross_fitting import N_FOLDS
from skpro_partition._forecasting.members.drivers import Drivers
from skpro_partition._forecasting.members.profile import Profile
from skpro_partition._forecasting.members.remainder import Remainder
from skpro_partition._forecasting.members.rules import MemberRules
from skpro_partition._forecasting.members.search import Search
from skpro_partition._forecasting.members.sheets import PowerScale, Sheet
from skpro_partition._forecasting.members.whitening import WhitenedRows
from skpro_partition._forecasting.preparation import Preparation, Prepared

_MOST_CELLS = 50_000
_LEAST_OWN_VALUES = 300
_LONGEST_INTERACTING = 60  # season, by whose phase the effects of covariates vary


def fit_profile(
    preparation: Preparation, prepared: Prepared, past_levels: Integers, edges: Floats
) -> Profile:
    """`edges` are the times between the folds."""
    stack, periods, rules = prepared.stack, prepared.periods, MemberRules()
    scale = PowerScale.fit(stack, periods)
    sheet = _training_sheet(prepared, scale)
    calendar = Calendar.of(preparation.local_timeline, periods, sheet.last)
    period = min((p for p in periods if p <= _LONGEST_INTERACTING), default=1)
    drivers = Drivers.of(prepared, past_levels, period)
    rows = WhitenedRows(sheet, np.searchsorted(edges, sheet.times))
    coded = drivers.coded(sheet)[0]

    columns, groups = _design(sheet, calendar, drivers, coded)
    fit = rows.regress(columns, groups)
    search, n_columns = Search(rows, fit.errors), len(groups)
    calendar, drivers = search.with_days(calendar), search.with_delays(drivers, coded)
    if len(calendar.groups) + len(drivers.groups) > n_columns:
        columns, groups = _design(sheet, calendar, drivers, coded)
        fit = rows.regress(columns, groups)
    fit = rows.robust(fit, groups)

    owners, kept = _owners(sheet, len(stack.ends)), _kept_by_fold(rows, calendar)
    shared, of_drivers = np.hsplit(fit.coefficients, [len(calendar.groups)])
    own = rows.own_coefficients(fit, owners[sheet.series], calendar.groups)
    left = sheet.values - sheet.shifted - columns @ fit.coefficients[-1]
    left -= np.einsum(
        "stc,sc->st", columns[..., : own.shape[2]], own[owners[sheet.series], -1]
    )
    remainder = Remainder(left, sheet.seen, rules)
    autoregression = Autoregression.fit(
        remainder.filled,
        remainder.slow_means,
        sheet.seen,
        rows.folds,
        owners[sheet.series],
        periods,
    )
    return Profile(
        rules,
        scale,
        calendar,
        drivers,
        owners,
        (shared + own) * kept,
        of_drivers,
        np.zeros(2),
        autoregression,
    )


def _kept_by_fold(rows: WhitenedRows, calendar: Calendar) -> Flags:
    """A fold must not gain from a kind of day that only its own dates brought up."""
    kept = np.ones((N_FOLDS + 1, len(calendar.groups)), bool)
    for fold in range(N_FOLDS):
        others = rows.sheet.times[rows.used & (rows.folds != fold)]
        kept[fold, 2 * len(calendar.waves) :] = calendar.counts_of_days(others) > 1
    return kept


def _owners(sheet: Sheet, n_series: int) -> Integers:
    """See `Profile`. Long series get their own, if the sheet holds the whole pool."""
    long = np.zeros(n_series + 1, bool)
    if 1 < n_series == len(sheet.series):
        long[sheet.series] = sheet.seen.sum(axis=1) >= _LEAST_OWN_VALUES
    return long.cumsum() * long


def _training_sheet(prepared: Prepared, scale: PowerScale) -> Sheet:
    """The latest values of evenly spaced series, the longest among them."""
    ages = prepared.stack.ages[prepared.stack.ends]
    count = max(_MOST_CELLS // int(ages.max()), 1)
    series = np.argsort(-ages, kind="stable")[:: -(-len(ages) // count)]
    sheet = Sheet.of(prepared, scale, series, 0)
    start = max(sheet.last + 1 - _MOST_CELLS, 0)
    latest = {
        name: part[:, start:] for name, part in vars(sheet).items() if np.ndim(part) > 1
    }
    return replace(sheet, last=sheet.last - start, **latest)


def _design(
    sheet: Sheet, calendar: Calendar, drivers: Drivers, coded: Floats
) -> tuple[Floats, Integers]:
    """The columns by series and time, and their groups."""
    times = sheet.times.ravel()
    filtered = drivers.filtered(coded).reshape(len(times), len(drivers.sources))
    columns = np.hstack([calendar.columns(times), drivers.columns(filtered, times)])
    after = calendar.groups.max(initial=-1) + 1
    return (
        columns.reshape(*sheet.times.shape, columns.shape[1]),
        np.r_[calendar.groups, after + drivers.groups],
    )
