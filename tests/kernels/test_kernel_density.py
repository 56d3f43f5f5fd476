"""The summed densities against `likelihood`, which weighs each leaf on its own."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skpro_partition._kernels.density import likelihood, marginal
from skpro_partition._kernels.layout import lay_out
from skpro_partition._kernels.traversal import Traversal

EDGES = np.array([0, 0.1, 0.5, 0.6, 1, 3, 3.5, 4])
SIZES = np.array([0.1, 2, 1, 1.5, 0.4])
N_LEVELS = len(SIZES)


def make_space(categorical):
    """One continuous covariate, and an outcome for each flag."""
    edges = [SIZES if flag else EDGES for flag in categorical]
    return SimpleNamespace(
        n_covariates=1,
        n_outcomes=len(categorical),
        n_levels=np.array([0, *(N_LEVELS * flag for flag in categorical)], np.int64),
        first_edge=np.cumsum([0, *map(len, edges)], dtype=np.int64),
        edges=np.concatenate(edges),
    )


def random_tree(categorical, rng, n_splits=20):
    boxes = [[np.arange(N_LEVELS if flag else len(EDGES) - 1) for flag in categorical]]
    splits, subsets = [], []
    while len(splits) < n_splits:
        box = boxes[len(splits)]
        j = rng.integers(len(box))
        lower, upper = list(box), list(box)
        coordinate, threshold = 0, rng.random()
        if len(box[j]) > 1 and rng.random() < 0.6:
            coordinate, cut = j + 1, rng.integers(1, len(box[j]))
            bins = rng.permutation(box[j]) if categorical[j] else box[j]
            lower[j], upper[j] = np.sort(bins[:cut]), np.sort(bins[cut:])
            threshold = len(subsets) if categorical[j] else EDGES[bins[cut]]
            subsets += [cut, *lower[j]]
        splits.append((coordinate, threshold, len(boxes)))
        boxes += [lower, upper]
    leaves = [(-1, 0.0, 0)] * (n_splits + 1)
    coordinate, threshold, left = zip(*splits, *leaves, strict=True)
    return SimpleNamespace(
        of_hazards=False,
        coordinate=np.array(coordinate, np.int32),
        threshold=np.array(threshold, float),
        left=np.array(left, np.int32),
        subsets=np.array(subsets, np.int32),
        missing_left=rng.random(len(boxes)) < 0.5,
        n_xy=rng.integers(4, size=len(boxes)).astype(float),
        n_x=np.full(len(boxes), 5.0),
    )


@pytest.mark.parametrize("precise", [False, True])
@pytest.mark.parametrize("n_rows", [1, 8, 45])
@pytest.mark.parametrize(
    ("categorical", "given"),
    [
        ([False], None),
        ([True], None),
        ([False, True], None),
        ([True, False], None),
        ([False, True], 2.0),
        ([True, False], 0.7),
    ],
)
def test_marginal_is_the_likelihood_of_each_bin(categorical, given, n_rows, precise):
    rng = np.random.default_rng(0)
    space = make_space(categorical)
    layouts = [lay_out(random_tree(categorical, rng), space, 0.0)[0] for _ in range(4)]
    X = rng.random((n_rows, 1))
    X[1::5] = np.nan
    tree_mask = rng.random((len(layouts), n_rows)) < 0.8
    traversal = Traversal(layouts, space, X, tree_mask, True, 19)
    evidence = np.full((n_rows, len(categorical)), given, dtype=float)
    evidence[:, 0] = np.nan

    known = None if given is None else evidence
    densities = marginal(traversal, space, 0, known, precise)

    # `marginal` is relative to the sizes; `likelihood` to shares of them.
    points, factor = (range(N_LEVELS), N_LEVELS) if categorical[0] else (EDGES[:-1], 1)
    for k, point in enumerate(points):
        evidence[:, 0] = point
        expected, _ = likelihood(traversal, space, evidence)
        assert_allclose(factor * densities[:, k], expected, rtol=1e-12, atol=1e-13)
