"""The distribution of sums of forecasts, from sample paths."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas.api.types import is_bool, is_integer, is_list_like
from scipy.sparse import csr_array

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.paths.histogram import FARTHEST, Known, from_draws
from skpro_partition._forecasting.paths.sampler import PathRules

# sktime's label for a series that is the sum of others.
_AGGREGATE = "__total"


@dataclass
class Sums:
    """Which forecasts go into which total."""

    terms: csr_array  # by total and forecast
    index: pd.Index

    @classmethod
    def over(cls, levels: Any, targets: Targets) -> Self:
        """Over these levels of the targets' index."""
        index, n_steps = targets.index, targets.steps.shape[1]
        summed = _level_numbers(levels, list(index.names))
        labels = index.set_names([None] * index.nlevels).to_frame(index=False)
        if index.nlevels > 1 and summed != [index.nlevels - 1]:
            labels = labels[~labels.iloc[:, :-1].eq(_AGGREGATE).any(axis=1)]
            _check_same_times(labels.iloc[::n_steps, :-1], summed, targets)
        kept = labels.drop(columns=summed)
        numbers, names = np.zeros(len(kept), np.int64), pd.Index(["total"])
        if kept.shape[1]:
            numbers = kept.groupby([*kept], sort=False, observed=True).ngroup()
            first = kept.index[~numbers.duplicated()]
            names = index[first].droplevel(summed)
        entries = np.ones(len(kept)), (numbers, kept.index)
        return cls(csr_array(entries, (len(names), len(index))), names)

    def of(self, values: Floats) -> Floats:
        """For values by forecast and column, or flat in that order."""
        return (self.terms @ values.reshape(self.terms.shape[1], -1)).ravel()

    def distribution(
        self,
        densities: Histograms,
        paths: Iterable[Floats],
        lattice_steps: list[float],
        rules: PathRules,
        rng: np.random.Generator,
    ) -> Histograms:
        """By total and column. `lattice_steps` are those of the rounded series."""
        n_columns = len(densities) // self.terms.shape[1]
        if self.terms.nnz == len(self.index):
            chosen = self.terms.indices[:, None] * n_columns + np.arange(n_columns)
            return densities.take(chosen.ravel())
        draws = np.hstack([self.of(one).reshape(-1, one.shape[-1]) for one in paths])
        ends = densities.quantiles([FARTHEST, 1 - FARTHEST])
        usual = densities.quantiles(rules.usual_levels)
        known = Known(
            self.of(densities.mean()),
            np.sqrt(self.of(densities.var())),
            self.of(ends).reshape(-1, 2),
            self.of(densities.pmf(usual).max(axis=1)) > 0,
        )
        return from_draws(draws, known, lattice_steps, rules, rng)


def _level_numbers(levels: Any, names: list[Any]) -> list[int]:
    def number(level: Any) -> int:
        if is_integer(level) and not is_bool(level):
            if -len(names) <= level < len(names):
                return int(level) % len(names)
        elif isinstance(level, str) and names.count(level) == 1:
            return names.index(level)
        raise ValueError(
            f"over has {level!r}, but the levels of the index of y are {names}. Give "
            "their names or positions; -1 is the horizon."
        )

    return sorted(set(map(number, levels if is_list_like(levels) else [levels])))


def _check_same_times(keys: pd.DataFrame, summed: list[int], targets: Targets) -> None:
    """`keys` has the first forecast of each series that counts."""
    if keys.empty:
        raise ValueError(f"Every series is labelled {_AGGREGATE!r}, so none is summed.")
    positions = pd.DataFrame(targets.positions[keys.index // targets.steps.shape[1]])
    kept = [keys[level].to_numpy() for level in keys if level not in summed]
    if (positions.groupby(kept or np.zeros(len(keys))).nunique() > 1).any(axis=None):
        raise ValueError(
            "The series end at different times, so their steps ahead cannot be added "
            "up. Give fh as the times themselves, in a ForecastingHorizon with "
            "is_relative=False."
        )
