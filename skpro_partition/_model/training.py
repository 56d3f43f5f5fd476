"""Fitting a forest: grow its trees, then settle their size and calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._model.axis import Axis
from skpro_partition._model.bags import Bags, Folds, summable
from skpro_partition._model.binning import bin_table
from skpro_partition._model.forest import Forest
from skpro_partition._model.growth import grow_trees, growth_rules
from skpro_partition._model.judging import Judge, reference
from skpro_partition._model.settings import Settings
from skpro_partition._model.space import Space
from skpro_partition._model.tree import GrownTree, Tree
from skpro_partition._parallel import map_items

_JUDGING_ROWS = 1200
# A forest is pruned at ever higher prices, in nats a split, while that helps.
_SECOND_PRICE = 1.5
_PRICE_STEP = 2.5
_CLEAR_RISE = 0.04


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
            return self._judged(self._assemble(grown, None), self._judge())
        judge = self._judge()
        if not judge.able:
            return self._assemble(grown, self._unjudged_price())
        price = self.rules.min_gain
        best = self._judged(self._assemble(grown, price), judge)
        # Repeated or dependent rows inflate all gains, so a low price may prune too
        # little to tell: it takes a clear rise in loss to stop, or two failures.
        clear_rise, failures = _CLEAR_RISE if self.bags.folds is None else np.inf, 0
        while failures < 2:
            price = max(_PRICE_STEP * price, _SECOND_PRICE)
            smaller = self._judged(self._assemble(grown, price), judge, best)
            if smaller.loss > best.loss + clear_rise:
                break
            failures += 1
            if smaller.loss < best.loss:
                best, failures = smaller, 0
        return best

    def extend(self, earlier: Fitted) -> Fitted:
        """Add trees of the same size to a forest of this sample."""
        kept = earlier.forest.trees
        fitted = self._assemble(self._grow(len(kept)), earlier.price, kept)
        return self._judged(fitted, self._judge())

    def refit(self, tuned: Fitted) -> Forest:
        """A forest of all the rows, with what was settled fold by fold."""
        if self.bags.folds is None:
            return tuned.forest
        self.bags = replace(self.bags, folds=None)
        forest = self._assemble(self._grow(0), tuned.price).forest
        if tuned.forest.calibration is not None:
            forest.calibration = replace(
                tuned.forest.calibration,
                reference=reference(forest.space, self.sample.y),
            )
        return forest

    def _unjudged_price(self) -> float:
        """With no rows to judge by, a split must pay for naming its cut."""
        return max(float(np.log(self.bags.weights.sum())) - 2, 1.0)

    def _grow(self, first: int) -> list[GrownTree]:
        numbers = range(first, self.settings.n_estimators)
        return grow_trees(self.table, self.bags, self.rules, numbers, self.settings)

    def _assemble(
        self, grown: list[GrownTree], price: float | None, kept: Sequence[Tree] = ()
    ) -> Fitted:
        settings = self.settings
        pruned = map_items(
            lambda tree: tree.pruned(price, self.space), grown, settings.n_jobs
        )
        trees = [*kept, *pruned]
        axes = list(self.space.axes)
        for outcome, axis in enumerate(axes):
            j = self.space.n_covariates + outcome
            if axis is not None and not self.table.gridded[j]:
                cuts = np.concatenate([t.threshold[t.coordinate == j] for t in trees])
                axes[outcome] = axis.with_cuts(cuts)
        forest = Forest(
            Space(self.space.n_levels, axes),
            trees,
            settings.smoothing,
            normalize_each=settings.normalize == "tree",
            n_jobs=settings.n_jobs,
        )
        return Fitted(forest, price)

    def _judge(self) -> Judge:
        sample, settings = self.sample, self.settings
        rows = np.arange(len(sample.y))
        if self.bags.folds is not None:
            rows = np.unique(np.concatenate([test for _, test in self.bags.folds]))
        wanted = _JUDGING_ROWS * (settings.calibrated or settings.self_sizing)
        if len(rows) > wanted:
            rng = np.random.default_rng(settings.seed)
            rows = np.sort(rng.choice(rows, wanted, replace=False))
        allowed = self.bags.held_out(settings.n_estimators, rows)
        judged = allowed.any(axis=0)
        rows, allowed = rows[judged], allowed[:, judged]
        weights = self.bags.weights[rows]
        return Judge(
            sample.X[rows], sample.y[rows], weights, allowed, sample.y, settings.n_jobs
        )

    def _judged(
        self, fitted: Fitted, judge: Judge, last: Fitted | None = None
    ) -> Fitted:
        """Score a forest out of bag, and calibrate it if that is wanted."""
        forest = fitted.forest
        if not judge.able:
            return fitted
        if not self.settings.calibrated or forest.space.n_outcomes > 1:
            return replace(fitted, loss=judge.loss(forest))
        start = None if last is None else last.forest.calibration
        forest.calibration, loss = judge.calibration(forest, start)
        return replace(fitted, loss=loss)
