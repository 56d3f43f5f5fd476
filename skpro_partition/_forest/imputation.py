"""Stochastic EM: drawing the outcomes of censored rows, for trees to be grown on.

Each round grows a small forest on the last draws, and draws again from every censored
row's out-of-bag distribution beyond its censoring time. Each tree gets its own draw.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._binning import narrow_codes
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.binned_table import Imputed
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._forest.training import ForestTrainer
from skpro_partition._outcome.censoring import placed
from skpro_partition._parallel import map_blocks
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import TrainingSet

_ROUNDS = 2
_TREES = 24
_DRAWS = 24
_BLOCK_CELLS = 1_000_000


def make_trainer(
    sample: TrainingSet,
    settings: Settings,
    folds: Folds | None = None,
    space: Space | None = None,
    targets: Floats | None = None,
) -> ForestTrainer:
    """A trainer whose censored outcomes, if there are any, have been imputed."""
    trainer = ForestTrainer(sample, settings, folds, space, targets)
    if sample.censored is not None:
        space = trainer.space.with_statistics(None)
        imputer = ForestTrainer(sample, _imputing(settings), None, space, targets)
        trainer.imputed = _imputed(imputer)
    return trainer


def _imputing(settings: Settings) -> Settings:
    """The settings of a default forest, whatever the size of the user's trees."""
    return Settings(
        max_leaves=None,
        max_depth=None,
        min_samples_leaf=0,
        min_samples_leaf_x=1,
        min_samples_leaf_y=0,
        min_target_volume=0.0,
        min_gain="auto",
        max_bins=settings.max_bins or 255,
        smoothing=0.05,
        n_estimators=_TREES,
        bootstrap=True,
        max_samples="auto",
        max_features=0.7,
        seed=settings.seed,
        n_jobs=settings.n_jobs,
    )


def _imputed(trainer: ForestTrainer) -> Imputed:
    sample, grid = trainer.sample, trainer.space.grids[0]
    assert grid is not None and sample.censored is not None
    rng, n_bins = np.random.default_rng([trainer.settings.seed, 3]), len(grid.shares)
    rows = np.flatnonzero(sample.censored)
    rows = rows[placed(grid, sample.y[rows, 0])[0] < n_bins - 1]
    first, gone = placed(grid, sample.y[rows, 0])
    X = trainer.held_out_covariates(sample.X[rows], rows)

    def drawn(predict: Callable[[slice], Floats]) -> Imputed:
        # A row's draws are spread evenly over its distribution, in a random order.
        starts, order = rng.random((len(rows), 1)), rng.permutation(_DRAWS) / _DRAWS
        blocks = map_blocks(
            lambda k: _draw(predict(k), first[k], gone[k], (starts[k] + order) % 1),
            len(rows),
            max(_BLOCK_CELLS // n_bins, 1),
            trainer.settings.n_jobs,
        )
        return Imputed(rows, np.ascontiguousarray(np.concatenate(blocks).T))

    def out_of_bag(forest: Forest, tree_mask: Flags, k: slice) -> Floats:
        return forest.masses(X[k], tree_mask=tree_mask[:, k])

    if len(rows) == 0:
        return Imputed(rows, np.zeros((1, 0), dtype=np.uint8))
    trainer.imputed = drawn(lambda k: np.tile(grid.shares, (len(rows[k]), 1)))
    fitted = None
    for _ in range(_ROUNDS):
        trainer.sampler = replace(trainer.sampler, seed=int(rng.integers(2**63)))
        fitted = trainer.fit() if fitted is None else trainer.fit_at(fitted.penalty)
        tree_mask = trainer.sampler.held_out(_TREES, rows)
        trainer.imputed = drawn(partial(out_of_bag, fitted.forest, tree_mask))
    return trainer.imputed


def _draw(masses: Floats, first: Integers, gone: Floats, levels: Floats) -> np.ndarray:
    """By row and level: the bin at that quantile of what is left to the row."""
    n_bins = masses.shape[1]
    masses = (masses + 1e-100) * (np.arange(n_bins) >= first[:, None])
    masses[np.arange(len(first)), first] *= 1 - gone
    masses /= masses.sum(axis=1, keepdims=True)
    places = Histograms.on_grid(np.arange(n_bins + 1.0), masses).ppf(levels)
    return narrow_codes(np.floor(places).clip(first[:, None], n_bins - 1), n_bins)
