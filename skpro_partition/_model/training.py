"""Fitting a forest: grow its trees, then settle their size and calibration."""

from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._model.axis import Axis
from skpro_partition._model.bags import Bags, Folds, summable
from skpro_partition._model.binning import bin_table
from skpro_partition._model.calibration import (
    Calibration,
    Judge,
    calibrate,
    spike_reference,
)
from skpro_partition._model.forest import Forest
from skpro_partition._model.growth import grow_trees, growth_rules
from skpro_partition._model.knobs import K
from skpro_partition._model.settings import Settings
from skpro_partition._model.space import Space
from skpro_partition._model.tree import GrownTree, Tree
from skpro_partition._parallel import map_blocks

_LEAST_JUDGES = 10


@dataclass
class Sample:
    """Encoded training rows, all of positive weight."""

    X: Floats
    y: Floats
    weights: Floats
    n_levels: Integers  # of the covariates, then the outcomes


@dataclass
class Fitted:
    forest: Forest
    price: float | None  # what a split had to earn; None if nothing was pruned
    loss: float = np.inf  # out of bag, if it was judged


class Trainer:
    """With `folds`, trees are grown and judged fold by fold; see `Bags`."""

    def __init__(
        self, sample: Sample, settings: Settings, folds: Folds | None = None
    ) -> None:
        self.sample, self.settings = sample, settings
        weights = summable(sample.weights, relative=settings.self_sizing)
        n_drawn = settings.n_rows_drawn(len(weights))
        self.bags = Bags(weights, n_drawn, settings.bootstrap, settings.seed, folds)
        axes = [
            None if n_levels else Axis.fit(sample.y[:, j], weights, settings, j)
            for j, n_levels in enumerate(sample.n_levels[sample.X.shape[1] :])
        ]
        self.space = Space(sample.n_levels, axes)
        self.table = bin_table(sample.X, sample.y, weights, self.space, settings)
        self.rules = growth_rules(settings, self.table, alone=not self.bags.random)

    def fit(self) -> Fitted:
        grown = self._grow(0)
        if not self.settings.self_sizing:
            return self._judged(self._assemble(grown, None), self.judges())
        if not self.bags.random:
            return self._assemble(grown, self._lone_price())
        judges = self.judges()
        best = self._judged(self._assemble(grown, self.rules.min_gain), judges)
        while np.isfinite(best.loss) and best.price is not None:
            price = max(K["ladder"] * best.price, K["second"])
            smaller = self._judged(self._assemble(grown, price), judges, best)
            if smaller.loss >= best.loss:
                break
            best = smaller
        return best

    def extend(self, earlier: Fitted) -> Fitted:
        """Add trees of the same size to a forest of this sample."""
        kept = earlier.forest.trees
        fitted = self._assemble(self._grow(len(kept)), earlier.price, kept)
        return self._judged(fitted, self.judges())

    def refit(self, tuned: Fitted) -> Forest:
        """A forest of all the rows, with what was settled fold by fold."""
        if self.bags.folds is None:
            return tuned.forest
        self.bags = replace(self.bags, folds=None)
        forest = self._assemble(self._grow(0), tuned.price).forest
        forest.calibration = tuned.forest.calibration
        return forest

    def judges(self, most: int | None = None) -> tuple[Integers, Flags]:
        """Some rows that trees were not grown on, and by tree which those are."""
        most = most or K["judges"]
        rows = np.arange(len(self.sample.y))
        if self.bags.folds is not None:
            rows = np.unique(np.concatenate([test for _, test in self.bags.folds]))
        if len(rows) > most:
            rng = np.random.default_rng(self.settings.seed)
            rows = np.sort(rng.choice(rows, most, replace=False))
        allowed = self.bags.held_out(self.settings.n_estimators, rows)
        judged = allowed.any(axis=0)
        return rows[judged], allowed[:, judged]

    def _lone_price(self) -> float:
        total = self.bags.weights.sum()
        return (
            K["lone0"]
            + K["lone1"] * np.log(max(total, 1))
            + K["lone2"] * np.log(self.table.n_covariates)
        )

    def _grow(self, first: int) -> list[GrownTree]:
        numbers = range(first, self.settings.n_estimators)
        return grow_trees(self.table, self.bags, self.rules, numbers, self.settings)

    def _assemble(
        self,
        grown: list[GrownTree],
        price: float | None,
        kept: list[Tree] | None = None,
    ) -> Fitted:
        trees = [*(kept or []), *(tree.pruned(price, self.space) for tree in grown)]
        axes = list(self.space.axes)
        for j, axis in enumerate(axes, self.space.n_covariates):
            if axis is not None and not self.table.gridded[j]:
                cuts = np.concatenate([t.threshold[t.coordinate == j] for t in trees])
                axes[j - self.space.n_covariates] = axis.with_cuts(cuts)
        space = Space(self.space.n_levels, axes)
        normalize_each = self.settings.normalize == "tree"
        return Fitted(
            Forest(space, trees, self.settings.smoothing, normalize_each), price
        )

    def _judged(
        self, fitted: Fitted, judges: tuple[Integers, Flags], last: Fitted | None = None
    ) -> Fitted:
        """Score a forest out of bag, and calibrate it if that is wanted."""
        forest, (rows, allowed) = fitted.forest, judges
        wanted = self.settings.calibrated or self.settings.self_sizing
        if not wanted or len(rows) < _LEAST_JUDGES:
            return fitted
        # The exact search can leave a grid too long to hold for many rows.
        spaced = slice(None, None, -(-len(rows) // max(8 * forest.block_rows, 10)))
        rows, allowed = rows[spaced], allowed[:, spaced]
        X, y, weights = (
            self.sample.X[rows],
            self.sample.y[rows],
            self.bags.weights[rows],
        )
        if forest.space.n_outcomes > 1:
            logs = forest.log_density(X, y, allowed)
            logs = np.maximum(logs, np.quantile(logs, 0.002, method="higher"))
            return replace(fitted, loss=-float(np.average(logs, weights=weights)))

        masses = np.concatenate(
            map_blocks(
                lambda block: forest.masses(X[block], allowed=allowed[:, block]),
                len(X),
                forest.block_rows,
                self.settings.n_jobs,
            )
        )
        axis, shares = forest.space.axes[0], forest.space.bin_shares(0)
        bins = (
            self.sample.y[:, 0].astype(np.int64)
            if axis is None
            else axis.bins(self.sample.y[:, 0])
        )
        judge = Judge(bins[rows], weights, shares, ordered=axis is not None)
        if not self.settings.calibrated:
            return replace(fitted, loss=judge.loss(masses))
        counts = np.bincount(bins, minlength=len(shares)).astype(float)
        reference = (
            np.ones(len(shares)) if axis is None else spike_reference(counts, shares)
        )
        start: Calibration | None = None if last is None else last.forest.calibration
        forest.calibration, loss = calibrate(masses, judge, reference, start)
        return replace(fitted, loss=loss)
