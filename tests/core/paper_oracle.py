"""The paper's equations by brute force, on raw values.

Equal gains make the greedy tree ambiguous, so the oracle grows none of its own. It
follows the fitted splits, counts every cell afresh and asks whether any did better.
It reads a tree from `export_text`, as a user would.
"""

import re
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy.special import xlogy

# What the oracle assumes unless told otherwise. It does not read PAPER_PARAMS, so that
# a wrong setting there fails the tests.
ASSUMED = {
    "min_samples_leaf": 1,
    "min_samples_leaf_x": 1,
    "min_gain": 0,
    "smoothing": 0,
    "boundaries_expansion_factor": 0.1,
}


@dataclass
class Table:
    """Covariates and then outcomes. `levels` is 0 for a continuous column."""

    values: np.ndarray
    levels: list
    n_covariates: int
    weights: np.ndarray

    def frames(self):
        columns = {
            f"z{j}": pd.Categorical(column, np.arange(float(count)))
            if count
            else column
            for j, (column, count) in enumerate(
                zip(self.values.T, self.levels, strict=True)
            )
        }
        frame = pd.DataFrame(columns)
        return frame.iloc[:, : self.n_covariates], frame.iloc[:, self.n_covariates :]

    def shuffled(self, seed):
        """Every column in an order of its own: points that training never saw."""
        values = np.random.default_rng(seed).permuted(self.values, axis=0)
        return replace(self, values=values)


