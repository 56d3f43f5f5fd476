"""Drawing whole futures of all series, a block of paths at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from skpro_partition._arrays import Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.groups import Group
from skpro_partition._forecasting.horizon import Targets
from skpro_partition._forecasting.model import ForecastModel
from skpro_partition._forecasting.paths.comovement import Comovement
from skpro_partition._forecasting.paths.steps import causal_root, draw_levels
from skpro_partition._forecasting.reconciliation import Revision
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.series import History


@dataclass(frozen=True)
class PathRules(RuleSet, saved_as="path rules"):
    draws_at_once: int = 4_000_000
    # Unknown covariates follow so many scenarios, from at most so many latest times.
    n_scenarios: int = 200
    scenario_times: int = 1_100
    # Unless told otherwise, a total takes this many draws, in so many paths.
    total_draws: int = 20_000_000
    total_paths: tuple[int, int] = (500, 20_000)
    # Its quantiles are this far apart in log odds. Those with fewer draws than this
    # beyond them follow the tails of Student's t.
    log_odds_step: float = 0.2
    tail_draws: int = 3
    tail_freedom: float = 5
    # Totals of counts are point masses, within so many steps of their median, if these
    # quantiles of theirs lie closer than that.
    most_counts: int = 255
    usual_levels: tuple[float, ...] = (0.1, 0.5, 0.9)
    farthest_tilt: float = 5.0

    def n_paths(self, n_forecasts: int) -> int:
        return int(np.clip(self.total_draws // n_forecasts, *self.total_paths))


@dataclass
class Sampler:
    """Its draws are by series, step, column and path."""

    history: History
    targets: Targets
    densities: Histograms
    revisions: list[Revision]
    parts: list[tuple[Group, ForecastModel]]

    def joint(
        self,
        comovement: Comovement,
        rules: PathRules,
        n_paths: int,
        rng: np.random.Generator,
    ) -> Iterator[Floats]:
        history, positions = self.history, self.targets.positions
        n_columns = len(history.columns)
        steps = (positions - history.cutoff).repeat(n_columns, axis=0)
        shocks = comovement.shocks(history.units, steps, rng)
        roots, unknown = list(self._roots()), list(self._unknown(rules))
        shared = self._shared_by_totals(comovement, rng)
        size = max(rules.draws_at_once // steps.size, 1)
        for count in np.diff(np.r_[0:n_paths:size, n_paths]):
            scores = shocks(count).reshape(len(positions), n_columns, -1, count)
            for rows, column, root in roots:
                scores[rows, column] = root @ scores[rows, column]
            shared(scores)
            weights = rng.standard_normal((rules.n_scenarios, count))
            for group, shares, scenarios in unknown:
                where = group.rows, group.column
                scores[where] *= np.sqrt(1 - shares)
                scores[where] += np.sqrt(shares) * (scenarios @ weights)
            yield self._values(ndtr(np.moveaxis(scores, 1, 2)))

    def independent(self, n_paths: int, rng: np.random.Generator) -> Floats:
        """For a model that was saved with no dependence between its series."""
        steps = self.targets.steps
        levels = np.empty((*steps.shape, len(self.history.columns), n_paths))
        for group, model in self.parts:
            for row in group.rows:
                correlation = model.correlation_of(steps[row])
                levels[row, :, group.column] = draw_levels(correlation, n_paths, rng)
        return self._values(levels)

    def _values(self, levels: Floats) -> Floats:
        flat = levels.reshape(len(self.densities), -1)
        draws = self.densities.ppf(flat).reshape(levels.shape)
        for group, model in self.parts:
            where = (group.rows, slice(None), group.column)
            draws[where] = model.snap(group.series, draws[where])
        return draws

    def _roots(self) -> Iterator[tuple[Integers, int, Floats]]:
        """Series, a column, and what turns their shocks into errors."""
        for group, model in self.parts:
            rows = np.array(group.rows)
            kinds, which = np.unique(
                self.targets.steps[rows], axis=0, return_inverse=True
            )
            for k, steps in enumerate(kinds):
                root = causal_root(model.correlation_of(steps))
                yield rows[which.ravel() == k], group.column, root

    def _shared_by_totals(
        self, comovement: Comovement, rng: np.random.Generator
    ) -> Callable[[Floats], None]:
        """A function that mixes one more shock into each pool's scores, in place."""
        if not self.revisions:
            return lambda scores: None
        # The totals are related as their first series are.
        history, firsts = self.history, [one.rows[0] for one in self.revisions]
        keys, steps = [*history.series], self.targets.steps
        units = [(*keys[one.rows[0]], one.column) for one in self.revisions]
        times = self.targets.positions[firsts] - history.cutoff
        shocks = comovement.shocks(units, times, rng)
        roots = [
            causal_root(one.model.correlation_of(steps[one.rows[0]]))
            for one in self.revisions
        ]

        def mix(scores: Floats) -> None:
            drawn = shocks(scores.shape[-1])
            for one, root, own in zip(self.revisions, roots, drawn, strict=True):
                where, loadings = (one.rows, one.column), one.loadings[..., None]
                scores[where] *= np.sqrt(1 - loadings**2)
                scores[where] += loadings * (root @ own)

        return mix

    def _unknown(self, rules: PathRules) -> Iterator[tuple[Group, Floats, Floats]]:
        """The share of each forecast's variance that covariates add, and its course."""
        history, targets = self.history, self.targets
        if not history.known_covariates:
            return
        span = history.cutoff - min(one.start for one in history.series.values())
        back = np.linspace(0, min(span, rules.scenario_times), rules.n_scenarios)
        starts = history.cutoff - back.astype(np.int64)
        variances = self.densities.var().reshape(*targets.steps.shape, -1)
        for group, model in self.parts:
            own = targets.of_series(group.rows)
            if found := model.unknown_effects(group.series, own, starts):
                added, scenarios = found
                shares = added / (variances[group.rows, :, group.column] + 1e-300)
                shares = np.minimum(shares, 1) * scenarios.any(axis=2)
                yield group, shares[..., None], scenarios
