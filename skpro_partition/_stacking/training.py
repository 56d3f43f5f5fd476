"""Fitting the mixture for one outcome, with every choice made out of sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.recalibration import find_sharpening
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import ForestTrainer, TrainingSet
from skpro_partition._outcome.bounds import inlier_range
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._stacking.learners import Learner
from skpro_partition._stacking.location import fit_location
from skpro_partition._stacking.mixture import Mixture
from skpro_partition._stacking.weights import mixture_weights

# With fewer out-of-fold rows, a location adds more noise than it takes away.
_MIN_LOCATION_ROWS = 40
_MAX_HELD_OUT_ROWS = 2000
# Squared error lets a few far values drag the location, so it is kept from more
# of them than the forests are.
_OUTLIER_SHARE = 0.02


@dataclass
class Validation:
    """The location's folds. Unless rows are `independent`, forests keep to them too."""

    folds: Folds
    independent: bool

    def forest_folds(self, rows: Integers, n_rows: int) -> Folds | None:
        """The folds among `rows`, renumbered; None to score out of bag."""
        if self.independent:
            return None
        place = np.full(n_rows, -1)
        place[rows] = np.arange(len(rows))
        folds = [(place[train], place[test]) for train, test in self.folds]
        folds = [(train[train >= 0], test[test >= 0]) for train, test in folds]
        return [fold for fold in folds if len(fold[0]) and len(fold[1])] or None


class MixtureTrainer:
    """Fits the location and the forests, and weighs them on held-out rows."""

    def __init__(
        self,
        sample: TrainingSet,
        settings: Settings,
        validation: Validation,
        learners: Callable[[TrainingSet], list[Learner]],
    ) -> None:
        self.sample, self.settings, self.validation = sample, settings, validation
        self.n_rows = len(sample.y)
        # The rows that the parts with a location learn from.
        self.rows: Integers = np.arange(self.n_rows)
        self.locations = np.full(self.n_rows, np.nan)
        self.trainers = {"plain": self._trainer(sample, settings, 0)}
        grid = self.trainers["plain"].space.grids[0]
        assert grid is not None
        self.y = grid.clip(sample.y[:, 0])

        location = None
        tests = [test for _, test in validation.folds]
        n_tested = len(np.unique(np.concatenate(tests))) if tests else 0
        if n_tested >= _MIN_LOCATION_ROWS and len(grid.edges) > 2:
            winsorised = replace(sample, y=_winsorised(self.y, sample.weights)[:, None])
            location, self.rows, locations = fit_location(
                learners(winsorised), winsorised, validation.folds, settings
            )
            self.locations[self.rows] = locations
            self._add_parts_with_location()
        self.fitted = {name: each.fit() for name, each in self.trainers.items()}
        forests = {name: each.forest for name, each in self.fitted.items()}
        weights = dict.fromkeys(forests, 1.0)
        self.mixture = Mixture(forests, weights, location, self._support(grid))
        if location is not None:
            self._weigh_parts()

    def finish(self) -> Mixture:
        """The mixture to keep. Forests grown fold by fold are grown again whole."""
        forests = {
            name: self.trainers[name].refit(self.fitted[name])
            for name in self.mixture.forests
        }
        location = self.mixture.location if len(forests) > 1 else None
        return replace(self.mixture, forests=forests, location=location)

    def out_of_sample_levels(self, most: int) -> tuple[Integers, Floats, Floats]:
        """Some rows, and the out-of-sample cdf just below and above their outcomes."""
        rows = self._held_out_rows(most)
        blocks = np.array_split(rows, -(-len(rows) // _MAX_HELD_OUT_ROWS) or 1)
        levels = [self._levels(self.mixture.combine(self._parts(b)), b) for b in blocks]
        below, above = np.concatenate(levels).T
        return rows, below, above

    def _trainer(
        self, sample: TrainingSet, settings: Settings, number: int
    ) -> ForestTrainer:
        folds = self.validation.forest_folds(self.rows, self.n_rows)
        return ForestTrainer(
            sample, replace(settings, seed=settings.seed + number), folds
        )

    def _add_parts_with_location(self) -> None:
        rows, locations, whole = self.rows, self.locations[self.rows], self.sample
        informed = TrainingSet(
            np.column_stack([whole.X[rows], locations]),
            whole.y[rows],
            whole.weights[rows],
            np.r_[whole.n_levels, 0],
        )
        centred = replace(informed, y=(self.y[rows] - locations)[:, None])
        unbounded = replace(
            self.settings, y_bounds=[(-np.inf, np.inf)], resolution=[None]
        )
        # The same lattice, though these rows may be too few to show it.
        lattice = self.trainers["plain"].space.grids[0].lattice  # type: ignore[union-attr]
        rounded = replace(self.settings, resolution=[lattice])
        self.trainers["informed"] = self._trainer(informed, rounded, 1)
        self.trainers["centred"] = self._trainer(centred, unbounded, 2)

    def _support(self, grid: OutcomeGrid) -> tuple[float, float]:
        low, high = self.settings.y_bounds[0]
        if low == -np.inf and self.y.min() >= 0:
            low = 0.0 if grid.lattice is None else float(grid.lattice.edge_below(0.0))
        return low, high

    def _weigh_parts(self) -> None:
        rows = self._held_out_rows(_MAX_HELD_OUT_ROWS)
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
        mixture.sharpening = find_sharpening(below, above, row_weights)

    def _own_rows(self, name: str, rows: Integers) -> Integers:
        return rows if name == "plain" else np.searchsorted(self.rows, rows)

    def _tree_mask(self, name: str, rows: Integers) -> np.ndarray:
        sampler = self.trainers[name].sampler
        return sampler.held_out(self.settings.n_estimators, self._own_rows(name, rows))

    def _held_out_rows(self, most: int) -> Integers:
        """Rows that every part has trees to predict out of sample."""
        rows = self.rows
        for name in self.mixture.forests:
            if self.trainers[name].sampler.folds is not None:
                rows = rows[self._tree_mask(name, rows).any(axis=0)]
        rows = np.sort(
            np.random.default_rng(self.settings.seed).permutation(rows)[:most]
        )
        for name in self.mixture.forests:
            rows = rows[self._tree_mask(name, rows).any(axis=0)]
        return rows

    def _parts(self, rows: Integers) -> list[Histograms]:
        X, locations = self.sample.X[rows], self.locations[rows]
        return [
            self.mixture.part(name, X, locations, self._tree_mask(name, rows))
            for name in self.mixture.forests
        ]

    def _levels(self, histograms: Histograms, rows: Integers) -> Floats:
        """The cdf at both ends of the stretch that each outcome stands for."""
        grid, y = self.mixture.grid, self.y[rows]
        if grid.lattice is not None:
            low, high = grid.lattice.edge_below(y), grid.lattice.edge_above(y)
        else:
            values, counts = np.unique(self.y, return_counts=True)
            point_mass = np.isin(y, values[counts > max(4, self.n_rows // 255)])
            bins = grid.bins(y)
            low = np.where(point_mass, grid.edges[bins], y)
            high = np.where(point_mass, grid.edges[bins + 1], y)
        return histograms.cdf(np.column_stack([low, high]))


def _winsorised(y: Floats, weights: Floats) -> Floats:
    distinct, which = np.unique(y, return_inverse=True)
    totals = np.bincount(which, weights).astype(float)
    return np.clip(y, *inlier_range(distinct, totals, _OUTLIER_SHARE))
