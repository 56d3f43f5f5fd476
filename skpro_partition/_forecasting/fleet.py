"""The pools of a whole data set, and which series each one serves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.copula import draw_levels
from skpro_partition._forecasting.history import History, Key, Observed
from skpro_partition._forecasting.layout import Layout, check_lengths
from skpro_partition._forecasting.parameters import Options
from skpro_partition._forecasting.pool import Pool
from skpro_partition._persistence import Versioned, require
from skpro_partition._random import as_generator
from skpro_partition._steps import Steps


@dataclass
class _Group:
    """One column of the series that share a pool."""

    name: tuple[Key, int]
    rows: list[int]  # among the history's series
    series: dict[Key, Observed]
    titled: dict[str, Observed]


@dataclass(eq=False)
class Fleet(Versioned):
    """Positions have a row for each series and a column for each step."""

    pooling: str
    bounds: tuple[float, float]
    horizon: int
    pools: dict[tuple[Key, int], Pool]

    @classmethod
    def fit(cls, history: History, horizon: int, options: Options) -> Self:
        self = cls(options.pooling, options.bounds, horizon, {})
        self._check_bounds(history)
        groups = list(self._groups(history))
        # All series are checked before the first is trained on.
        layouts = [
            Layout.choose(
                group.titled,
                history.timeline,
                history.n_levels,
                horizon,
                options.periods,
                options.lags,
            )
            for group in groups
        ]
        # One seed for all, so that a pool does not depend on its neighbours.
        seed = as_generator(options.random_state).integers(2**63)
        for group, layout in zip(groups, layouts, strict=True):
            rng = np.random.default_rng(seed)
            self.pools[group.name] = Pool.fit(
                group.series, layout, history.timeline, options, rng
            )
        return self

    def check(self, history: History) -> None:
        """Refuse a history that these pools cannot forecast from."""
        self._check_bounds(history)
        for group in self._groups(history):
            if group.name not in self.pools:
                raise ValueError(
                    f"There is no model for {next(iter(group.titled))}, which is new. "
                    "Update with update_params=True, or fit with pooling='global'."
                )
            check_lengths(group.titled, self.pools[group.name].layout.needed)

    def predict(self, history: History, positions: Integers, X: Floats) -> Steps:
        """Densities by series, step and column, in that order."""
        cells = np.arange(positions.size * len(history.columns))
        cells = cells.reshape(*positions.shape, -1)
        parts, places = [], []
        for group in self._groups(history):
            pool, rows = self.pools[group.name], group.rows
            check_lengths(group.titled, pool.layout.needed)
            parts.append(pool.predict(group.series, positions[rows], X[rows]))
            places.append(cells[rows, :, group.name[1]].ravel())
        return Steps.concatenate(parts).take(np.argsort(np.concatenate(places)))

    def sample(
        self,
        history: History,
        positions: Integers,
        X: Floats,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Floats:
        """Draws by series, step, column and path."""
        densities = self.predict(history, positions, X)
        groups = list(self._groups(history))
        levels = np.empty((*positions.shape, len(history.columns), n_paths))
        cutoffs = [track.cutoff for track in history.tracks.values()]
        for group in groups:
            correlation = self.pools[group.name].correlation
            for row in group.rows:
                steps = positions[row] - cutoffs[row]
                levels[row, :, group.name[1]] = draw_levels(
                    correlation, steps, n_paths, rng
                )
        draws = densities.ppf(levels.reshape(-1, n_paths)).reshape(levels.shape)
        for group in groups:
            where = (group.rows, slice(None), group.name[1])
            draws[where] = self.pools[group.name].snap(group.series, draws[where])
        return draws

    def _groups(self, history: History) -> Iterator[_Group]:
        kept = {"local": None, "panel": -1, "global": 0}[self.pooling]
        for column in range(len(history.columns)):
            groups: dict[Key, _Group] = {}
            for row, (key, track) in enumerate(history.tracks.items()):
                name = key[:kept]
                group = groups.setdefault(name, _Group((name, column), [], {}, {}))
                group.rows.append(row)
                observed = track.observed(column)
                group.series[key] = group.titled[history.title(key, column)] = observed
            yield from groups.values()

    def _check_bounds(self, history: History) -> None:
        for key, track in history.tracks.items():
            outside = (track.y < self.bounds[0]) | (track.y > self.bounds[1])
            if outside.any():
                row, column = np.argwhere(outside)[0]
                time = history.timeline.labels(np.array([track.start + row]))[0]
                raise ValueError(
                    f"At {time}, {history.title(key, column)} is "
                    f"{track.y[row, column]}, outside y_bounds={self.bounds}. Widen "
                    "y_bounds, or correct that value."
                )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            {pool.layout.horizon for pool in self.pools.values()} == {self.horizon},
            "its models do not match its horizon",
        )
