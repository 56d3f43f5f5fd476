"""The members together: their forecast, and the size of its errors.

The smoothing model is the first member. The others forecast its error, in its scales.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._forecasting.backtest import Backtest
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.members.blend import fit_shares
from skpro_partition._forecasting.members.cross_fitting import robust_weights
from skpro_partition._forecasting.members.direct import Direct
from skpro_partition._forecasting.members.evidence import Evidence, band_of, of_series
from skpro_partition._forecasting.members.profile import Outlook, Profile, References
from skpro_partition._forecasting.members.profile_fitting import fit_profile
from skpro_partition._forecasting.members.spread import Sizes, Spread
from skpro_partition._forecasting.members.table import Table
from skpro_partition._forecasting.members.trees import fit_trees
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Preparation, Prepared
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.boosted_trees import BoostedTrees

# The independent outcomes that the linear members need, and that the trees need.
_LEAST_OUTCOMES, _LEAST_FOR_TREES = 10, 40
# With fewer than this, their say fades: one run of growth can fill a whole backtest.
_FULL_SAY = 40
_OUTLYING = 3.0
_EVENT_PRIOR = 4.0  # in squared errors


@dataclass
class Adjustment:
    """What the members make of each forecast of the smoothing model."""

    corrections: Floats  # in its scales
    factors: Floats  # of its scale
    difficulty: Floats  # the part of that which is due to the series
    columns: Floats  # for the density regressor
    events: Floats | float = 0.0  # the part of the corrections that is due to them


@dataclass(eq=False)
class Members(Record, saved_as="forecast members"):
    """Without a profile, a direct model has only the smoothing model's terms."""

    sizes: Sizes
    firsts: Integers  # the first step of each band
    # See `fit_shares`: those of the direct model, the autoregression and any trees.
    shares: Floats
    direct: Direct | None = None
    profile: Profile | None = None
    trees: list[BoostedTrees] | None = None
    spread: Spread | None = None
    # The members' say after a shift that only the smoothing model has noticed.
    after_shift: float = 1.0
    # No member departs further from that model than any did in the backtest, times 2.
    reach: float = np.inf

    @classmethod
    def fit(
        cls,
        preparation: Preparation,
        prepared: Prepared,
        backtest: Backtest,
        calendar: list[Floats],
        past_levels: Integers,
        rng: np.random.Generator,
    ) -> tuple[Self, Adjustment]:
        """The members, and their held-out forecasts in the backtest."""
        evidence, points = Evidence.of(backtest), backtest.points
        n_outcomes = backtest.n_independent(np.flatnonzero(~np.isnan(backtest.y)))
        if n_outcomes < _LEAST_OUTCOMES:
            sizes = Sizes.fit(evidence.errors, evidence.known, backtest)
            self = cls(sizes, evidence.firsts, np.zeros((1, len(evidence.firsts), 0)))
            return self, self._adjustment(points, 0 * evidence.errors)

        profile = fit_profile(preparation, prepared, past_levels, evidence.edges)
        base = points.base
        outlook = profile.outlook(prepared, base.origins, base.steps, evidence.folds)
        references = profile.references(prepared, points, outlook, points.X)
        if references.events.any():
            profile = replace(
                profile, of_events=_event_shares(references, backtest, evidence.usual)
            )
            references = profile.references(prepared, points, outlook, points.X)
            evidence = replace(evidence, errors=evidence.errors - references.offset)
        table = Table(profile, points, references)
        del outlook
        direct, by_direct = Direct.fit(table.terms, table.waves, evidence)
        trees, parts = None, [by_direct, table.references.terms[:, 0]]
        if evidence.n_independent >= _LEAST_FOR_TREES:
            trees, by_trees = fit_trees(table.for_trees(calendar), evidence, rng)
            parts.append(by_trees)
        forecasts = np.column_stack(parts) * table.maturity(prepared)
        say = np.interp(evidence.n_independent, [_LEAST_OUTCOMES, _FULL_SAY], [0, 1])
        shares = say * fit_shares(forecasts, evidence)
        corrections = _blended(forecasts, shares, points.codes, evidence.bands)
        after_shift = _say_after_shifts(corrections, evidence, backtest)
        forecasts[base.shifted] *= after_shift
        corrections[base.shifted] *= after_shift

        errors = evidence.errors - corrections
        sizes = Sizes.fit(errors, evidence.known, backtest)
        spread, factors = None, np.ones(len(errors))
        if evidence.n_independent >= _LEAST_OUTCOMES:
            spread, factors = Spread.fit(
                np.abs(errors) / sizes.of_steps(base.steps),
                profile.calendar.within(backtest.longest_cycle),
                points.times,
                table.risks(forecasts),
                evidence,
                rng,
            )
            sizes = Sizes.fit(errors / factors, evidence.known, backtest)
        self = cls(
            sizes,
            evidence.firsts,
            shares,
            direct,
            profile.of_all_folds(),
            trees,
            spread,
            after_shift,
            2 * float(np.abs(forecasts[evidence.known]).max(initial=0)),
        )
        return self, self._described(table, forecasts, corrections, factors)

    def outlook(self, prepared: Prepared, base: Baseline) -> Outlook:
        blank = Outlook.blank(len(base.steps))
        if self.profile is None:
            return blank
        return self.profile.outlook(prepared, base.origins, base.steps, blank.folds)

    def lacking(self, outlook: Outlook) -> Flags | bool:
        """By forecast: the covariates with an unknown value at a time that it reads."""
        return self.profile is not None and self.profile.drivers.lacking(
            outlook.unknown
        )

    def adjust(
        self,
        prepared: Prepared,
        points: PointForecasts,
        outlook: Outlook,
        stand_ins: Floats,
        calendar: list[Floats],
    ) -> Adjustment:
        """`stand_ins` are rows of X, for the values that are `lacking`."""
        bands = band_of(self.firsts, points.base.steps)
        ones = np.ones((len(bands), 1))
        if self.direct is None:
            return self._adjustment(points, 0 * ones[:, 0])
        if self.profile is None:
            return self._adjustment(
                points, self.direct.predict(points.terms, ones, bands, points.codes)
            )
        references = self.profile.references(prepared, points, outlook, stand_ins)
        table = Table(self.profile, points, references)
        parts = [
            self.direct.predict(table.terms, table.waves, bands, points.codes),
            references.terms[:, 0],
        ]
        if self.trees:
            columns = table.for_trees(calendar)
            parts.append(
                np.mean([trees.predict(columns) for trees in self.trees], axis=0)
            )
        forecasts = np.column_stack(parts) * table.maturity(prepared)
        forecasts[points.base.shifted] *= self.after_shift
        forecasts = forecasts.clip(-self.reach, self.reach)
        corrections = _blended(forecasts, self.shares, points.codes, bands)
        factors = ones[:, 0]
        if self.spread is not None:
            factors = self.spread.factors(points.times, table.risks(forecasts))
        return self._described(table, forecasts, corrections, factors)

    def _described(
        self, table: Table, forecasts: Floats, corrections: Floats, factors: Floats
    ) -> Adjustment:
        """With the offset, any doubt of past causes, and the regressor's columns."""
        references = table.references
        apart = np.hstack([forecasts, references.terms]) - corrections[:, None]
        relative = np.hstack([apart, references.sizes, references.effects])
        columns = np.column_stack([relative / factors[:, None], factors, table.drivers])
        plain = self._adjustment(table.points, corrections + references.offset)
        return replace(
            plain,
            factors=np.hypot(plain.factors * factors, references.doubt),
            events=references.offset,
            columns=columns.round(table.profile.rules.decimals),
        )

    def _adjustment(self, points: PointForecasts, corrections: Floats) -> Adjustment:
        difficulty = self.sizes.of_series(points.codes)
        factors = self.sizes.of_steps(points.base.steps) * difficulty
        return Adjustment(corrections, factors, difficulty, np.zeros((len(factors), 0)))

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.shares.shape[1] == len(self.firsts)
            and (self.direct is None or len(self.direct.by_band) == len(self.firsts))
            and np.isfinite(self.shares).all(),
            "its members do not match its steps",
        )


