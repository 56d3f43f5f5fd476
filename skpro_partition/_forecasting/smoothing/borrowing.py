"""The mean seasonal profiles of a pool's series, which its young series start from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.rowwise import ratio
from skpro_partition._forecasting.smoothing.decomposition import SeasonRules, decompose
from skpro_partition._forecasting.windows import Stack, Windows
from skpro_partition._persistence.records import Record

_MOST_SERIES = 300


@dataclass(eq=False)
class SharedSeasons(Record, saved_as="shared seasons"):
    """The profiles of some of the longest series, by period.

    Arrays are by form (additive in units of a series' size, then multiplicative),
    series and position modulo the period.
    """

    codes: Integers
    profiles: list[Floats]
    counted: list[Floats]  # 1 where a series is long enough, and of that form

    @classmethod
    def of(
        cls, stack: Stack, periods: list[int], longest: int, rules: SeasonRules
    ) -> Self:
        codes = np.argsort(-stack.ages[stack.ends], kind="stable")[:_MOST_SERIES]
        windows = stack.windows(stack.ends[codes], longest)
        forms = [
            decompose(windows, periods, form, rules).profiles for form in (False, True)
        ]
        profiles, counted = [], []
        for period, additive, multiplicative in zip(periods, *forms, strict=True):
            ahead = (np.arange(period) - windows.times[:, None] - 1) % period
            old = (windows.ages[:, None] >= 1.5 * period) & (windows.size > 0)
            counted.append(np.array([old, old & windows.positive], float))
            both = np.array([ratio(additive, windows.size), multiplicative])
            profiles.append(np.take_along_axis(both, ahead[None], 2) * counted[-1])
        return cls(codes, profiles, counted)

    def lend(
        self, windows: Windows, codes: Integers, multiplicative: bool
    ) -> list[Floats]:
        """For each window, the other series' mean profiles from its origin on."""
        # A series' own profile holds the future of its training windows.
        others = (codes[:, None] != self.codes) * 1.0
        lent, form = [], int(multiplicative)
        for profiles, counted in zip(self.profiles, self.counted, strict=True):
            period = profiles.shape[2]
            mean = ratio(others @ profiles[form], others @ counted[form])
            phases = (windows.times[:, None] + 1 + np.arange(period)) % period
            lent.append(np.take_along_axis(mean, phases, 1))
        return lent
