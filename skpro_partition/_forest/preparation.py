"""The first stage of a fit: weighing, encoding and binning the training rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._encoding.target_statistics import (
    LevelEncoder,
    outcome_targets,
    statistics_share,
    subset_shares,
    thinly_filled,
)
from skpro_partition._encoding.unseen_levels import often_unseen
from skpro_partition._forest.binned_table import BinnedTable, bin_table
from skpro_partition._forest.sampling import RowSampler, summable
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._forest.space_fitting import fit_space
from skpro_partition._outcome.at_risk import AtRisk
from skpro_partition._outcome.reference_hazards import marginal_hazard
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import TrainingSet

# The evidence factor of an outcome with one event in six rows.
_ORDINARY_FACTOR = 2


@dataclass(frozen=True)
class Prepared:
    """A training set that is ready for trees to be grown and scored on it."""

    sample: TrainingSet
    settings: Settings
    sampler: RowSampler
    space: Space
    table: BinnedTable
    whole_space: Space  # of all the rows, where `space` is that of the early ones
    held_out_statistics: Floats  # by row, without that row's own outcome

    @property
    def often_unseen(self) -> list[int]:
        return often_unseen(self.sample) if self.settings.target_statistics else []

    def held_out_covariates(self, X: Floats, place: Integers) -> Floats:
        """Rows with their statistics; `place` is each one's in the sample, or -1."""
        covariates, own = self.space.covariates(X), place >= 0
        if self.space.statistics is not None:
            covariates[own, X.shape[1] :] = self.held_out_statistics[place[own]]
        return covariates

    def against(self, reference: Floats) -> Self:
        """For hazard trees that hold multiples of this hazard."""
        grid = self.space.grids[0]
        assert grid is not None
        at_risk = AtRisk.of(grid, self.sample.outcomes.spells(grid), reference)
        return replace(self, table=replace(self.table, at_risk=at_risk))

    def without_folds(self) -> Self:
        """For trees that may draw any row."""
        sampler = replace(self.sampler, folds=None)
        space, table, statistics = _binned(
            self.sample, self.settings, sampler, self.whole_space, self.table.encoder
        )
        table = replace(table, at_risk=self.table.at_risk)
        return replace(
            self,
            sampler=sampler,
            space=space,
            table=table,
            held_out_statistics=statistics,
        )


def prepare(
    sample: TrainingSet,
    settings: Settings,
    folds: Folds | None = None,
    space: Space | None = None,
    targets: Floats | None = None,
) -> Prepared:
    """With `folds`, trees are grown and scored fold by fold; see `RowSampler`.

    A `space` is that of a forest to extend. The statistics of many levels are those
    of `targets`, or else of the outcomes.
    """
    sampler = _sampler(sample, settings, folds)
    encoder = None
    if settings.target_statistics and len(thin := thinly_filled(sample)):
        targets = outcome_targets(sample) if targets is None else targets
        encoder = LevelEncoder.of(sample, targets, thin)
    whole = space or fit_space(sample, sampler.weights, settings, sampler.random)
    space = _early_space(sample, settings, sampler) or whole
    space, table, statistics = _binned(sample, settings, sampler, space, encoder)
    return Prepared(sample, settings, sampler, space, table, whole, statistics)


def _sampler(
    sample: TrainingSet, settings: Settings, folds: Folds | None
) -> RowSampler:
    relative = settings.relative_weights
    weights = summable(sample.effective_weights if relative else sample.weights)
    # Where a few rows hold the evidence, a tree can spare none, and would take one
    # that is drawn thrice for a pattern. Then the forest depends on its seed.
    rarity = 1.0
    if settings.automatic_draws:
        rarity = max(sample.evidence_factor / _ORDINARY_FACTOR, 1) ** 2
    n_drawn = settings.n_rows_drawn(len(weights), rarity)
    sampler = RowSampler(
        weights, n_drawn, settings.bootstrap, settings.seed, sample.groups, folds
    )
    any_fraction = bool((weights % 1).any())
    whole = relative and sampler.random and any_fraction and sample.outcomes.exact
    return replace(sampler, whole=whole, copy_share=rarity**-2)


def _early_space(
    sample: TrainingSet, settings: Settings, sampler: RowSampler
) -> Space | None:
    """In time order, a marginal of all the rows would know the test rows' drift."""
    folds, weights = sampler.folds, sampler.weights
    # A hazard forest's calibration is for the bins of one grid.
    if folds is None or not sample.outcomes.exact:
        return None
    tested = np.concatenate([test for _, test in folds])
    early = np.setdiff1d(np.arange(len(weights)), tested)
    if len(early) * (len(folds) + 2) < len(weights):
        return None
    return fit_space(sample.take(early), weights[early], settings, sampler.random)


def _binned(
    sample: TrainingSet,
    settings: Settings,
    sampler: RowSampler,
    space: Space,
    encoder: LevelEncoder | None,
) -> tuple[Space, BinnedTable, Floats]:
    """The space with its statistics, the table, and the held-out statistics."""
    X, y, statistics = sample.X, sample.y, sample.X[:, :0]
    space = space.with_statistics(None if encoder is None else encoder.statistics())
    if encoder is not None:
        statistics = encoder.held_out(X, sampler.folds)
    table = bin_table(X, y, sampler.weights, space, settings, encoder)
    if (grid := space.grids[0]) is not None and not sample.outcomes.exact:
        at_risk = AtRisk.of(grid, sample.outcomes.spells(grid), marginal_hazard(grid))
        table = replace(table, at_risk=at_risk)
    if settings.target_statistics:
        searched, sources = subset_shares(sample), space.source_columns
        for j in range(space.n_columns, space.n_covariates):
            searched[j] = statistics_share(sample, sources[j])
        table = replace(table, searched=searched)
    return space, table, statistics