def _blended(
    forecasts: Floats, shares: Floats, codes: Integers, bands: Integers
) -> Floats:
    return np.einsum("rm,rm->r", forecasts, shares[of_series(shares, codes), bands])


def _say_after_shifts(
    corrections: Floats, evidence: Evidence, backtest: Backtest
) -> float:
    """A priori none, since they would pull the forecast back to the old level."""
    rows = np.flatnonzero(evidence.known & backtest.points.base.shifted)
    if len(rows) == 0:
        return 0.0
    moves, errors = corrections[rows], evidence.errors[rows]
    weights = robust_weights(errors - moves / 2, _OUTLYING) * moves
    weights *= backtest.n_independent(rows) / len(rows)
    prior = _EVENT_PRIOR * evidence.usual**2
    return float(np.clip(weights @ errors / (weights @ moves + prior), 0, 1))


def _event_shares(references: References, backtest: Backtest, usual: float) -> Floats:
    """How much of each kind of event's effect is left in the errors; a priori, all."""
    points, rows = backtest.points, np.flatnonzero(~np.isnan(backtest.y))
    events, count = references.events[rows], backtest.n_independent(rows)
    shares: np.ndarray = np.ones(2)
    errors = ((backtest.y - points.forecast) / points.scale)[rows].round(9)
    for _ in range(2):
        weights = robust_weights(errors - events @ shares, _OUTLYING)
        weighted = events.T * weights * count / len(errors)
        prior = _EVENT_PRIOR * usual**2
        shares = np.linalg.solve(
            weighted @ events + prior * np.eye(2), weighted @ errors + prior
        )
    return shares.clip(0, 1)
