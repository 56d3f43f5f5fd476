"""What a profile leaves of some series, and simple forecasts of that."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.members.rules import MemberRules
from skpro_partition._forecasting.members.sheets import running_means


@dataclass
class Remainder:
    """Arrays are by series and time. No forecast reads a value after its origin."""

    values: Floats
    seen: Flags
    rules: MemberRules

    @cached_property
    def means(self) -> list[Floats]:
        return [
            running_means(self.values, self.seen, g) for g in self.rules.level_gains
        ]

    @cached_property
    def slow_means(self) -> Floats:
        return running_means(self.values, self.seen, self.rules.mean_gain)

    @cached_property
    def filled(self) -> Floats:
        """With the latest level in gaps, and the first value before them all."""
        first = np.take_along_axis(self.values, self.seen.argmax(axis=1)[:, None], 1)
        otherwise = np.where(self.seen.cumsum(axis=1) > 0, self.means[-1], first)
        return np.where(self.seen, self.values, otherwise)

    def levels_and_sizes(
        self, rows: Integers, origins: Integers, steps: Integers, periods: list[int]
    ) -> tuple[Floats, Floats]:
        """Forecasts, and the sizes of departures: all, and those at each phase."""
        rules, usual = self.rules, self.means[0][rows, origins]
        departures = (self.filled - self.means[0]) * self.seen

        def back(values: np.ndarray, lags: Integers) -> np.ndarray:
            return values[rows[:, None], (origins[:, None] - lags).clip(0)]

        levels = [
            self.slow_means[rows, origins],
            self._medians(rows, origins, max([rules.median_steps, *periods[:1]])),
            *(mean[rows, origins] for mean in self.means),
        ]
        size = running_means(np.abs(departures), self.seen, rules.level_gains[0])
        sizes = [size[rows, origins]]
        for period in periods:
            lags = (-steps % period)[:, None] + period * np.arange(max(rules.cycles))
            there = back(self.seen, lags) & (lags <= origins[:, None])
            alike, counts = back(departures, lags) * there, there.sum(axis=1)
            last_cycle = back(self.filled, lags[:, :1])[:, 0]
            levels.append(np.where(there[:, 0], last_cycle, usual))
            levels.append(usual + alike.sum(axis=1) / (counts + 1))
            levels += [usual + np.median(alike[:, :n], axis=1) for n in rules.cycles]
            sizes.append((np.abs(alike).sum(axis=1) + sizes[0]) / (counts + 1))
        return np.column_stack(levels), np.column_stack(sizes)

    def _medians(self, rows: Integers, origins: Integers, width: int) -> Floats:
        n_times = self.values.shape[1]
        cells, which = np.unique(rows * n_times + origins, return_inverse=True)
        rows, origins = np.divmod(cells[:, None], n_times)
        latest = self.filled[rows, (origins - np.arange(width)).clip(0)]
        return np.median(latest, axis=1)[which]
