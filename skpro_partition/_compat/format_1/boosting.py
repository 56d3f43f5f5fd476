"""Reading the scikit-learn boosted trees that models of format 1 hold.

scikit-learn has no public export of these trees, so this reads the private attributes
that it pickled. No other code does.
"""

from typing import Any

import numpy as np

from skpro_partition._arrays import Integers
from skpro_partition._compat.plain_data import State
from skpro_partition._persistence.records import KIND

_N_CODES = 256


def from_scikit_learn(model: Any) -> State:
    """The trees of a fitted HistGradientBoostingRegressor, as plain data."""
    trees = [tree for (tree,) in model._predictors]
    source = np.concatenate([tree.nodes for tree in trees])
    sizes = [len(tree.nodes) for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    leaf = source["is_leaf"] == 1
    nodes = np.full((len(source), 4), -1, dtype=np.int32)
    nodes[:, 0] = source["feature_idx"]
    nodes[:, 1] = source["left"] + roots.repeat(sizes)
    nodes[:, 2] = source["right"] + roots.repeat(sizes)
    goes_left = np.zeros((0, _N_CODES), dtype=bool)
    if model.is_categorical_ is not None:
        splits = np.flatnonzero(~leaf & (source["is_categorical"] == 1))
        which_tree = np.arange(len(trees)).repeat(sizes)[splits]
        goes_left = _left_codes(model, trees, source[splits], which_tree)
        nodes[splits, 3] = np.arange(len(splits))
        # scikit-learn moves the categorical columns to the front.
        columns = np.argsort(~model.is_categorical_, kind="stable")
        nodes[:, 0] = columns[nodes[:, 0]]
    nodes[leaf] = -1
    return {
        KIND: "boosted trees",
        "baseline": float(model._baseline_prediction.item()),
        "roots": roots.astype(np.int32),
        "nodes": nodes,
        "values": np.where(leaf, source["value"], source["num_threshold"]),
        "subsets": np.packbits(goes_left, axis=1, bitorder="little"),
    }


def _left_codes(
    model: Any, trees: list[Any], splits: np.ndarray, which_tree: Integers
) -> np.ndarray:
    """By categorical split and code: whether the code goes left."""
    bitsets = [tree.raw_left_cat_bitsets for tree in trees]
    firsts = np.cumsum([0, *map(len, bitsets)])
    words = np.concatenate(bitsets)[firsts[which_tree] + splits["bitset_idx"]]
    bits = np.unpackbits(words.astype("<u4").view(np.uint8), 1, bitorder="little")
    # A code that the fit did not see goes where missing values do.
    goes_left = np.repeat(splits["missing_go_to_left"][:, None] == 1, _N_CODES, axis=1)
    encoder = model._preprocessor.named_transformers_["encoder"]
    for column, codes in enumerate(encoder.categories_):
        rows = np.flatnonzero(splits["feature_idx"] == column)
        goes_left[np.ix_(rows, codes.astype(np.int64))] = bits[rows, : len(codes)]
    return goes_left
