"""Fitting the mixture for one outcome, with every choice made out of sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._auto.centre import fit_centre
from skpro_partition._auto.mixture import Mixture
from skpro_partition._auto.predictors import Learner
from skpro_partition._auto.weights import mixture_weights
from skpro_partition._model.axis import Axis
from skpro_partition._model.bags import Folds
from skpro_partition._model.coverage import find_pinch
from skpro_partition._model.grid import tame_range
from skpro_partition._model.settings import Settings
from skpro_partition._model.training import Sample, Trainer
from skpro_partition._steps import Steps

# With fewer out-of-fold rows, a centre adds more noise than it takes away.
LEAST_ROWS_TO_CENTRE = 40
_JUDGES = 2000
# Squared error lets a few far values drag the centre, so it is kept from more of
# them than the forests are.
_WILD_SHARE = 0.02


@dataclass
class Validation:
    """The centre's folds. Unless rows are `independent`, forests keep to them too."""

    folds: Folds
    independent: bool

    def forest_folds(self, rows: Integers, n_rows: int) -> Folds | None:
        """The folds among `rows`, renumbered; None to judge out of bag."""
        if self.independent:
            return None
        place = np.full(n_rows, -1)
        place[rows] = np.arange(len(rows))
        folds = [(place[train], place[test]) for train, test in self.folds]
        folds = [(train[train >= 0], test[test >= 0]) for train, test in folds]
        return [fold for fold in folds if len(fold[0]) and len(fold[1])] or None


