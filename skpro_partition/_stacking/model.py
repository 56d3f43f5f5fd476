"""One mixture for each outcome, joined by a copula forest."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.settings import Settings, thinned_rows
from skpro_partition._forest.space import Space
from skpro_partition._forest.training import on_all_rows, train
from skpro_partition._outcome.values import in_effective_rows
from skpro_partition._persistence.records import Record
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet, blanked
from skpro_partition._stacking.effort import Effort
from skpro_partition._stacking.importance import ImportanceRows
from skpro_partition._stacking.location import Members
from skpro_partition._stacking.mixture import PARTS, Mixture
from skpro_partition._stacking.survival import LINEAR
from skpro_partition._stacking.training import final_mixture, fit_stack
from skpro_partition._thread_limits import one_native_thread
from skpro_partition._validation.copula import latent_scores
from skpro_partition._validation.joint import (
    POINTS_IN_A_JUMP,
    at_levels,
    joint_log_density,
    summed_log_pdf,
)

_LEAST_FEATURES = 3
_COPULA_ROWS = 20_000
_LEAST_COPULA_ROWS = 20
_BLOCK_ROWS, _LEAST_BLOCK_ROWS = 2048, 256


@dataclass
class AutoModel(Record, saved_as="stacked model"):
    """The marginal mixtures of all outcomes, and their copula.

    `dependence` is a joint forest of the outcomes' levels, their cdf values.
    Only its copula is used: its own marginals, which are nearly uniform, are
    divided out, so that the mixtures stay the exact marginals of the joint law.
    """

    mixtures: list[Mixture]
    dependence: Forest | None
    points_in_a_jump: int
    importance: ImportanceRows
    unseen: UnseenLevels | None = None
    # Covariates that were missing in the fit, because they name the groups.
    hidden: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))

    @cached_property
    def importances(self) -> Floats:
        return self.importance.importances(self.marginals)

    @property
    def space(self) -> Space:
        plain = [mixture.forests["plain"].space for mixture in self.mixtures]
        covariates = plain[0].n_levels[: plain[0].n_columns]
        outcomes = np.zeros(len(self.mixtures), dtype=np.int64)
        return Space(np.r_[covariates, outcomes], [each.grids[0] for each in plain])

    @property
    def parts(self) -> list[str]:
        return [*PARTS, *self.mixtures[0].weights.keys() & {LINEAR}]

    @property
    def weights(self) -> Floats:
        """The share of each of `parts` (rows) in each outcome's mixture."""
        weights = np.array(
            [[m.weights.get(part, 0.0) for m in self.mixtures] for part in self.parts]
        )
        return weights / weights.sum(axis=0)

    @property
    def block_rows(self) -> int:
        return max(_BLOCK_ROWS // len(self.mixtures), _LEAST_BLOCK_ROWS)

    def marginal(self, X: Floats, outcome: int) -> Histograms:
        X, mixture = blanked(X, self.hidden), self.mixtures[outcome]
        if self.unseen is None:
            return mixture.marginal(X)
        return self.unseen.average(
            lambda rows, _: mixture.marginal(rows), X, X.shape[1], self.block_rows
        )

    def marginals(self, X: Floats) -> list[Histograms]:
        return [self.marginal(X, outcome) for outcome in range(len(self.mixtures))]

    def log_density(self, X: Floats, y: Floats) -> Floats:
        marginals, dependence = self.marginals(X), self.dependence
        if dependence is None:
            return summed_log_pdf(marginals, y)
        own = dependence.marginals(X)

        def log_copula(levels: Floats) -> Floats:
            points = at_levels(own, levels[None])[0]
            return dependence.log_density(X, points) - summed_log_pdf(own, points)

        return joint_log_density(marginals, y, log_copula, self.points_in_a_jump)

    def sample(self, X: Floats, n_samples: int, rng: np.random.Generator) -> Floats:
        if self.dependence is None:
            levels = rng.random((n_samples, len(X), len(self.mixtures)))
        else:
            levels = self.dependence.sample(X, n_samples, rng)
            for j, own in enumerate(self.dependence.marginals(X)):
                levels[:, :, j] = own.cdf(levels[:, :, j].T).T
        return at_levels(self.marginals(X), levels)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.dependence is None
            or self.dependence.space.n_outcomes == len(self.mixtures),
            "the dependence is over other outcomes",
        )
        n_levels = self.space.n_levels[: -len(self.mixtures)]
        require(n_levels[self.hidden].all(), "a hidden column is not categorical")
        self.importance.check(n_levels)
        if self.unseen is not None:
            self.unseen.check(n_levels)


def fit_auto_model(
    sample: TrainingSet,
    settings: Settings,
    validation: Validation,
    members: Members,
    effort: Effort,
) -> AutoModel:
    """Fit a mixture to each outcome, and a copula if there are several."""
    n_covariates = sample.X.shape[1]
    n_drawn = thinned_rows(len(sample.y), effort.all_drawn)
    settings = replace(
        settings,
        max_samples=n_drawn / len(sample.y),
        max_features=max(
            round(effort.max_features * (n_covariates + 1)), _LEAST_FEATURES
        ),
    )
    # The last bits of a matrix product depend on how many threads share it.
    with one_native_thread():
        mixtures, levels = _fit_mixtures(sample, settings, validation, members)
        copula = _fit_copula(sample, levels, settings, validation)
    rows = ImportanceRows.draw(sample, settings.seed)
    return AutoModel(mixtures, copula, POINTS_IN_A_JUMP, rows)


def _fit_mixtures(
    sample: TrainingSet,
    settings: Settings,
    validation: Validation,
    members: Members,
) -> tuple[list[Mixture], Floats]:
    """The mixtures, and for several outcomes some rows' held-out cdf values.

    Those are by row and outcome, just below the outcome and just above it.
    """
    n_covariates, n_outcomes = sample.X.shape[1], sample.y.shape[1]
    mixtures, levels = [], np.full((2, *sample.y.shape), np.nan)
    for j in range(n_outcomes):
        stack = fit_stack(
            replace(
                sample, y=sample.y[:, [j]], n_levels=sample.n_levels[: n_covariates + 1]
            ),
            replace(
                settings,
                y_bounds=[settings.y_bounds[j]],
                resolution=[settings.resolution[j]],
            ),
            validation,
            members,
        )
        if n_outcomes > 1:
            rows, found = stack.levels(_COPULA_ROWS)
            levels[:, rows, j] = found.T
        mixtures.append(final_mixture(stack))
    return mixtures, levels


def _fit_copula(
    sample: TrainingSet, levels: Floats, settings: Settings, validation: Validation
) -> Forest | None:
    n_outcomes = sample.y.shape[1]
    rows = np.flatnonzero(~np.isnan(levels[0]).any(axis=1))
    if len(rows) < _LEAST_COPULA_ROWS:
        return None
    held_out = sample.take(rows)
    below, above = levels[:, rows]
    scores = latent_scores(below, above, in_effective_rows(held_out.weights))
    prepared = prepare(
        held_out.with_exact(ndtr(scores)),
        replace(
            settings,
            y_bounds=[(0.0, 1.0)] * n_outcomes,
            resolution=[None] * n_outcomes,
            boundaries_expansion_factor=1000.0,
            tail_mass=0.0,
            smoothing=1.0,
            point_masses=False,
            copula=True,
        ),
        validation.forest_folds(rows, len(sample.y)),
    )
    return on_all_rows(train(prepared)).forest
