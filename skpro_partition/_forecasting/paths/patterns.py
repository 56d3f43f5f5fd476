"""Ways in which series may move together, and the strength of each.

A pattern gives each series a group and a loading. It adds the product of two loadings,
times its strength, to the correlation of any two series in one group.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import svds

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forecasting.paths.shocks import ShockTable
from skpro_partition._forecasting.rowwise import ratio

_MOST_COMPONENTS = 30
_ROUNDS, _SHUFFLES = 2, 3
_SHUFFLED_TIMES = 4  # that stay together, since errors are a little persistent
_MOST_CELLS = 200_000  # of the table that says when two series were both seen
_PAIRS_AT_ONCE = 1_000_000
_CLEAR_SCORE = 2.0  # a squared z-score below which a pattern is taken for chance


@dataclass
class Patterns:
    """Arrays are by pattern and series."""

    groups: Integers
    loadings: Floats

    def scaled(self, strengths: Floats) -> "Patterns":
        """Those in use, with loadings whose squares sum to at most 1 in a series."""
        used = strengths > 0
        loadings = self.loadings[used] * np.sqrt(strengths[used, None])
        shared = (loadings**2).sum(axis=0)
        return Patterns(self.groups[used], loadings / np.sqrt(np.maximum(shared, 1)))

    def with_others(self, strengths: Floats, weights: Floats) -> Floats:
        """The matrix of correlations, with no diagonal, times `weights`."""
        used, products = self.scaled(strengths), np.zeros(weights.shape)
        for groups, loadings in zip(used.groups, used.loadings, strict=True):
            table = csr_array((loadings, (groups, np.arange(len(groups)))))
            products += table.T @ (table @ weights) - loadings[:, None] ** 2 * weights
        return products

    def beyond_chance(self, found: Floats, expected: Floats, n_times: float) -> Floats:
        """Strengths, with departures that so few shared shocks could give faded out.

        However many series show a shock, it is only one draw.
        """
        n_shocks = n_times * (self.groups.max(axis=1) + 1)
        noise, away = 2 * expected**2 / n_shocks, found - expected
        return expected + away * np.maximum(1 - noise / (away**2 + 1e-300), 0)

    def moments(self, table: ShockTable, trust: Floats) -> "Moments":
        """Over all pairs of different series, without listing those pairs."""
        n_series, n_times = table.shown.shape
        n_blocks = int(np.clip(_MOST_CELLS // n_series, 1, n_times))
        starts = np.arange(n_blocks) * n_times // n_blocks
        shown = np.add.reduceat(table.shown, starts, axis=1)
        shown /= np.sqrt(np.diff(starts, append=n_times))
        gram = np.zeros((len(self.groups), len(self.groups)))
        for j, k in combinations_with_replacement(range(len(gram)), 2):
            both = pd.factorize(self.groups[j] * n_series + self.groups[k])[0]
            products = self.loadings[j] * self.loadings[k]
            gram[j, k] = gram[k, j] = _sum_over_pairs(both, products, shown)
        products = [
            _sum_over_pairs(groups, loadings, table.scores)
            for groups, loadings in zip(self.groups, self.loadings, strict=True)
        ]
        # Each pair was counted in both orders.
        return Moments(
            gram / (2 * table.overlap), trust * products / (2 * table.overlap)
        )


@dataclass
class Moments:
    """The normal equations for the strengths, in units of their noise."""

    gram: Floats
    products: Floats

    def strengths(self) -> Floats:
        """None is negative, and those that chance could give fade to nothing."""
        noise = _CLEAR_SCORE * np.diag(self.gram)
        kept = np.maximum(1 - noise / (self.products**2 + 1e-300), 0)
        return _non_negative(self.gram, kept * self.products)

    def revised(self, expected: Floats, doubt: float) -> Floats:
        """From a prior whose standard deviation is `doubt` times each expected one."""
        gram = self.gram * np.outer(expected, expected)
        prior = np.full(len(expected), doubt**-2)
        factors = _non_negative(gram + np.diag(prior), expected * self.products + prior)
        return expected * factors


def principal_components(
    scores: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Those that stand above chance, by series, and the share of each that is real."""
    most = min(_MOST_COMPONENTS, min(scores.shape) - 1)
    if most < 1 or not scores.any():
        return np.zeros((0, len(scores))), np.zeros(0)
    vectors, values, rows = _leading(scores, most, rng)
    trust = np.zeros(most)
    for _ in range(_ROUNDS):
        # Noise is judged on what the components found so far have left.
        left = scores - (vectors * values * (trust > 0)) @ rows
        noise = (left**2).sum() / max(len(scores) - np.count_nonzero(trust), 1) + 1e-9
        edge = max(_by_chance(left, rng) for _ in range(_SHUFFLES))
        trust = _real_share(values**2 / noise, max(edge**2 / noise, 1))
    return vectors.T[trust > 0], trust[trust > 0]


