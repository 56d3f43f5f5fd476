"""The mixture of a censored outcome, which has a linear model beside the forests."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._parallel import map_blocks
from skpro_partition._stacking.drift.shift import NO_SHIFT, Shift
from skpro_partition._stacking.linear_survival import (
    LinearSurvival,
    fit_linear_survival,
)
from skpro_partition._stacking.mixture import Mixture
from skpro_partition._stacking.parts import MAX_HELD_OUT_ROWS, Part, Stack
from skpro_partition._stacking.weights import likeliest_weights

LINEAR = "linear"
# Imagined rows that the linear part explains, where each forest has one. Forests are
# calibrated on the rows that weigh them, which flatters them on a small table.
_LINEAR_PRIOR_ROWS = 10.0


@dataclass
class SurvivalMixture(Mixture, saved_as="survival mixture"):
    linear: LinearSurvival = field(kw_only=True)

    def _all_parts(
        self, X: Floats, located: Floats | None, shift: Shift
    ) -> dict[str, Histograms]:
        return self.parts(X, located) | {LINEAR: self.linear.predict(X, self.grid)}

    def combine(
        self,
        parts: Mapping[str, Histograms],
        locations: Floats | None = None,
        shift: Shift = NO_SHIFT,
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


def expected_outcomes(plain: Part) -> Floats:
    """Each outcome within the box, or what a hazard forest expects of it out of bag.

    That is the mean within the follow-up (Buckley and James, 1979). A row that entered
    late has the forest's mean, plus what its time at risk has added to it.
    """
    prepared, grid = plain.fitted.prepared, plain.grid
    sample, forest = prepared.sample, plain.fitted.forest
    y = sample.y[:, 0].clip(grid.edges[0], grid.edges[-1])
    if sample.outcomes.exact:
        return y
    middles = (grid.edges[1:] + grid.edges[:-1]) / 2
    if isinstance(grid, CensoredGrid):
        middles[-1] = grid.end
    spells, expected = sample.outcomes.spells(grid), np.minimum(y, middles[-1])
    rows = np.flatnonzero(sample.outcomes.incomplete | (spells.first > 0))
    tree_mask = plain.tree_mask(rows)

    def fill(block: slice) -> None:
        own = rows[block]
        X = prepared.held_out_covariates(sample.X[own], own)
        masses = forest.masses(X, tree_mask=tree_mask[:, block])

        def mean_from(bins: Integers, gone: Floats) -> Floats:
            left = masses * (
                np.arange(1, len(middles) + 1) - (bins + gone)[:, None]
            ).clip(0, 1)
            return left @ middles / left.sum(axis=1)

        known = mean_from(spells.last[own], np.minimum(spells.left[own], 1 - 1e-9))
        known = np.where(sample.outcomes.incomplete[own], known, expected[own])
        at_entry = mean_from(spells.first[own], spells.entered[own])
        expected[own] = known - at_entry + masses @ middles

    map_blocks(fill, len(rows), forest.block_rows, prepared.settings.n_jobs)
    return expected


def weighed_with_linear_model(stack: Stack[Mixture]) -> SurvivalMixture:
    """Add the linear model, and weigh the parts by their censored likelihood."""
    sample, grid = stack.sample, stack.parts["plain"].grid
    *by_fold, whole = fit_linear_survival(
        sample, grid, stack.validation.folds, stack.seed
    )
    rows, row_weights = sample.subsample(
        stack.validation.tested(), sample.weights, MAX_HELD_OUT_ROWS, stack.seed
    )
    kept = stack.predictable(rows)
    rows, names = rows[kept], [*stack.mixture.forests, LINEAR]
    likelihoods = entered = np.zeros((0, len(names)))
    if len(rows):
        parts = stack.predicted(rows) | {LINEAR: _out_of_fold(stack, by_fold, rows)}
        likelihoods, entered = np.stack(
            [_likelihoods(stack, parts[name], rows) for name in names], axis=-1
        )
    prior_rows = np.r_[np.ones(len(names) - 1), _LINEAR_PRIOR_ROWS]
    found = likeliest_weights(
        likelihoods,
        entered,
        sample.outcomes.take(rows).in_effective_rows(row_weights[kept]),
        prior_rows,
    )
    weights = dict(zip(names, map(float, found), strict=True))
    mixture = replace(stack.mixture, weights=weights)
    return SurvivalMixture(**vars(mixture), linear=whole)


def _likelihoods(stack: Stack[Mixture], part: Histograms, rows: Integers) -> Floats:
    """That of each outcome, and the chance of outliving its entry.

    An outcome beyond the follow-up counts as censored at its end.
    """
    grid, y = stack.parts["plain"].grid, stack.y[rows]
    censored = stack.sample.outcomes.incomplete[rows]
    if isinstance(grid, CensoredGrid):
        last = np.nextafter(grid.end, -np.inf)
        y, censored = np.minimum(y, last), censored | (y > last)
    support = grid.support
    found = np.where(censored, support.survival(part, y), support.density(part, y))
    starts = np.minimum(stack.sample.outcomes.take(rows).starts(support), y)
    return np.array([found, part.surv(starts)])


def _out_of_fold(
    stack: Stack[Mixture], models: list[LinearSurvival], rows: Integers
) -> Histograms:
    X, grid = stack.sample.X, stack.parts["plain"].grid
    fold_of = np.zeros(len(X), dtype=np.int64)
    for number, (_, test) in enumerate(stack.validation.folds):
        fold_of[test] = number
    blocks = [
        models[k].predict(X[rows[fold_of[rows] == k]], grid)
        for k in np.unique(fold_of[rows])
    ]
    order = np.argsort(fold_of[rows], kind="stable")
    return Histograms.concatenate(blocks).take(np.argsort(order))
