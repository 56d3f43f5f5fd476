"""Boosted trees as plain arrays, and the adaptor that reads scikit-learn's.

scikit-learn has no public export of these trees, so `from_scikit_learn` reads its
private attributes. No other code does.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._checks import require
from skpro_partition._kernels.boosting import sum_boosted_trees
from skpro_partition._persistence.records import Record

_N_CODES = 256


@dataclass(eq=False)
class BoostedTrees(Record, saved_as="boosted trees"):
    """The nodes of all trees end to end, for columns of bin numbers with no gaps."""

    baseline: float
    roots: Integers
    # By node: the column (-1 at a leaf), both children, and a row of `subsets` or -1.
    nodes: Integers
    values: Floats  # the greatest value that goes left, or a leaf's prediction
    subsets: np.ndarray  # a bit for each code, set if it goes left

    @classmethod
    def from_scikit_learn(cls, model: Any) -> Self:
        """The trees of a fitted HistGradientBoostingRegressor."""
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
        return cls(
            float(model._baseline_prediction.item()),
            roots.astype(np.int32),
            nodes,
            np.where(leaf, source["value"], source["num_threshold"]),
            np.packbits(goes_left, axis=1, bitorder="little"),
        )

    def first(self, n_trees: int) -> Self:
        """The model as it was after that many rounds."""
        end = np.r_[self.roots, len(self.values)][n_trees]
        nodes, values = self.nodes[:end].copy(), self.values[:end].copy()
        return replace(self, roots=self.roots[:n_trees], nodes=nodes, values=values)

    def predict(self, X: Floats) -> Floats:
        require(self.nodes[:, 0].max() < X.shape[1], "X lacks a boosted column.")
        return sum_boosted_trees(
            np.ascontiguousarray(X),
            self.baseline,
            self.roots,
            self.nodes,
            self.values,
            self.subsets,
        )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        roots, nodes, n_nodes = self.roots, self.nodes, len(self.values)
        for array, dtype, shape in [
            (roots, np.int32, (len(roots),)),
            (nodes, np.int32, (n_nodes, 4)),
            (self.values, np.float64, (n_nodes,)),
            (self.subsets, np.uint8, (len(self.subsets), _N_CODES // 8)),
        ]:
            require(
                (array.dtype, array.shape) == (dtype, shape)
                and array.flags.c_contiguous,
                "the arrays of the boosted trees are malformed",
            )
        splits = np.flatnonzero(nodes[:, 0] >= 0)
        children = nodes[splits, 1:3]
        require(
            len(roots) > 0
            and ((roots >= 0) & (roots < n_nodes)).all()
            and ((children > splits[:, None]) & (children < n_nodes)).all()
            and (nodes[:, 3] < len(self.subsets)).all()
            and not np.isnan(self.values).any(),
            "the boosted nodes do not form trees",
        )


def as_plain_trees(model: Any, X: Floats) -> Any:
    """The model as `BoostedTrees`, checked on some rows.

    If scikit-learn has changed how it stores trees, its own model is kept. That
    predicts the same, but loads only in that version of scikit-learn.
    """
    try:
        trees = BoostedTrees.from_scikit_learn(model)
        trees._restore(trees._saved_state())
        same = np.allclose(trees.predict(X), model.predict(X), rtol=0, atol=1e-12)
    except (AttributeError, LookupError, TypeError, ValueError):
        return model
    return trees if same else model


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
