"""One mixture for each outcome, joined by a copula forest."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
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
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet, blanked
from skpro_partition._stacking.constraints import Constraints, Time
from skpro_partition._stacking.default_location import fit_default_members
from skpro_partition._stacking.drift.fitting import fit_drift
from skpro_partition._stacking.drift.shift import NO_SHIFT
from skpro_partition._stacking.effort import Effort
from skpro_partition._stacking.exposure import fit_exposure_stack
from skpro_partition._stacking.importance import ImportanceRows
from skpro_partition._stacking.location import Members, has_zeros
from skpro_partition._stacking.mixture import PARTS, BaseMixture, Mixture
from skpro_partition._stacking.monotone import MonotoneMixture, fit_monotone_stack
from skpro_partition._stacking.parts import Stack
from skpro_partition._stacking.training import fit_stack
from skpro_partition._thread_limits import one_native_thread
from skpro_partition._validation.copula import latent_scores
from skpro_partition._validation.joint import (
    POINTS_IN_A_JUMP,
    at_levels,
    joint_log_density,
    summed_log_pdf,
)
from skpro_partition._validation.totals import (
    balancing_step,
    means_of,
    tilted_means_of,
)

_LEAST_FEATURES = 3
_COPULA_ROWS = 20_000
_LEAST_COPULA_ROWS = 20
_COPULA_TIME = 0.3  # of an outcome's
_BLOCK_ROWS, _LEAST_BLOCK_ROWS = 2048, 256


@dataclass
class AutoModel(Record, saved_as="stacked model"):
    """The marginal mixtures of all outcomes, and their copula.

    `dependence` is a joint forest of the outcomes' levels, their cdf values.
    Only its copula is used: its own marginals, which are nearly uniform, are
    divided out, so that the mixtures stay the exact marginals of the joint law.
    """

    mixtures: list[BaseMixture]
    dependence: Forest | None
    points_in_a_jump: int
    importance: ImportanceRows
    unseen: UnseenLevels | None = None
    # Covariates that were missing in the fit, because they name the groups.
    hidden: Integers = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    time: Time | None = None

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
        return [*PARTS, *sorted(self.mixtures[0].weights.keys() - PARTS)]

    @property
    def weights(self) -> Floats:
        """The share of each of `parts` (rows) in each outcome's mixture."""
        weights = np.array(
            [[m.weights.get(part, 0.0) for m in self.mixtures] for part in self.parts]
        )
        return weights / weights.sum(axis=0)

    @property
    def moving_columns(self) -> list[int]:
        """The time and then its clocks, along which later rows go on; or nothing."""
        drift = None if self.time is None else self.mixtures[0].drift
        return [] if drift is None else drift.columns.tolist()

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
    own_members: Members | None,
    effort: Effort,
    constraints: Constraints,
    balance: bool,
) -> AutoModel:
    """Fit a mixture to each outcome, and a copula if there are several.

    `own_members` fits the user's location, in place of the default one. With `balance`,
    the means of these rows are made to add up to their total.
    """
    n_covariates = sample.X.shape[1]
    n_drawn = thinned_rows(len(sample.y), effort.all_drawn)
    settings = replace(
        settings,
        max_samples=n_drawn / len(sample.y),
        held_out=effort.held_out,
        max_features=max(
            round(effort.max_features * (n_covariates + 1)), _LEAST_FEATURES
        ),
    )
    # The last bits of a matrix product depend on how many threads share it.
    with one_native_thread():
        fit = partial(_fit_stack, validation, own_members, effort, constraints)
        mixtures, levels = _fit_mixtures(sample, settings, fit, balance)
        copula = _fit_copula(sample, levels, settings, validation)
    rows = ImportanceRows.draw(sample, settings.seed)
    return AutoModel(mixtures, copula, POINTS_IN_A_JUMP, rows, time=constraints.time)


def _fit_stack(
    validation: Validation,
    own_members: Members | None,
    effort: Effort,
    constraints: Constraints,
    sample: TrainingSet,
    settings: Settings,
) -> Stack[BaseMixture]:
    """For one outcome: the kind of mixture that keeps what the user has stated."""
    drift, shift = None, NO_SHIFT
    if constraints.time is not None:
        drift, sample, shift = fit_drift(sample, constraints, settings.y_bounds[0][1])
    signs, exposure = constraints.signs, constraints.exposure is not None
    zeros = sample.outcomes.exact and has_zeros(sample)
    plans = effort.members_for(
        exposure=exposure, zeros=zeros, monotone=bool(signs.any())
    )
    # Forests that are tilted to the location need not settle a mean of their own.
    led = exposure or (zeros and own_members is None)
    settings = replace(settings, more_evidence=not led)
    members = own_members or partial(fit_default_members, plans=plans, signs=signs)
    arguments = sample, settings, validation, members
    stack: Stack[BaseMixture]
    if exposure:
        stack = fit_exposure_stack(*arguments, constraints, own_members is None, shift)
    elif signs.any():
        stack = fit_monotone_stack(*arguments, signs, shift)
    else:
        # The nearest rows of a subject's stretch would be its other stretches.
        kriged = own_members is None and sample.entry is None
        kriging_effort = effort.kriging * kriged
        stack = fit_stack(*arguments, kriging_effort, led, shift)
    stack.mixture.drift = drift
    return stack


def _balanced(stack: Stack[BaseMixture], settings: Settings) -> BaseMixture:
    """The mixture to keep, whose means add up to the training total."""
    mixture, sample = stack.final_mixture(), stack.sample
    # Rates are balanced already, and a censored outcome has no known total.
    if not (isinstance(mixture, Mixture | MonotoneMixture) and sample.outcomes.exact):
        return mixture
    rows = sample.X, _BLOCK_ROWS, settings.n_jobs
    if isinstance(mixture, Mixture) and mixture.drift is None:
        means = tilted_means_of(mixture.marginal, mixture.tilted, *rows)
    else:
        means = means_of(lambda step: mixture.moved(step).marginal, *rows)
    locations = stack.locations.reshape(len(sample.y), -1)[:, 0]
    guesses = np.where(np.isnan(locations), stack.y.mean(), locations)
    boxed = sample.with_exact(stack.y[:, None])
    return mixture.moved(balancing_step(means, boxed, settings.seed, guesses))


def _fit_mixtures(
    sample: TrainingSet,
    settings: Settings,
    fit: Callable[[TrainingSet, Settings], Stack[BaseMixture]],
    balance: bool,
) -> tuple[list[BaseMixture], Floats]:
    """The mixtures, and for several outcomes some rows' held-out cdf values.

    Those are by row and outcome, just below the outcome and just above it.
    """
    n_covariates, n_outcomes = sample.X.shape[1], sample.y.shape[1]
    mixtures, levels = [], np.full((2, *sample.y.shape), np.nan)
    for j in range(n_outcomes):
        with stage(1 / (n_outcomes + _COPULA_TIME * (n_outcomes > 1))):
            stack = fit(
                replace(
                    sample,
                    y=sample.y[:, [j]],
                    n_levels=sample.n_levels[: n_covariates + 1],
                ),
                replace(
                    settings,
                    y_bounds=[settings.y_bounds[j]],
                    resolution=[settings.resolution[j]],
                ),
            )
            if n_outcomes > 1:
                rows, found = stack.levels(_COPULA_ROWS)
                levels[:, rows, j] = found.T
            mixtures.append(
                _balanced(stack, settings) if balance else stack.final_mixture()
            )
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