class MixtureTrainer:
    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        validation: Validation,
        learners: Callable[[Sample], list[Learner]],
    ) -> None:
        self.sample, self.settings, self.validation = sample, settings, validation
        self.n_rows = len(sample.y)
        # The rows that the parts with a centre learn from.
        self.rows: Integers = np.arange(self.n_rows)
        self.centres = np.full(self.n_rows, np.nan)
        self.trainers = {"plain": self._trainer(sample, settings, 0)}
        axis = self.trainers["plain"].space.axes[0]
        assert axis is not None
        self.y = axis.clip(sample.y[:, 0])

        centre = None
        tests = [test for _, test in validation.folds]
        n_tested = len(np.unique(np.concatenate(tests))) if tests else 0
        if n_tested >= LEAST_ROWS_TO_CENTRE and len(axis.edges) > 2:
            tame = replace(sample, y=_winsorised(self.y, sample.weights)[:, None])
            centre, self.rows, centres = fit_centre(
                learners(tame), tame, validation.folds, settings
            )
            self.centres[self.rows] = centres
            self._add_parts_with_centre()
        self.fitted = {name: each.fit() for name, each in self.trainers.items()}
        forests = {name: each.forest for name, each in self.fitted.items()}
        weights = dict.fromkeys(forests, 1.0)
        self.mixture = Mixture(forests, weights, centre, self._support(axis))
        if centre is not None:
            self._weigh_parts()

    def finish(self) -> Mixture:
        """The mixture to keep. Forests grown fold by fold are grown again whole."""
        forests = {
            name: self.trainers[name].refit(self.fitted[name])
            for name in self.mixture.forests
        }
        centre = self.mixture.centre if len(forests) > 1 else None
        return replace(self.mixture, forests=forests, centre=centre)

    def out_of_sample_levels(self, most: int) -> tuple[Integers, Floats, Floats]:
        """Some rows, and the out-of-sample cdf just below and above their outcomes."""
        rows = self._judges(most)
        blocks = np.array_split(rows, -(-len(rows) // _JUDGES) or 1)
        levels = [self._levels(self.mixture.combine(self._parts(b)), b) for b in blocks]
        below, above = np.concatenate(levels).T
        return rows, below, above

    def _trainer(self, sample: Sample, settings: Settings, number: int) -> Trainer:
        folds = self.validation.forest_folds(self.rows, self.n_rows)
        return Trainer(sample, replace(settings, seed=settings.seed + number), folds)

    def _add_parts_with_centre(self) -> None:
        rows, centres, whole = self.rows, self.centres[self.rows], self.sample
        informed = Sample(
            np.column_stack([whole.X[rows], centres]),
            whole.y[rows],
            whole.weights[rows],
            np.r_[whole.n_levels, 0],
        )
        centred = replace(informed, y=(self.y[rows] - centres)[:, None])
        unbounded = replace(
            self.settings, y_bounds=[(-np.inf, np.inf)], resolution=[None]
        )
        # The same lattice, though these rows may be too few to show it.
        lattice = self.trainers["plain"].space.axes[0].lattice  # type: ignore[union-attr]
        rounded = replace(self.settings, resolution=[lattice])
        self.trainers["informed"] = self._trainer(informed, rounded, 1)
        self.trainers["centred"] = self._trainer(centred, unbounded, 2)

    def _support(self, axis: Axis) -> tuple[float, float]:
        low, high = self.settings.y_bounds[0]
        if low == -np.inf and self.y.min() >= 0:
            low = 0.0 if axis.lattice is None else float(axis.lattice.edge_below(0.0))
        return low, high

    def _weigh_parts(self) -> None:
        rows = self._judges(_JUDGES)
        if len(rows) == 0:
            return
        mixture, row_weights = self.mixture, self.sample.weights[rows]
        parts = dict(zip(mixture.forests, self._parts(rows), strict=True))
        found = mixture_weights(list(parts.values()), self.y[rows], row_weights)
        mixture.weights = {
            name: float(weight)
            for name, weight in zip(parts, found, strict=True)
            if weight > 0
        }
        mixture.forests = {name: mixture.forests[name] for name in mixture.weights}
        mixed = mixture.combine([parts[name] for name in mixture.forests])
        below, above = self._levels(mixed, rows).T
        mixture.pinch = find_pinch(below, above, row_weights)

    def _own_rows(self, name: str, rows: Integers) -> Integers:
        return rows if name == "plain" else np.searchsorted(self.rows, rows)

    def _allowed(self, name: str, rows: Integers) -> np.ndarray:
        bags = self.trainers[name].bags
        return bags.held_out(self.settings.n_estimators, self._own_rows(name, rows))

    def _judges(self, most: int) -> Integers:
        """Rows that every part has trees to predict out of sample."""
        rows = self.rows
        for name in self.mixture.forests:
            if self.trainers[name].bags.folds is not None:
                rows = rows[self._allowed(name, rows).any(axis=0)]
        rows = np.sort(
            np.random.default_rng(self.settings.seed).permutation(rows)[:most]
        )
        for name in self.mixture.forests:
            rows = rows[self._allowed(name, rows).any(axis=0)]
        return rows

    def _parts(self, rows: Integers) -> list[Steps]:
        X, centres = self.sample.X[rows], self.centres[rows]
        return [
            self.mixture.part(name, X, centres, self._allowed(name, rows))
            for name in self.mixture.forests
        ]

    def _levels(self, steps: Steps, rows: Integers) -> Floats:
        """The cdf at both ends of the stretch that each outcome stands for."""
        axis, y = self.mixture.axis, self.y[rows]
        if axis.lattice is not None:
            low, high = axis.lattice.edge_below(y), axis.lattice.edge_above(y)
        else:
            values, counts = np.unique(self.y, return_counts=True)
            spike = np.isin(y, values[counts > max(4, self.n_rows // 255)])
            bins = axis.bins(y)
            low = np.where(spike, axis.edges[bins], y)
            high = np.where(spike, axis.edges[bins + 1], y)
        return steps.cdf(np.column_stack([low, high]))


def _winsorised(y: Floats, weights: Floats) -> Floats:
    distinct, which = np.unique(y, return_inverse=True)
    totals = np.bincount(which, weights).astype(float)
    return np.clip(y, *tame_range(distinct, totals, _WILD_SHARE))