def random_table(
    seed, outcomes=(0,), n_rows=40, n_values=12, whole=False, rounded=True
):
    """Weighted rows with ties and gaps, whose outcomes depend on the covariates."""
    rng = np.random.default_rng(seed)
    tied = rng.integers(n_values, size=n_rows).astype(float)
    level = rng.permutation(np.arange(n_rows) % 5).astype(float)
    smooth = rng.normal(size=n_rows)
    signal = tied / n_values + 0.5 * (level % 2) + 0.3 * smooth
    columns = [tied, level, smooth]
    for column in columns:
        column[rng.choice(n_rows, n_rows // 10, replace=False)] = np.nan
    for count in outcomes:
        signal = signal + rng.normal(0, 0.3, n_rows)
        if count:
            shares = (signal.argsort().argsort() / n_rows) ** 1.3
            columns.append(rng.permutation(count)[(shares * count).astype(int)])
        else:
            values = signal * n_values / 2
            columns.append(np.round(values) if rounded else values)
    weights = rng.integers(1, 4, n_rows) if whole else rng.uniform(0.2, 3, n_rows)
    return Table(np.column_stack(columns), [0, 5, 0, *outcomes], 3, weights * 1.0)


@dataclass
class Split:
    coordinate: int
    rule: object  # a threshold, or the levels that go left
    missing_left: bool
    children: list  # of nodes: the left, and the right

    def goes_left(self, table):
        column = table.values[:, self.coordinate]
        if count := table.levels[self.coordinate]:
            return np.isin(np.nan_to_num(column, nan=count), self.rule)
        if self.coordinate >= table.n_covariates:
            return column < self.rule
        return np.where(np.isnan(column), self.missing_left, column <= self.rule)


def splits_of(tree, table):
    """By node, the splits of a fitted tree.

    The root is node 0, a leaf has its id in `cells`, and other nodes are negative.
    """
    text = tree.export_text(max_depth=None, max_levels=None, digits=None)
    splits, path = {}, [0]
    for number, line in enumerate(text.splitlines(), 1):
        if line.startswith("all -> leaf 0"):
            break
        found = re.fullmatch(r"([| ]*)z(\d+) (.*?)(?: -> leaf (\d+):.*)?", line)
        indent, j, rule, leaf = found.groups()
        node = int(leaf) if leaf else -number
        del path[indent.count("|") + 1 :]
        if path[-1] not in splits:
            splits[path[-1]] = read_rule(int(j), rule, table.levels[int(j)])
        splits[path[-1]].children.append(node)
        path.append(node)
    return splits


def read_rule(j, rule, n_levels):
    """The split whose left side is so worded. Missing is the level after the last."""
    numbers = [float(n) for n in re.findall(r"-?\d[\d.e+-]*", rule)]
    if n_levels:
        return Split(j, numbers + [n_levels] * ("missing" in rule), False, [])
    threshold = np.inf if rule == "is not missing" else numbers[0]
    return Split(j, threshold, rule.endswith("or missing"), [])


@dataclass
class Cell:
    in_x: np.ndarray
    in_y: np.ndarray
    sides: dict  # by outcome: (low, high), or its levels
    depth: int = 0
    path: tuple = ()  # (split, went left) from the root
    density: float = np.nan


def term(n_xy, n_x, volume):
    with np.errstate(divide="ignore", invalid="ignore"):
        return xlogy(n_xy, n_xy / (n_x * volume))


def weight_below(values, weights, cuts):
    order = np.argsort(values)
    return np.r_[0, np.cumsum(weights[order])][np.searchsorted(values[order], cuts)]


class Oracle:
    """`grids` maps a coordinate to its only allowed cuts, for the binned search."""

    def __init__(self, table, parameters, grids=None):
        self.table, self.grids = table, grids or {}
        self.get = (ASSUMED | parameters).get
        box = {}
        for j in range(table.n_covariates, len(table.levels)):
            column = table.values[:, j]
            pad = self.get("boundaries_expansion_factor") * np.ptp(column)
            box[j] = (column.min() - pad, column.max() + pad)
            if table.levels[j]:
                box[j] = tuple(range(table.levels[j]))
        self.root = Cell(table.weights > 0, table.weights > 0, box)
        self.root.density = 1 / self.volume(self.root)
        self.slack = 1e-11 * table.weights.sum()

    def length(self, cell, j):
        side = cell.sides[j]
        return len(side) if self.table.levels[j] else side[1] - side[0]

    def volume(self, cell):
        return np.prod([self.length(cell, j) for j in cell.sides])

    def counts(self, cell):
        """n_XY, n_X, n_Y and the volume."""
        rows = (cell.in_x & cell.in_y, cell.in_x, cell.in_y)
        return np.array([*(self.table.weights @ r for r in rows), self.volume(cell)])

    def children(self, cell, split):
        j, left = split.coordinate, split.goes_left(self.table)
        for went_left, rows in [(True, left), (False, ~left)]:
            path = (*cell.path, (split, went_left))
            child = replace(cell, depth=cell.depth + 1, path=path)
            if j < self.table.n_covariates:
                child.in_x = cell.in_x & rows
            else:
                side = cell.sides[j]
                if self.table.levels[j]:
                    side = tuple(k for k in side if (k in split.rule) == went_left)
                else:
                    side = (side[0], split.rule) if went_left else (split.rule, side[1])
                child.in_y, child.sides = cell.in_y & rows, {**cell.sides, j: side}
            n_xy, n_x, _, volume = self.counts(child)
            a = self.get("smoothing")
            pulled = (n_xy + a) / (n_x * volume + (a and a / cell.density))
            child.density = max(pulled, (n_xy - a) / (n_x * volume))
            yield child

    def gains(self, cell, j, left):
        """Of left children given as columns of counts; -inf where not allowed."""
        whole = self.counts(cell)
        right = whole[:, None] - left
        shared = [2, 3] if j < self.table.n_covariates else [1]
        left[shared] = right[shared] = whole[shared, None]
        least = [
            self.get("min_samples_leaf") - self.slack,
            max(self.get("min_samples_leaf_x") - self.slack, self.slack),
            self.get("min_samples_leaf_y", 0) - self.slack,
            self.get("min_target_volume", 0) * self.volume(self.root) * (1 - 1e-12),
        ]
        gains, allowed = -term(*whole[[0, 1, 3]]), True
        for child in (left, right):
            gains = gains + term(np.maximum(child[0], 0), child[1], child[3])
            enough = child >= np.array(least)[:, None]
            enough[shared] = True
            allowed &= enough.all(axis=0)
        return np.where(allowed, gains, -np.inf)

    def row_weights(self, cell):
        rows = (cell.in_x & cell.in_y, cell.in_x, cell.in_y)
        return [self.table.weights * r for r in rows]

    def threshold_gains(self, cell, j):
        column, is_outcome = self.table.values[:, j], j >= self.table.n_covariates
        missing = np.isnan(column)
        seen = np.unique(column[cell.in_x & (cell.in_y | ~np.bool(is_outcome))])
        cuts = self.grids.get(j, (seen[1:] + seen[:-1]) / 2)
        if is_outcome:
            low, high = cell.sides[j]
            cuts = cuts[(cuts > low) & (cuts < high)]
            volumes = self.volume(cell) * (cuts - low) / (high - low)
        else:
            volumes = cuts = np.r_[cuts[~np.isnan(cuts)], np.inf]
        weights = self.row_weights(cell)
        left = np.array([*(weight_below(column, w, cuts) for w in weights), volumes])
        gaps = np.array([*(w @ missing for w in weights), 0])[:, None]
        return self.gains(cell, j, np.hstack([left, left + gaps]))

    def subset_gains(self, cell, j):
        """Of the subsets that lead the paper's ranking, and of all subsets."""
        column = np.nan_to_num(self.table.values[:, j], nan=self.table.levels[j])
        levels = cell.sides.get(j) or np.unique(column[cell.in_x])
        member = column == np.array(levels)[:, None]
        by_level = np.array(
            [
                *(member @ w for w in self.row_weights(cell)),
                np.full(len(levels), self.volume(cell) / len(levels)),
            ]
        )
        score = by_level[0] / by_level[3 if j in cell.sides else 1]
        prefixes = score[:, None] < np.unique(score)[1:] * (1 - 1e-12)
        subsets = np.array(list(product([0, 1], repeat=len(levels)))[1:-1])
        return (
            self.gains(cell, j, by_level @ prefixes[:, prefixes.any(axis=0)]),
            self.gains(cell, j, by_level @ subsets.reshape(-1, len(levels)).T),
        )

    def best_gains(self, cell, coordinates=None):
        """What the paper's search must reach, and what an exhaustive one would."""
        found = [(-np.inf, -np.inf)]
        if cell.depth < self.get("max_depth", np.inf) and self.counts(cell)[0] > 0:
            for j in coordinates or range(len(self.table.levels)):
                if self.table.levels[j]:
                    both = self.subset_gains(cell, j)
                else:
                    both = [self.threshold_gains(cell, j)] * 2
                found.append([gains.max(initial=-np.inf) for gains in both])
        return np.max(found, axis=0)

    def audit(self, splits, exhaustive=False):
        """Check every split and every leaf of a tree, and give the leaves."""
        min_gain, budget = self.get("min_gain"), self.get("max_leaves")
        sampled = self.get("max_features") is not None
        outcomes = list(self.root.sides)
        searched = outcomes if sampled else None
        cells, best, gains, unsplit = {}, {}, {}, {}

        def visit(node, cell):
            cells[node], best[node] = cell, self.best_gains(cell, searched)
            unsplit[node] = best[node][0]
            if split := splits.get(node):
                pair = list(self.children(cell, split))
                left = self.counts(pair[0])[:, None]
                gains[node] = self.gains(cell, split.coordinate, left)[0]
                unsplit[node] = max(map(visit, split.children, pair))
            return unsplit[node]  # the most that a leaf below could still gain

        visit(0, self.root)
        leaves = {0}
        while waiting := [node for node in leaves if node in splits]:
            # Replay best-first. Of tied splits, the budget may have ended inside one,
            # leaving a good split unmade, so that one goes last.
            top = max(gains[node] for node in waiting) - self.slack
            node = min((n for n in waiting if gains[n] >= top), key=unsplit.get)
            cell, split, gain = cells[node], splits[node], gains[node]
            j, (least, most) = split.coordinate, best[node]
            if sampled:
                least, most = self.best_gains(cell, [j, *outcomes])
            where = f"node {node}, {split}: gain {gain}, best {least} to {most}"
            assert gain >= min_gain - self.slack, where
            assert (most if exhaustive else least) - self.slack <= gain, where
            assert cell.depth < self.get("max_depth", np.inf), where
            if j < self.table.n_covariates:
                assert gain > 1e-14 * self.counts(cell)[0], where
            if not self.table.levels[j]:
                self.check_threshold(cell, split)
            if budget:
                assert all(best[n][0] <= gain + self.slack for n in leaves), where
            leaves = leaves - {node} | set(split.children)
        assert len(leaves) <= (budget or np.inf)
        if len(leaves) != budget:
            assert unsplit[0] <= min_gain + self.slack, f"a leaf can gain {unsplit[0]}"
        return {node: cells[node] for node in leaves}

    def check_threshold(self, cell, split):
        j, column = split.coordinate, self.table.values[:, split.coordinate]
        if j in self.grids and j in cell.sides:
            assert split.rule in self.grids[j]
        elif j not in self.grids and np.isfinite(split.rule):
            seen = column[cell.in_x & cell.in_y if j in cell.sides else cell.in_x]
            ends = seen[seen < split.rule].max(), seen[seen > split.rule].min()
            assert_allclose(split.rule, np.mean(ends), rtol=1e-14)

    def evaluate(self, leaves, query):
        """By query point: the unnormalised density, its integral over y, the leaf."""
        density, integral, ids = np.zeros((3, len(query.values)))
        for node, leaf in leaves.items():
            holds = np.ones((2, len(density)), dtype=bool)
            for split, went_left in leaf.path:
                on_outcome = int(split.coordinate >= query.n_covariates)
                holds[on_outcome] &= split.goes_left(query) == went_left
            density += leaf.density * holds.all(axis=0)
            integral += leaf.density * self.volume(leaf) * holds[0]
            ids += node * holds.all(axis=0)
        return density, integral, ids
