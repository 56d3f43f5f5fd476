"""Local, panel and global pooling: which model forecasts which series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.copula import draw_levels
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.lags import LagSpec, check_lengths
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.series import History, Key, Observed
from skpro_partition._persistence.records import Record
from skpro_partition._random import as_generator


@dataclass
class _Group:
    """One column of the series that share a model."""

    name: tuple[Key, int]
    rows: list[int]  # among the history's series
    series: dict[Key, Observed]
    titled: dict[str, Observed]


@dataclass(eq=False)
class PanelModel(Record, saved_as="panel model"):
    """The fitted models of a panel, and the map from series to model."""

    pooling: str
    bounds: tuple[float, float]
    horizon: int
    models: dict[tuple[Key, int], ForecastModel]

    @classmethod
    def fit(cls, history: History, horizon: int, options: Options) -> Self:
        self = cls(options.pooling, options.bounds, horizon, {})
        self._check_bounds(history)
        groups = list(self._groups(history))
        # All series are checked before the first is trained on.
        specs = [
            LagSpec.choose(
                group.titled,
                history.timeline,
                history.n_levels,
                horizon,
                options.periods,
                options.lags,
            )
            for group in groups
        ]
        # One seed for all, so that a model does not depend on its neighbours.
        seed = as_generator(options.random_state).integers(2**63)
        for group, spec in zip(groups, specs, strict=True):
            rng = np.random.default_rng(seed)
            self.models[group.name] = ForecastModel.fit(
                group.series, spec, history.timeline, options, rng
            )
        return self

    def check(self, history: History) -> None:
        """Refuse a history that these models cannot forecast from."""
        self._check_bounds(history)
        for group in self._groups(history):
            if group.name not in self.models:
                raise ValueError(
                    f"There is no model for {next(iter(group.titled))}, which is new. "
                    "Update with update_params=True, or fit with pooling='global'."
                )
            check_lengths(group.titled, self.models[group.name].spec.needed)

    def predict(self, history: History, targets: Targets) -> Histograms:
        """Densities by series, step and column, in that order."""
        positions, X = targets.positions, targets.X
        cells = np.arange(positions.size * len(history.columns))
        cells = cells.reshape(*positions.shape, -1)
        parts, places = [], []
        for group in self._groups(history):
            model, rows = self.models[group.name], group.rows
            check_lengths(group.titled, model.spec.needed)
            parts.append(model.predict(group.series, positions[rows], X[rows]))
            places.append(cells[rows, :, group.name[1]].ravel())
        return Histograms.concatenate(parts).take(np.argsort(np.concatenate(places)))

    def sample(
        self, history: History, targets: Targets, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        """Draws by series, step, column and path."""
        densities, positions = self.predict(history, targets), targets.positions
        groups = list(self._groups(history))
        levels = np.empty((*positions.shape, len(history.columns), n_paths))
        cutoffs = [one.cutoff for one in history.series.values()]
        for group in groups:
            correlation = self.models[group.name].correlation
            for row in group.rows:
                steps = positions[row] - cutoffs[row]
                levels[row, :, group.name[1]] = draw_levels(
                    correlation, steps, n_paths, rng
                )
        draws = densities.ppf(levels.reshape(-1, n_paths)).reshape(levels.shape)
        for group in groups:
            where = (group.rows, slice(None), group.name[1])
            draws[where] = self.models[group.name].snap(group.series, draws[where])
        return draws

    def _groups(self, history: History) -> Iterator[_Group]:
        kept = {"local": None, "panel": -1, "global": 0}[self.pooling]
        for column in range(len(history.columns)):
            groups: dict[Key, _Group] = {}
            for row, (key, one) in enumerate(history.series.items()):
                name = key[:kept]
                group = groups.setdefault(name, _Group((name, column), [], {}, {}))
                group.rows.append(row)
                observed = one.observed(column)
                group.series[key] = group.titled[history.title(key, column)] = observed
            yield from groups.values()

    def _check_bounds(self, history: History) -> None:
        for key, one in history.series.items():
            outside = (one.y < self.bounds[0]) | (one.y > self.bounds[1])
            if outside.any():
                row, column = np.argwhere(outside)[0]
                time = history.timeline.labels(np.array([one.start + row]))[0]
                raise ValueError(
                    f"At {time}, {history.title(key, column)} is "
                    f"{one.y[row, column]}, outside y_bounds={self.bounds}. Widen "
                    "y_bounds, or correct that value."
                )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            {model.spec.horizon for model in self.models.values()} == {self.horizon},
            "its models do not match its horizon",
        )
