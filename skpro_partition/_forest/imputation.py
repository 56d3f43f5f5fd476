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
from skpro_partition._forest.preparation import Prepared, prepare
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import train, train_at
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._outcome.observed import RightCensored
from skpro_partition._parallel import map_blocks

_ROUNDS = 2
_TREES = 24
_DRAWS = _TREES
_BLOCK_CELLS = 1_000_000


def with_imputations(prepared: Prepared, targets: Floats | None = None) -> Prepared:
    """With draws for the outcomes that were not seen exactly, if there are any."""
    sample = prepared.sample
    if not isinstance(outcomes := sample.outcomes, RightCensored):
        return prepared
    settings = _imputing(prepared.settings)
    imputer = prepare(sample, settings, None, prepared.space, targets)
    return _with_draws(prepared, _imputed(imputer, outcomes))


def expected_outcomes(prepared: Prepared) -> Floats:
    """Each outcome within the box, or the mean of its draws within the follow-up."""
    grid, imputed = prepared.whole_space.grids[0], prepared.table.imputed
    assert grid is not None
    outcomes = prepared.sample.outcomes
    y = outcomes.y[:, 0].clip(grid.edges[0], grid.edges[-1])
    if imputed is None:
        return y
    middles = (grid.edges[1:] + grid.edges[:-1]) / 2
    if isinstance(grid, CensoredGrid):
        middles[-1] = grid.end
    expected = np.where(outcomes.incomplete, middles[-1], np.minimum(y, middles[-1]))
    expected[imputed.rows] = middles[imputed.bins].mean(axis=0)
    return expected


def _with_draws(prepared: Prepared, imputed: Imputed) -> Prepared:
    return replace(prepared, table=replace(prepared.table, imputed=imputed))


def _imputing(settings: Settings) -> Settings:
    """The settings of a default forest, whatever the size of the user's trees."""
    return Settings(
        max_leaves=None,
        max_depth=None,
        min_samples_leaf=0,
        min_samples_leaf_x=1,
        min_samples_leaf_y=0,
        min_target_volume=0.0,
        min_gain=None,
        max_bins=settings.max_bins or 255,
        smoothing=0.05,
        n_estimators=_TREES,
        bootstrap=True,
        max_samples="auto",
        max_features=0.7,
        seed=settings.seed,
        n_jobs=settings.n_jobs,
    )


def _imputed(prepared: Prepared, outcomes: RightCensored) -> Imputed:
    settings, grid = prepared.settings, prepared.space.grids[0]
    assert grid is not None
    rng, n_bins = np.random.default_rng([settings.seed, 3]), len(grid.shares)
    first, gone = outcomes.placed(grid)
    rows = np.flatnonzero(outcomes.censored & (first < n_bins - 1))
    first, gone = first[rows], gone[rows]
    X = prepared.held_out_covariates(prepared.sample.X[rows], rows)

    def drawn(predict: Callable[[slice], Floats]) -> Imputed:
        # A row's draws are spread evenly over its distribution, in a random order.
        starts, order = rng.random((len(rows), 1)), rng.permutation(_DRAWS) / _DRAWS
        blocks = map_blocks(
            lambda k: _draw(predict(k), first[k], gone[k], (starts[k] + order) % 1),
            len(rows),
            max(_BLOCK_CELLS // n_bins, 1),
            settings.n_jobs,
        )
        return Imputed(rows, np.ascontiguousarray(np.concatenate(blocks).T))

    def out_of_bag(forest: Forest, tree_mask: Flags, k: slice) -> Floats:
        return forest.masses(X[k], tree_mask=tree_mask[:, k])

    if len(rows) == 0:
        return Imputed(rows, np.zeros((1, 0), dtype=np.uint8))
    imputed = drawn(lambda k: np.tile(grid.shares, (len(rows[k]), 1)))
    fitted = None
    for _ in range(_ROUNDS):
        sampler = replace(prepared.sampler, seed=int(rng.integers(2**63)))
        ready = replace(_with_draws(prepared, imputed), sampler=sampler)
        fitted = train(ready) if fitted is None else train_at(ready, fitted.penalty)
        tree_mask = sampler.held_out(_TREES, rows)
        imputed = drawn(partial(out_of_bag, fitted.forest, tree_mask))
    return imputed


def _draw(masses: Floats, first: Integers, gone: Floats, levels: Floats) -> np.ndarray:
    """By row and level: the bin at that quantile of what is left to the row."""
    n_bins = masses.shape[1]
    masses = (masses + 1e-100) * (np.arange(n_bins) >= first[:, None])
    masses[np.arange(len(first)), first] *= 1 - gone
    masses /= masses.sum(axis=1, keepdims=True)
    places = Histograms.on_grid(np.arange(n_bins + 1.0), masses).ppf(levels)
    return narrow_codes(np.floor(places).clip(first[:, None], n_bins - 1), n_bins)
