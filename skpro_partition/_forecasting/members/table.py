"""The table that the members learn from: a row for each series, origin and step."""

from dataclasses import dataclass

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.members.profile import Profile, References
from skpro_partition._forecasting.point_forecasts import PointForecasts
from skpro_partition._forecasting.preparation import Prepared


@dataclass
class Table:
    profile: Profile
    points: PointForecasts
    references: References

    @property
    def terms(self) -> Floats:
        """Other forecasts' differences from the smoothing model's, in its scales."""
        return np.hstack([self.points.terms, self.references.terms])

    @property
    def waves(self) -> Floats:
        """What the direct model's weights are multiplied by: 1, and the phase."""
        times, period = self.points.times, self.profile.drivers.period
        angles = 2 * np.pi * (times % period) / period
        waves = [np.cos(angles), np.sin(angles)][: min(period - 1, 2)]
        share = self.profile.rules.phase_share
        return np.column_stack([np.ones(len(times)), *(share * wave for wave in waves)])

    @property
    def drivers(self) -> Floats:
        """Those that X at the target does not show: one smoothed, and the delayed."""
        drivers = self.profile.drivers
        straight = np.r_[
            np.isinf(drivers.known.design.low), np.ones(drivers.past.n_columns, bool)
        ]
        shown = straight[drivers.sources] & ~drivers.is_current | (drivers.delays != 0)
        return self.references.drivers[:, shown]

    def maturity(self, prepared: Prepared) -> Floats:
        """As a column: from 0 for a forecast from one value, to 1 for one from many."""
        ages = prepared.stack.ages[self.points.base.origins, None]
        return -np.expm1((1 - ages) / self.profile.rules.young_age)

    def for_trees(self, calendar: list[Floats]) -> Floats:
        points, references = self.points, self.references
        columns = np.column_stack(
            [
                points.base.columns,
                points.terms[:, points.base.terms.shape[1] :],
                references.terms,
                references.sizes,
                references.effects,
                references.drivers[:, self.profile.drivers.is_current],
                self.drivers,
                points.effect,
                points.base.steps,
                points.codes,
                *calendar,
            ]
        )
        # LightGBM's thresholds lie between values of this precision.
        return columns.round(self.profile.rules.decimals)

    def risks(self, forecasts: Floats) -> list[Floats]:
        """Groups of signs that an error will be large, given the members' forecasts."""
        points, references = self.points, self.references
        least = self.profile.rules.least_ratio
        state = points.base.columns[:, points.base.terms.shape[1] :]
        state = np.log(np.abs(np.hstack([state, references.sizes])) + least)
        apart = np.column_stack(
            [
                forecasts.mean(axis=1),
                forecasts.std(axis=1),
                references.terms.std(axis=1),
                references.effects,
                points.effect,
            ]
        )
        return [
            np.column_stack([state, np.log(points.base.steps)]),
            state / np.sqrt(points.base.steps[:, None]),
            np.log1p(np.abs(apart)),
            np.hstack(
                [references.drivers[:, self.profile.drivers.is_current], self.drivers]
            ),
        ]
