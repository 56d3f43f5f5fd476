"""A tree as indented rules."""

import math

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._inspection.coordinates import Coordinate
from skpro_partition._inspection.regions import Regions

# Deeper lines give their depth as a number, or the text would grow quadratically.
_DEEPEST_INDENT = 30
_EXACT_DIGITS = 17


def tree_text(
    regions: Regions,
    coordinates: list[Coordinate],
    max_depth: int | None,
    max_levels: int | None,
    digits: int | None,
) -> str:
    tree = regions.tree
    wording = _Wording(regions, coordinates, max_levels, digits)
    n_leaves = _leaves_below(tree.left)
    lines = []
    pending = [(0, 0, "all")]
    while pending:
        node, depth, rule = pending.pop()
        child = int(tree.left[node])
        if not child:
            rule += (
                f" -> leaf {node}: density {regions.density[node]:.4g}, "
                f"n_XY {tree.n_xy[node]:.10g}, n_X {tree.n_x[node]:.10g}"
            )
        elif depth == max_depth:
            rule += f" -> {n_leaves[node]} leaves, not shown"
        else:
            left, right = wording.rules(node)
            pending += [(child + 1, depth + 1, right), (child, depth + 1, left)]
            if node == 0:
                continue
        indent = "|  " * min(depth - 1, _DEEPEST_INDENT)
        if depth - 1 > _DEEPEST_INDENT:
            indent += f"[depth {depth}] "
        lines.append(indent + rule)
    return "\n".join(lines)


def _leaves_below(left: Integers) -> list[int]:
    counts = [1] * len(left)
    for node, child in reversed(list(enumerate(left.tolist()))):
        if child:
            counts[node] = counts[child] + counts[child + 1]
    return counts


class _Wording:
    """Words the two sides of a split, for the values that can still reach it."""

    def __init__(
        self,
        regions: Regions,
        coordinates: list[Coordinate],
        max_levels: int | None,
        digits: int | None,
    ) -> None:
        self._tree = tree = regions.tree
        self._coordinates, self._max_levels = coordinates, max_levels
        self._level_sets = {}
        self._shown = tree.threshold.copy()
        self._meets_missing = np.zeros(len(tree.left), dtype=bool)
        blank = np.full(len(coordinates), np.nan)
        for j in np.unique(tree.coordinate[tree.left > 0]).tolist():
            coordinate, splits = coordinates[j], tree.coordinate == j
            if coordinate.levels is not None:
                self._level_sets[j] = regions.level_sets(j)
                continue
            if digits is not None and coordinate.is_plain_number:
                self._shown[splits] = _rounded(tree.threshold[splits], digits)
            if not coordinate.is_outcome:
                self._meets_missing[splits] = regions.holding(blank, [j])[splits]

    def rules(self, node: int) -> list[str]:
        tree = self._tree
        coordinate = self._coordinates[tree.coordinate[node]]
        if coordinate.levels is not None:
            sets, which = self._level_sets[coordinate.number]
            children = tree.left[node], tree.left[node] + 1
            return [self._membership(coordinate, sets[which[c]]) for c in children]
        name, threshold = coordinate.name, self._shown[node]
        if threshold == np.inf and not tree.missing_left[node]:
            return [f"{name} is not missing", f"{name} is missing"]
        signs = ("<", ">=") if coordinate.is_outcome else ("<=", ">")
        value = coordinate.describe(threshold)
        rules = [f"{name} {sign} {value}" for sign in signs]
        if self._meets_missing[node]:
            rules[0 if tree.missing_left[node] else 1] += " or missing"
        return rules

    def _membership(self, coordinate: Coordinate, codes: Integers) -> str:
        levels = coordinate.levels
        assert levels is not None
        known = codes[(codes >= 0) & (codes < len(levels))]
        labels = [
            repr(label) if isinstance(label, str) else str(label)
            for label in levels[known[: self._max_levels]].tolist()
        ]
        if len(known) > len(labels):
            labels.append(f"... {len(known) - len(labels)} more")
        if len(codes) == 0:
            return f"{coordinate.name} in {{}}"
        options = [f"in {{{', '.join(labels)}}}"] if labels else []
        if (codes >= len(levels)).any():
            options.append("missing")
        if (codes < 0).any():
            options.append("unseen")
        return f"{coordinate.name} {'' if labels else 'is '}{' or '.join(options)}"


def _rounded(thresholds: Floats, digits: int) -> Floats:
    """Use more digits where fewer would make two thresholds look alike."""
    distinct, which = np.unique(thresholds, return_inverse=True)
    for n_digits in range(digits, _EXACT_DIGITS):
        shown = np.array([_round(value, n_digits) for value in distinct.tolist()])
        if (np.diff(shown) > 0).all():
            return shown[which]
    return thresholds


def _round(value: float, digits: int) -> float:
    if value == 0 or not math.isfinite(value):
        return value
    # One decimal always stays, so that a cut between whole numbers remains there.
    return round(value, max(1, digits - 1 - math.floor(math.log10(abs(value)))))
