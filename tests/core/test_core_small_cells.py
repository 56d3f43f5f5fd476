"""The search of small cells, which takes all covariates at once, by brute force."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_oracle import Oracle, Table, splits_of

from skpro_partition import PAPER_PARAMS, PartitionForestDensity, PartitionTreeDensity

# Any limit on the children would turn that search off.
FREE = {"min_samples_leaf": 0, "min_gain": 0.3, "max_depth": 6}


def mixed_table(seed, n_rows, levels, n_values, heaviest):
    """Covariates with ties, a third of them with gaps, and three classes."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.integers(n or n_values, size=n_rows) for n in levels])
    # The first rows show every level.
    X[:5] = np.arange(5)[:, None] % [n or n_values for n in levels]
    signal = (X / (X.max(axis=0) + 1)) @ rng.normal(size=len(levels))
    gaps = (rng.random(X.shape) < 0.2) & (rng.random(len(levels)) < 1 / 3)
    gaps[:5] = False
    signal += gaps @ rng.normal(size=len(levels)) + rng.normal(0, 0.2, n_rows)
    # Equal classes would leave the root nothing to gain.
    y = np.digitize(signal.argsort().argsort() / n_rows, [0.65, 0.85])
    weights = rng.integers(1, heaviest + 1, n_rows).astype(float)
    values = np.column_stack([np.where(gaps, np.nan, X), y])
    return Table(values, [*levels, 3], len(levels), weights)


def audited(table, **parameters):
    model = PartitionTreeDensity(**PAPER_PARAMS | FREE | parameters)
    model.fit(*table.frames(), sample_weight=table.weights)
    oracle = Oracle(table, FREE | parameters)
    leaves = oracle.audit(splits_of(model, table), exhaustive=True)
    counted = model.cells().loc[list(leaves), ["n_XY", "n_X"]].to_numpy()
    assert counted.tolist() == [list(oracle.counts(c)[:2]) for c in leaves.values()]
    return leaves


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    n_rows=st.integers(15, 90),
    levels=st.lists(st.sampled_from([0, 0, 2, 3, 5]), min_size=1, max_size=5),
    n_values=st.sampled_from([2, 7, 1000]),
    heaviest=st.sampled_from([1, 3, 20]),
)
def test_every_split_is_the_best(seed, n_rows, levels, n_values, heaviest):
    assert len(audited(mixed_table(seed, n_rows, levels, n_values, heaviest))) > 1


@pytest.mark.parametrize("n_covariates", [15, 16, 17, 40])
def test_more_covariates_than_a_vector_holds(n_covariates):
    table = mixed_table(n_covariates, 40, [0] * n_covariates, 30, 2)
    assert len(audited(table, max_depth=4)) > 3


@pytest.mark.parametrize("n_rows", [254, 255, 256])
def test_counts_and_codes_at_the_limit_of_a_byte(n_rows):
    assert len(audited(mixed_table(n_rows, n_rows, [0, 0, 0], 10**6, 1))) > 5


def test_a_draw_of_covariates():
    table = mixed_table(0, 80, [0, 2, 0, 4, 0, 0], 20, 2)
    drawn = FREE | {"max_features": 2}
    model = PartitionForestDensity(1, bootstrap=False, **PAPER_PARAMS | drawn)
    model.set_params(random_state=0).fit(*table.frames(), sample_weight=table.weights)
    splits = splits_of(model.estimators_[0], table)
    assert len(Oracle(table, drawn).audit(splits, exhaustive=True)) > 5
