"""The models of a panel's pools, and what they predict together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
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
from skpro_partition._forecasting.components import (
    component_names,
    components,
    has_special_days,
)
from skpro_partition._forecasting.density.learner import quiet_about_errors
from skpro_partition._forecasting.density.limits import Limits
from skpro_partition._forecasting.fitting import Task, fit_model
from skpro_partition._forecasting.groups import Group, groups_of
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.paths.comovement import Comovement
from skpro_partition._forecasting.paths.sampler import PathRules, Sampler
from skpro_partition._forecasting.paths.shocks import Shocks
from skpro_partition._forecasting.paths.sums import Sums
from skpro_partition._forecasting.reconciliation import Reconciliation, Revision, moved
from skpro_partition._forecasting.series import History, Key, Observed
from skpro_partition._parallel import run_in_processes
from skpro_partition._persistence.records import Record
from skpro_partition._random import as_generator
from skpro_partition._thread_limits import one_native_thread

# Without fh, the backtest reaches twice the shortest season, within these limits.
_USUAL_STEPS = (24, 48)

Parts = list[tuple[Group, ForecastModel]]


@dataclass(eq=False)
class PanelModel(Record, saved_as="panel model"):
    """The fitted models of a panel, and the map from series to model."""

    pooling: str
    bounds: tuple[float, float]
    horizon: int  # the furthest step that was backtested, as far as the data allow
    models: dict[tuple[Key, int], ForecastModel]
    # Earlier formats have none of these, and draw their series independently.
    comovement: Comovement | None = None
    path_rules: PathRules | None = None
    reconciliations: dict[tuple[Key, int], Reconciliation] = field(default_factory=dict)

    @classmethod
    def fit(cls, history: History, horizon: int | None, options: Options) -> Self:
        horizon = horizon or _usual_horizon(history, options)
        self = cls(options.pooling, options.bounds, horizon, {}, None, PathRules())
        self._check_bounds(history)
        groups = list(groups_of(history, self.pooling))
        _check_longest(groups, options)
        # One seed for all, so that a model does not depend on its neighbours.
        seed = int(as_generator(options.random_state).integers(2**63))
        task = Task.of(history, horizon, options, seed)
        # The limits are found here, since a worker's warnings would not be seen.
        arguments = [
            (group.series, Limits.fit([*group.series.values()], options), task)
            for group in groups
        ]
        sizes = [len(group.rows) for group in groups] if options.verbose else None
        with one_native_thread(), quiet_about_errors():
            fits = run_in_processes(
                fit_model, arguments, options.n_jobs, "series", sizes
            )
            for group, (model, _) in zip(groups, fits, strict=True):
                self.models[group.name] = model
            self.comovement = _comovement(history, groups, fits, task)
            if self.comovement.strengths.any():
                self.reconciliations = _reconciliations(groups, task)
        return self

    def check(self, history: History) -> None:
        """Refuse a history that these models cannot forecast from."""
        self._check_bounds(history)
        for group in groups_of(history, self.pooling):
            if group.name not in self.models:
                raise ValueError(
                    f"There is no model for {next(iter(group.titled))}, which is new. "
                    "Update with update_params=True, or fit with pooling='global'."
                )
            _check_lengths(group.titled, self.models[group.name].least_length)

    def predict(self, history: History, targets: Targets) -> Histograms:
        """Densities by series, step and column, in that order."""
        return self._reconciled(history, targets, self._parts(history))[0]

    def _reconciled(
        self, history: History, targets: Targets, parts: Parts
    ) -> tuple[Histograms, list[Revision]]:
        densities = _of_models(history, targets, parts)
        if not self.reconciliations or self.comovement is None:
            return densities, []
        moves = np.zeros((*targets.steps.shape, len(history.columns)))
        moments = np.reshape(
            [densities.mean(), densities.var() ** 0.5], (2, *moves.shape)
        )
        revisions = []
        for group, _ in parts:
            total = self.reconciliations.get(group.name)
            own = moments[..., group.column]
            if total and (one := total.revision(group, targets, own, self.comovement)):
                moves[one.rows, :, one.column] = one.moves
                revisions.append(one)
        return moved(densities, moves.ravel()), revisions

    def sample(
        self, history: History, targets: Targets, n_paths: int, rng: np.random.Generator
    ) -> Iterator[Floats]:
        """Blocks of draws by series, step, column and path."""
        sampler = self._sampler(history, targets, "sample_paths")
        if self.comovement is None or self.path_rules is None:
            return iter([sampler.independent(n_paths, rng)])
        return sampler.joint(self.comovement, self.path_rules, n_paths, rng)

    def totals(
        self,
        history: History,
        targets: Targets,
        sums: Sums,
        n_paths: int | None,
        rng: np.random.Generator,
    ) -> Histograms:
        """Densities by total and column."""
        if self.comovement is None or (rules := self.path_rules) is None:
            raise _too_old("the dependence that totals need")
        sampler = self._sampler(history, targets, "predict_total")
        n_paths = n_paths or rules.n_paths(len(sampler.densities))
        paths = sampler.joint(self.comovement, rules, n_paths, rng)
        lattices = [model.limits.support.lattice for model in self.models.values()]
        steps = sorted({one.step for one in lattices if one})
        return sums.distribution(sampler.densities, paths, steps, rules, rng)

    def components(self, history: History, targets: Targets) -> tuple[Floats, list]:
        """By series, step, column and component; and the names of those."""
        models = self.models.values()
        if not all(isinstance(model, ForecastModel) for model in models):
            raise _too_old("a trend or seasons")
        periods = sorted({p for model in models for p in model.preparation.periods})
        days = any(map(has_special_days, models))
        names = component_names(history, periods, days)
        parts = np.zeros((*targets.steps.shape, len(history.columns), len(names)))
        covariates = 1 + len(periods) + days + np.argsort(history.is_past, stable=True)
        means = self.predict(history, targets).mean()
        for group, model in self._parts(history):
            seasons = [1 + periods.index(p) for p in model.preparation.periods]
            # Without special days, their part is 0 and goes where the rest will be.
            places = [0, *seasons, 1 + len(periods) if days else -1, *covariates]
            found = components(model, group.series, targets.of_series(group.rows))
            own = np.zeros((len(found), len(names)))
            own[:, places] = found
            parts[group.rows, :, group.column] = own.reshape(-1, *parts.shape[1::2])
        parts[..., -1] += means.reshape(parts.shape[:-1]) - parts.sum(axis=-1)
        return parts, names

    def changes(self, history: History) -> pd.DataFrame:
        """The values that cleaning changed, by series, time and column."""
        parts = []
        for group, model in self._parts(history):
            found = model.changes(group.series)
            series = np.array(group.rows)[found["series"]]
            parts.append(found.assign(series=series, variable=group.column))
        table = pd.concat(parts).sort_values(["series", "position", "variable"])
        index = history.labels(table["series"].to_numpy(), table["position"].to_numpy())
        table["variable"] = history.columns[table["variable"]]
        return table[["variable", "kind", "value", "expected"]].set_axis(index)

    def _parts(self, history: History) -> Parts:
        groups = groups_of(history, self.pooling)
        return [(group, self.models[group.name]) for group in groups]

    def _sampler(self, history: History, targets: Targets, method: str) -> Sampler:
        if targets.steps.min() < 1:
            raise ValueError(
                f"{method} draws futures, so fh must lie after the cutoff."
            )
        parts = self._parts(history)
        densities, revisions = self._reconciled(history, targets, parts)
        return Sampler(history, targets, densities, revisions, parts)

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


def _of_models(history: History, targets: Targets, parts: Parts) -> Histograms:
    positions, X = targets.positions, targets.X
    numbers = np.arange(positions.size * len(history.columns))
    numbers = numbers.reshape(*positions.shape, -1)
    found, places = [], []
    for group, model in parts:
        rows = group.rows
        _check_lengths(group.titled, model.least_length)
        warn_of_new_covariates(history, model.unlearned(np.concatenate(X[rows])))
        warn_of_closed_times(history.timeline, group.titled, positions[rows])
        for block in group.blocks():
            found.append(model.predict(block.series, targets.of_series(block.rows)))
        places.append(numbers[rows, :, group.column].ravel())
    densities = Histograms.concatenate(found)
    del found
    order = np.argsort(np.concatenate(places))
    # A copy of a large pool's densities would be the peak of its memory.
    return densities.take(order) if (np.diff(order) < 0).any() else densities


def _comovement(
    history: History,
    groups: list[Group],
    fits: list[tuple[ForecastModel, list[Shocks]]],
    task: Task,
) -> Comovement:
    if task.alone:
        return Comovement.none(len(history.level_names))
    by_group = []
    for group, (_, shocks) in zip(groups, fits, strict=True):
        units = np.array(group.rows) * len(history.columns) + group.column
        by_group.append([replace(one, series=units[one.series]) for one in shocks])
    smoothed, held_out = (
        Shocks.concatenate([*kind]) for kind in zip(*by_group, strict=True)
    )
    rng = np.random.default_rng(task.seed)
    return Comovement.fit(history.units, smoothed, held_out, task.horizon, rng)


def _reconciliations(
    groups: list[Group], task: Task
) -> dict[tuple[Key, int], Reconciliation]:
    pools = [group for group in groups if len(group.rows) > 1]
    arguments = [(group.series, task) for group in pools]
    fits = run_in_processes(
        Reconciliation.fit, arguments, task.options.n_jobs, "", None
    )
    return {group.name: one for group, one in zip(pools, fits, strict=True) if one}


def _too_old(lacking: str) -> ValueError:
    return ValueError(
        f"The forecaster was fitted by an earlier release, without {lacking}. Fit it "
        "again, as `update` does."
    )


def _usual_horizon(history: History, options: Options) -> int:
    periods = options.periods or history.timeline.natural_periods()
    return int(np.clip(2 * min(periods, default=1), *_USUAL_STEPS))


def _check_longest(groups: list[Group], options: Options) -> None:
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