def partners(
    scores: Floats, components: Floats, trust: Floats
) -> tuple[Integers, Floats]:
    """Groups and loadings that join each series to one that it follows closely.

    A few such series make no component that shows among many. Their correlation must
    stand out both as it is and once the components are taken out.
    """
    n_series, counts = len(scores), np.count_nonzero(scores, axis=1)
    left = scores - (components.T * trust) @ (components @ scores)
    plain, rest = (
        ratio(table, np.linalg.norm(table, axis=1, keepdims=True)).astype(np.float32)
        for table in (scores, left)
    )
    nearest, correlations = np.zeros(n_series, np.int64), np.zeros(n_series)
    for rows in np.array_split(np.arange(n_series), n_series**2 // _PAIRS_AT_ONCE + 1):
        whole, own = plain[rows] @ plain.T, np.arange(len(rows))
        both = (rest[rows] @ rest.T).clip(np.minimum(whole, 0), np.maximum(whole, 0))
        both[own, rows] = 0
        nearest[rows] = np.abs(both).argmax(axis=1)
        correlations[rows] = both[own, nearest[rows]]
    evidence = correlations**2 * np.minimum(counts, counts[nearest])
    chance = (2 * np.sqrt(np.log(n_series)) + 1) ** 2
    kept = 1 - (chance / np.maximum(evidence, chance)) ** 2
    # Each series has a node for itself and one for its opposite.
    joined = np.flatnonzero(kept)
    others = nearest[joined] + n_series * (correlations[joined] < 0)
    ends = (
        np.r_[joined, joined + n_series],
        np.r_[others, others + n_series] % (2 * n_series),
    )
    graph = csr_array((np.ones(len(ends[0])), ends), (2 * n_series, 2 * n_series))
    same, opposite = connected_components(graph, directed=False)[1].reshape(2, -1)
    loadings = np.sqrt(np.abs(correlations) * kept) * np.sign(opposite - same)
    return pd.factorize(np.minimum(same, opposite))[0], loadings


def _real_share(eigenvalues: Floats, edge: float) -> Floats:
    """Of the excess over 1: what the eigenvector would show on new times.

    These are the formulas of the spiked covariance model (Paul, 2007), in which noise
    alone gives eigenvalues up to the edge.
    """
    aspect, above = (np.sqrt(edge) - 1) ** 2, np.maximum(eigenvalues, edge + 1e-9)
    middle = (above - 1 - aspect) / 2
    spike = middle + np.sqrt(np.maximum(middle**2 - aspect, 0))
    shown = (spike**2 - aspect) / (spike + aspect)
    return (eigenvalues > edge) * shown / (above - 1)


def _by_chance(scores: Floats, rng: np.random.Generator) -> float:
    """The greatest singular value, once random signs have made the series unrelated."""
    blocks = np.arange(scores.shape[1]) // _SHUFFLED_TIMES
    signs = rng.choice([-1.0, 1.0], (len(scores), blocks[-1] + 1))
    return float(_leading(scores * signs[:, blocks] + 1e-12, 1, rng)[1][0])


def _leading(
    table: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The singular value decomposition, cut to the greatest values."""
    if min(table.shape) > 2 * _MOST_COMPONENTS:
        return svds(table, count, v0=rng.standard_normal(min(table.shape)))
    vectors, values, rows = np.linalg.svd(table, full_matrices=False)
    return vectors[:, :count], values[:count], rows[:count]


def _sum_over_pairs(groups: Integers, loadings: Floats, table: Floats) -> float:
    """Of the products of the loaded values of two series of a group at one time."""
    totals = csr_array((loadings, (groups, np.arange(len(groups))))) @ table
    return float((totals**2).sum() - loadings**2 @ np.einsum("st,st->s", table, table))


def _non_negative(gram: Floats, products: Floats) -> Floats:
    """The least squares solution with no negative value."""
    if len(gram) == 0:
        return np.zeros(0)
    scales = np.sqrt(np.maximum(np.diag(gram), 1e-6))
    values, vectors = np.linalg.eigh(gram / np.outer(scales, scales))
    roots = np.sqrt(np.maximum(values, 1e-6))
    design, outcomes = (vectors * roots).T, vectors.T @ (products / scales) / roots
    return nnls(design, outcomes, maxiter=100 * len(gram))[0] / scales
