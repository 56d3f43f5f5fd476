"""Fitting a profile: a robust ridge regression on prewhitened rows.

The outcome and the columns are each compared with their own recent mean, so that a
wandering level is not taken for an effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.horizon import MAX_LEAD
from skpro_partition._forecasting.members.autoregression import Autoregression
from skpro_partition._forecasting.members.calendar import Calendar
from skpro_partition._forecasting.members.cross_fitting import (
    N_FOLDS,
    fold_grams,
    group_ridge,
    held_out,
    robust_weights,
)
from skpro_partition._forecasting.members.drivers import Drivers
from skpro_partition._forecasting.members.profile import Profile
from skpro_partition._forecasting.members.remainder import Remainder
from skpro_partition._forecasting.members.rules import MemberRules
from skpro_partition._forecasting.members.search import (
    delay_scores,
    forward_selection,
    shortlist,
)
from skpro_partition._forecasting.members.sheets import (
    PowerScale,
    Sheet,
    running_means,
)
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._forecasting.rowwise import ratio

_MOST_CELLS = 50_000
_LEAST_OWN_VALUES = 300
_LONGEST_INTERACTING = 60  # season, by whose phase the effects of covariates vary
_LONGEST_DELAY = 200
_OUTLYING = 2.0
_GAIN = 0.05
_ROUNDS = (1, 2, 2)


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
    rows = _Rows(sheet, np.searchsorted(edges, sheet.times))
    coded = drivers.coded(sheet)[0]

    columns, groups = _design(sheet, calendar, drivers, coded)
    fit = rows.regress(columns, groups, np.ones(len(rows.y)))
    more_days, more = _search(rows, fit, calendar, drivers, coded)
    if len(more_days.days) or len(more.groups) > len(drivers.groups):
        calendar, drivers = more_days, more
        columns, groups = _design(sheet, calendar, drivers, coded)
        fit = rows.regress(columns, groups, np.ones(len(rows.y)))
    for power in _ROUNDS:
        # Squared weights let go of the furthest errors altogether.
        weights = robust_weights(fit.errors, _OUTLYING) ** power
        fit = rows.regress(columns, groups, weights / weights.mean(), fit)

    owners = _owners(sheet, len(stack.ends))
    shared, of_drivers = np.hsplit(fit.coefficients, [len(calendar.groups)])
    # A fold must not gain from a kind of day that only its own dates brought to light.
    for fold in range(N_FOLDS):
        counts = calendar.counts_of_days(sheet.times[rows.used & (rows.folds != fold)])
        shared[fold, shared.shape[1] - len(counts) :] *= counts > 1
    own = rows.own_coefficients(fit, owners[sheet.series], calendar.groups)
    own[..., own.shape[2] - len(calendar.days) :] *= (
        shared[:, own.shape[2] - len(calendar.days) :] != 0
    )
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
        shared + own,
        of_drivers,
        np.zeros(2),
        autoregression,
    )


def _owners(sheet: Sheet, n_series: int) -> Integers:
    """See `Profile`. Long series get their own, if the sheet holds the whole pool."""
    long = np.zeros(n_series + 1, bool)
    if 1 < n_series == len(sheet.series):
        long[sheet.series] = sheet.seen.sum(axis=1) >= _LEAST_OWN_VALUES
    return long.cumsum() * long


@dataclass
class _Fit:
    table: Floats
    coefficients: Floats
    errors: Floats  # held out


class _Rows:
    """The cells of a sheet that have a value, and an earlier one to compare it with."""

    def __init__(self, sheet: Sheet, folds: Integers) -> None:
        self.sheet, self.folds = sheet, folds
        earlier = sheet.seen.cumsum(axis=1) - sheet.seen
        self.used: Flags = sheet.recorded & (earlier > 0)
        self.y = self.whitened(sheet.values - sheet.shifted)

    def whitened(self, values: Floats) -> Floats:
        means = running_means(values, self.sheet.seen, _GAIN)
        return (values[:, 1:] - means[:, :-1])[self.used[:, 1:]]

    def regress(
        self,
        columns: Floats,
        groups: Integers,
        weights: Floats,
        earlier: _Fit | None = None,
    ) -> _Fit:
        """An `earlier` fit to the same columns saves whitening them again."""
        table = (
            earlier.table
            if earlier
            else np.column_stack([self.y, self.whitened(columns)])
        )
        if len(groups) == 0:
            return _Fit(table, np.zeros((N_FOLDS + 1, 0)), self.y)
        folds = self.folds[self.used]
        found = group_ridge(fold_grams(table, weights, folds), groups, len(folds))
        return _Fit(table, found, self.y - held_out(table[:, 1:], found, folds))

    def own_coefficients(self, fit: _Fit, owners: Integers, groups: Integers) -> Floats:
        """By owner: what it adds to those of the first columns, which have `groups`."""
        own = np.zeros((owners.max() + 1, N_FOLDS + 1, len(groups)))
        residuals = self.y - fit.table[:, 1:] @ fit.coefficients[-1]
        owners, folds = owners[np.nonzero(self.used)[0]], self.folds[self.used]
        for owner in range(1, len(own) * bool(len(groups))):
            rows = owners == owner
            table = np.column_stack(
                [residuals[rows], fit.table[rows, 1 : len(groups) + 1]]
            )
            weights = robust_weights(residuals[rows], _OUTLYING)
            grams = fold_grams(table, weights, folds[rows])
            own[owner] = group_ridge(grams, groups, len(table))
        return own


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
    distinct, which = np.unique(times, return_inverse=True)
    filtered = drivers.filtered(coded).reshape(len(times), len(drivers.sources))
    columns = np.hstack(
        [calendar.columns(distinct)[which], drivers.columns(filtered, times)]
    )
    after = calendar.groups.max(initial=-1) + 1
    return (
        columns.reshape(*sheet.times.shape, columns.shape[1]),
        np.r_[calendar.groups, after + drivers.groups],
    )


def _search(
    rows: _Rows, fit: _Fit, calendar: Calendar, drivers: Drivers, coded: Floats
) -> tuple[Calendar, Drivers]:
    """With the kinds of day, the delays and the products that the errors show."""
    sheet, used = rows.sheet, rows.used
    errors = np.zeros(used.shape)
    errors[used] = fit.errors
    # Errors that persist would make chance look like evidence.
    persistence = ratio((errors[:, 1:] * errors[:, :-1]).sum(), (errors**2).sum())

    def innovations(values: Floats) -> Floats:
        changes = values - persistence * np.roll(values, 1, axis=1)
        return changes * used.reshape(used.shape + (1,) * (values.ndim - 2))

    def prepared(columns: Floats) -> Floats:
        whitened = np.zeros(columns.shape)
        whitened[used] = rows.whitened(columns)
        return innovations(whitened)

    surprises = innovations(errors)
    surprises *= robust_weights(surprises, _OUTLYING * 5).clip(max=1) ** 0.5

    def selected(candidates: Floats, n_searched: int, n_rows: float) -> Integers:
        return forward_selection(
            surprises[used], prepared(candidates)[used], n_searched, n_rows
        )

    days = calendar.unusual_days(sheet.times[used], fit.errors)
    if len(days):
        marks = calendar.marked(sheet.times.ravel(), days).reshape(*used.shape, -1)
        days = days[selected(marks, len(days), used.sum())]
    if coded.shape[2] == 0:
        return replace(calendar, days=days), drivers

    delays = np.arange(-MAX_LEAD, min(_LONGEST_DELAY, sheet.last // 4) + 1)
    delays = delays[delays >= -sheet.last]
    scores = delay_scores(surprises, prepared(coded), delays)
    # Only events have an effect beforehand, and only those that are known ahead.
    known = np.arange(coded.shape[2]) < drivers.known.n_columns
    scores[delays < 0] *= known & drivers.two_valued
    scores[delays == 0, drivers.sources] = 0
    found = shortlist(scores)
    delayed = np.column_stack([found[:, 1], delays[found[:, 0]]])
    current = np.flatnonzero(drivers.is_current)
    owners = drivers.known.design.sources[drivers.sources[current]]
    values = coded[..., drivers.sources[current]]
    flat = values.reshape(used.size, len(current))
    products = (flat.T * surprises.ravel()) @ flat
    pairs = shortlist(
        ratio(products**2, flat.T**2 @ flat**2) * (owners[:, None] < owners)
    )
    filtered = drivers.with_more(delayed, drivers.pairs).filtered(coded)
    candidates = np.concatenate(
        [filtered[..., len(drivers.sources) :], values[..., pairs].prod(axis=-1)],
        axis=2,
    )
    chosen = selected(candidates, scores.size + products.size, used.sum())
    is_delay = chosen < len(delayed)
    return replace(calendar, days=days), drivers.with_more(
        delayed[chosen[is_delay]], current[pairs[chosen[~is_delay] - len(delayed)]]
    )
