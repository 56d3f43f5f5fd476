"""One mixture for each outcome, tied together by a forest over their levels."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._auto.mixture import Mixture
from skpro_partition._auto.predictors import Learner
from skpro_partition._auto.training import MixtureTrainer, Validation
from skpro_partition._model.forest import Forest
from skpro_partition._model.settings import Settings
from skpro_partition._model.space import Space
from skpro_partition._model.training import Sample, Trainer
from skpro_partition._persistence import Versioned, require
from skpro_partition._steps import Steps

_COPULA_ROWS = 20_000
_LEAST_COPULA_ROWS = 20


@dataclass
class AutoModel(Versioned):
    """`dependence` is a joint forest of the outcomes' levels, their cdf values.

    Only its copula is used: its own marginals, which are nearly uniform, are
    divided out, so that the mixtures stay the exact marginals of the joint law.
    """

    mixtures: list[Mixture]
    dependence: Forest | None

    @property
    def space(self) -> Space:
        covariates = self.mixtures[0].forests["plain"].space.n_levels[:-1]
        outcomes = np.zeros(len(self.mixtures), dtype=np.int64)
        return Space(np.r_[covariates, outcomes], [m.axis for m in self.mixtures])

    @property
    def block_rows(self) -> int:
        return max(2048 // len(self.mixtures), 256)

    def marginals(self, X: Floats) -> list[Steps]:
        return [mixture.marginal(X) for mixture in self.mixtures]

    def log_density(self, X: Floats, y: Floats) -> Floats:
        marginals = self.marginals(X)
        logs = _summed_log_pdf(marginals, y)
        if self.dependence is None:
            return logs
        own = self.dependence.marginals(X)
        levels = np.column_stack(
            [own[j].ppf(marginals[j].cdf(y[:, j])) for j in range(len(own))]
        )
        return (
            logs + self.dependence.log_density(X, levels) - _summed_log_pdf(own, levels)
        )

    def sample(self, X: Floats, n_samples: int, rng: np.random.Generator) -> Floats:
        if self.dependence is None:
            levels = rng.random((n_samples, len(X), len(self.mixtures)))
        else:
            levels = self.dependence.sample(X, n_samples, rng)
            for j, own in enumerate(self.dependence.marginals(X)):
                levels[:, :, j] = own.cdf(levels[:, :, j].T).T
        draws = [m.ppf(levels[:, :, j].T).T for j, m in enumerate(self.marginals(X))]
        return np.stack(draws, axis=2)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.dependence is None
            or self.dependence.space.n_outcomes == len(self.mixtures),
            "the dependence is over other outcomes",
        )


def _summed_log_pdf(marginals: list[Steps], y: Floats) -> Floats:
    logs = [steps.log_pdf(column) for steps, column in zip(marginals, y.T, strict=True)]
    return np.where(np.isnan(y.T), 0.0, logs).sum(axis=0)


def fit_auto_model(
    sample: Sample,
    settings: Settings,
    validation: Validation,
    learners: Callable[[Sample], list[Learner]],
) -> AutoModel:
    n_covariates, n_outcomes = sample.X.shape[1], sample.y.shape[1]
    rng = np.random.default_rng(settings.seed)
    mixtures, levels = [], np.full(sample.y.shape, np.nan)
    for j in range(n_outcomes):
        trainer = MixtureTrainer(
            replace(
                sample, y=sample.y[:, [j]], n_levels=sample.n_levels[: n_covariates + 1]
            ),
            replace(
                settings,
                y_bounds=[settings.y_bounds[j]],
                resolution=[settings.resolution[j]],
            ),
            validation,
            learners,
        )
        if n_outcomes > 1:
            rows, below, above = trainer.out_of_sample_levels(_COPULA_ROWS)
            levels[rows, j] = below + (above - below) * rng.random(len(rows))
        mixtures.append(trainer.finish())
    rows = np.flatnonzero(~np.isnan(levels).any(axis=1))
    if len(rows) < _LEAST_COPULA_ROWS:
        return AutoModel(mixtures, None)
    trainer_of_levels = Trainer(
        Sample(
            sample.X[rows],
            levels[rows].clip(0, 1),
            sample.weights[rows],
            sample.n_levels,
        ),
        replace(
            settings,
            y_bounds=[(0.0, 1.0)] * n_outcomes,
            resolution=[None] * n_outcomes,
            boundaries_expansion_factor=1000.0,
            tail_mass=0.0,
            smoothing=1.0,
        ),
        validation.forest_folds(rows, len(levels)),
    )
    return AutoModel(mixtures, trainer_of_levels.refit(trainer_of_levels.fit()))
