"""Local, panel and global pooling: which model forecasts which series."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.cautions import (
    warn_of_closed_times,
    warn_of_new_covariates,
)
from skpro_partition._forecasting.density.dependence import draw_levels
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.series import History, Key, Observed
from skpro_partition._persistence.records import Record
from skpro_partition._random import as_generator

# Without fh, the backtest reaches twice the shortest season, within these limits.
_USUAL_STEPS = (24, 48)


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
    horizon: int  # the furthest step that was backtested, as far as the data allow
    models: dict[tuple[Key, int], ForecastModel]

    @classmethod
    def fit(cls, history: History, horizon: int | None, options: Options) -> Self:
        self = cls(
            options.pooling,
            options.bounds,
            horizon or _usual_horizon(history, options),
            {},
        )
        self._check_bounds(history)
        groups = list(self._groups(history))
        _check_longest(groups, options)
        # One seed for all, so that a model does not depend on its neighbours.
        seed = as_generator(options.random_state).integers(2**63)
        for group in groups:
            self.models[group.name] = ForecastModel.fit(
                group.series,
                self.horizon,
                history,
                options,
                np.random.default_rng(seed),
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
            _check_lengths(group.titled, self.models[group.name].least_length)

    def predict(self, history: History, targets: Targets) -> Histograms:
        """Densities by series, step and column, in that order."""
        positions, X = targets.positions, targets.X
        numbers = np.arange(positions.size * len(history.columns))
        numbers = numbers.reshape(*positions.shape, -1)
        parts, places = [], []
        for group in self._groups(history):
            model, rows = self.models[group.name], group.rows
            _check_lengths(group.titled, model.least_length)
            warn_of_new_covariates(history, model.unlearned(np.concatenate(X[rows])))
            warn_of_closed_times(history.timeline, group.titled, positions[rows])
            parts.append(model.predict(group.series, targets.of_series(rows)))
            places.append(numbers[rows, :, group.name[1]].ravel())
        return Histograms.concatenate(parts).take(np.argsort(np.concatenate(places)))

    def sample(
        self, history: History, targets: Targets, n_paths: int, rng: np.random.Generator
    ) -> Floats:
        """Draws by series, step, column and path."""
        positions, steps = targets.positions, targets.steps
        if steps.min() < 1:
            raise ValueError(
                "sample_paths draws futures, so fh must lie after the cutoff."
            )
        densities = self.predict(history, targets)
        groups = list(self._groups(history))
        levels = np.empty((*positions.shape, len(history.columns), n_paths))
        for group in groups:
            for row in group.rows:
                correlation = self.models[group.name].correlation_of(steps[row])
                levels[row, :, group.name[1]] = draw_levels(correlation, n_paths, rng)
        draws = densities.ppf(levels.reshape(-1, n_paths)).reshape(levels.shape)
        for group in groups:
            where = (group.rows, slice(None), group.name[1])
            draws[where] = self.models[group.name].snap(group.series, draws[where])
        return draws

    def changes(self, history: History) -> pd.DataFrame:
        """The values that cleaning changed, by series, time and column."""
        parts = []
        for group in self._groups(history):
            found = self.models[group.name].changes(group.series)
            series = np.array(group.rows)[found["series"]]
            parts.append(found.assign(series=series, variable=group.name[1]))
        table = pd.concat(parts).sort_values(["series", "position", "variable"])
        index = history.labels(table["series"].to_numpy(), table["position"].to_numpy())
        table["variable"] = history.columns[table["variable"]]
        return table[["variable", "kind", "value", "expected"]].set_axis(index)

    def _groups(self, history: History) -> Iterator[_Group]:
        kept = {"local": None, "panel": -1, "global": 0}[self.pooling]
        is_past = history.is_past
        for column in range(len(history.columns)):
            groups: dict[Key, _Group] = {}
            for row, (key, one) in enumerate(history.series.items()):
                name = key[:kept]
                group = groups.setdefault(name, _Group((name, column), [], {}, {}))
                group.rows.append(row)
                observed = one.observed(column, is_past)
                title = history.title(key, column)
                if len(observed.y) == 0:
                    raise ValueError(
                        f"Too short to forecast: {title} has no value up to the "
                        "cutoff. Pass some, or leave it out."
                    )
                group.series[key] = group.titled[title] = observed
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
            {model.horizon for model in self.models.values()} == {self.horizon},
            "its models do not match its horizon",
        )


def _usual_horizon(history: History, options: Options) -> int:
    periods = options.periods or history.timeline.natural_periods()
    return int(np.clip(2 * min(periods, default=1), *_USUAL_STEPS))


def _check_longest(groups: list[_Group], options: Options) -> None:
    """Refuse lags or seasons that are longer than every series."""
    needed = max([1, *(options.periods or []), *(options.lags or [])])
    series = {title: one for group in groups for title, one in group.titled.items()}
    title = max(series, key=lambda title: len(series[title].y))
    _check_lengths({title: series[title]}, needed)


def _check_lengths(series: dict[str, Observed], needed: int) -> None:
    for title, one in series.items():
        if len(one.y) < needed:
            raise ValueError(
                f"Too short for its lags: {title} spans {len(one.y)} steps, but lags "
                f"and sp need at least {needed}. Pass more data, lower them, or leave "
                "them as None to have them inferred."
            )
