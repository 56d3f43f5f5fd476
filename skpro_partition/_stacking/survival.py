"""The mixture of a censored outcome, which has a linear model beside the forests."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._stacking.linear_survival import (
    LinearSurvival,
    fit_linear_survival,
)
from skpro_partition._stacking.mixture import Mixture
from skpro_partition._stacking.training import MAX_HELD_OUT_ROWS, MixtureTrainer
from skpro_partition._stacking.weights import likeliest_weights

LINEAR = "linear"
# Imagined rows that the linear part explains, where each forest has one. Forests are
# calibrated on the rows that weigh them, which flatters them on a small table.
_LINEAR_PRIOR_ROWS = 10.0


@dataclass
class SurvivalMixture(Mixture, saved_as="survival mixture"):
    linear: LinearSurvival = field(kw_only=True)

    def marginal(self, X: Floats) -> Histograms:
        locations = None if self.location is None else self.location.predict(X)
        parts = self.parts(X, locations)
        parts[LINEAR] = self.linear.predict(X, self.grid)
        return self.combine(parts, locations)

    def combine(
        self, parts: Mapping[str, Histograms], locations: Floats | None = None
    ) -> Histograms:
        mixed, grid = super().combine(parts, locations), self.grid
        return grid.with_own_tail(mixed) if isinstance(grid, CensoredGrid) else mixed

    @property
    def _other_parts(self) -> set[str]:
        return {LINEAR}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            LINEAR in self.weights
            and self.linear.baseline.shape == (len(self.grid.shares) - 1,),
            "the linear survival model does not match the outcome",
        )


class SurvivalTrainer(MixtureTrainer):
    """Fits the location to expected outcomes, and weighs by censored likelihood."""

    def _completed(self) -> Floats:
        """Each outcome or the mean of its imputations, within the follow-up."""
        trainer, censored = self.trainers["plain"], self.sample.censored
        grid, imputed = self.grid, trainer.imputed
        assert imputed is not None and censored is not None
        middles = (grid.edges[1:] + grid.edges[:-1]) / 2
        if isinstance(grid, CensoredGrid):
            middles[-1] = grid.end
        completed = np.where(censored, middles[-1], np.minimum(self.y, middles[-1]))
        completed[imputed.rows] = middles[imputed.bins].mean(axis=0)
        return completed

    def _weigh_parts(self) -> None:
        *by_fold, whole = fit_linear_survival(
            self.sample, self.grid, self.validation.folds, self.settings.seed
        )
        rows, row_weights = self._tested_rows()
        names = [*self.mixture.forests, LINEAR]
        likelihoods = np.zeros((0, len(names)))
        if len(rows):
            parts = self._parts(rows) | {LINEAR: self._out_of_fold(by_fold, rows)}
            likelihoods = np.column_stack(
                [self._likelihoods(parts[name], rows) for name in names]
            )
        prior_rows = np.r_[np.ones(len(names) - 1), _LINEAR_PRIOR_ROWS]
        found = likeliest_weights(likelihoods, row_weights, prior_rows)
        self.mixture = SurvivalMixture(**vars(self.mixture), linear=whole)
        self.mixture.weights = dict(zip(names, map(float, found), strict=True))

    def _tested_rows(self) -> tuple[Integers, Floats]:
        """Rows that every part can predict out of sample, and their weights."""
        rows, weights = self.sample.subsample(
            self.validation.tested(),
            self.sample.weights,
            MAX_HELD_OUT_ROWS,
            self.settings.seed,
        )
        kept = self._predictable(rows)
        return rows[kept], weights[kept]

    def _likelihoods(self, part: Histograms, rows: Integers) -> Floats:
        """An outcome beyond the follow-up counts as censored at its end."""
        grid, y = self.grid, self.y[rows]
        assert self.sample.censored is not None
        censored = self.sample.censored[rows]
        if isinstance(grid, CensoredGrid):
            last = np.nextafter(grid.end, -np.inf)
            y, censored = np.minimum(y, last), censored | (y > last)
        support = grid.support
        return np.where(censored, support.survival(part, y), support.density(part, y))

    def _out_of_fold(self, models: list[LinearSurvival], rows: Integers) -> Histograms:
        fold_of = np.zeros(len(self.y), dtype=np.int64)
        for number, (_, test) in enumerate(self.validation.folds):
            fold_of[test] = number
        blocks = [
            models[k].predict(self.sample.X[rows[fold_of[rows] == k]], self.grid)
            for k in np.unique(fold_of[rows])
        ]
        order = np.argsort(fold_of[rows], kind="stable")
        return Histograms.concatenate(blocks).take(np.argsort(order))
