"""Fitting the mixture for one outcome, with every choice made out of sample."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.target_statistics import outcome_targets
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.imputation import make_trainer
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import ForestTrainer
from skpro_partition._outcome.censoring import least_possible
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values, in_effective_rows
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.location import Members, fit_location
from skpro_partition._stacking.mixture import PARTS, Mixture
from skpro_partition._stacking.spread import Spread
from skpro_partition._stacking.weights import mixture_weights
from skpro_partition._validation.sharpening import Sharpening

# With fewer out-of-fold rows, a location adds more noise than it takes away.
_MIN_LOCATION_ROWS = 40
MAX_HELD_OUT_ROWS = 2000
# Squared error lets a few far values drag the location, so it is kept from more
# of them than the forests are.
_OUTLIER_SHARE = 0.02
_MOST_SHIFT = 0.005  # of the mean, in mean absolute deviations of the outcome


class MixtureTrainer:
    """Fits the location and the forests, and weighs them on held-out rows."""

    def __init__(
        self,
        sample: TrainingSet,
        settings: Settings,
        validation: Validation,
        members: Members,
    ) -> None:
        self.sample, self.settings, self.validation = sample, settings, validation
        self.locations = np.full(len(sample.y), np.nan)
        self.spread = Spread()
        self.trainers: dict[str, ForestTrainer] = {}
        self.rows: dict[str, Integers] = {}  # that each part learns from
        self._add_part("plain", sample, np.arange(len(sample.y)), settings)
        grid = self.trainers["plain"].final_space.grids[0]
        assert grid is not None
        self.grid, self.y = grid, sample.y[:, 0].clip(grid.edges[0], grid.edges[-1])
        self.completed = y = self._completed()

        location, tested = None, validation.tested()
        if len(tested) >= _MIN_LOCATION_ROWS and np.ptp(y) > 0:
            inliers = Values.of(y).inliers(_OUTLIER_SHARE).distinct
            clipped = y.clip(*inliers[[0, -1]])[:, None]
            winsorised = replace(sample, y=clipped, censored=None)
            location, self.locations[tested] = fit_location(
                members, winsorised, validation, settings
            )
            self._add_parts_with_location(tested, grid.support)
        self.fitted = {name: each.fit() for name, each in self.trainers.items()}
        forests = {name: each.forest for name, each in self.fitted.items()}
        self.mixture = Mixture(
            forests, dict.fromkeys(forests, 1.0), location, spread=self.spread
        )
        if location is not None:
            error = np.nanmean(abs(y - self.locations)) + 1e-9 * np.ptp(y)
            ends = np.nanmin(self.locations), np.nanmax(self.locations)
            self.mixture.reach = float(ends[0]), float(ends[1]), float(error)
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
        blocks = np.array_split(rows, -(-len(rows) // MAX_HELD_OUT_ROWS) or 1)
        levels = [self._levels(self._parts(block), block) for block in blocks]
        below, above = np.concatenate(levels).T
        return rows, below, above

    def _completed(self) -> Floats:
        """The outcomes that the location and the spread are fitted to."""
        return self.y

    def _add_part(
        self, name: str, sample: TrainingSet, rows: Integers, settings: Settings
    ) -> None:
        self.rows[name] = rows
        # Other rows' residuals hold a row's outcome, through the location.
        targets = outcome_targets(self.sample.take(rows)) if name == "centred" else None
        self.trainers[name] = make_trainer(
            sample if len(rows) == len(sample.y) else sample.take(rows),
            replace(settings, seed=settings.seed + PARTS.index(name)),
            self.validation.forest_folds(rows, len(sample.y)),
            targets=targets,
        )

    def _add_parts_with_location(self, rows: Integers, support: Support) -> None:
        whole = self.sample
        informed = replace(
            whole,
            X=np.column_stack([whole.X, self.locations]),
            n_levels=np.r_[whole.n_levels, 0],
        )
        # The same lattice, though these rows may be too few to show it.
        rounded = replace(self.settings, resolution=[support.lattice])
        self._add_part("informed", informed, rows, rounded)
        rows = rows[~np.isin(self.completed[rows], support.points)]
        if len(rows) >= _MIN_LOCATION_ROWS:
            self.spread = Spread.fit(
                self.completed[rows],
                self.locations[rows],
                in_effective_rows(whole.weights[rows]),
            )
            y = self.y
            if whole.censored is not None:
                y = least_possible(support, y, whole.censored)
            residuals = (y - self.locations) / self.spread(self.locations)
            centred = replace(informed, y=residuals[:, None])
            free = replace(
                self.settings,
                y_bounds=[(-np.inf, np.inf)],
                resolution=[None],
                point_masses=False,
            )
            self._add_part("centred", centred, rows, free)

    def _weigh_parts(self) -> None:
        if self.mixture.location is None:
            return
        rows = self._held_out_rows(MAX_HELD_OUT_ROWS)
        if len(rows) == 0:
            return
        mixture, parts = self.mixture, self._parts(rows)
        row_weights = in_effective_rows(self.sample.weights[rows])
        support = mixture.grid.support
        found = mixture_weights(
            list(parts.values()), self.y[rows], row_weights, support
        )
        weights = dict(zip(parts, map(float, found), strict=True))
        # A part of no weight may still extrapolate, or lend its point masses.
        if weights["informed"] == 0 and len(support.points) == 0:
            del weights["informed"]
        mixture.weights = weights
        mixture.forests = {name: mixture.forests[name] for name in mixture.weights}
        mixed = mixture.combine(parts)
        below, above = support.levels(mixed, self.y[rows]).T
        sharpening = Sharpening.fit(below, above, row_weights)
        # On a skewed outcome it moves the means, and a mixture has no grid to rake on.
        masses = sharpening.apply(mixed.masses, mixed.offsets)
        moved = Histograms(mixed.edges, masses, mixed.offsets).mean()
        shift = abs(np.average(moved - mixed.mean(), weights=row_weights))
        allowed = _MOST_SHIFT * np.mean(abs(self.y - self.y.mean()))
        mixture.sharpening = Sharpening(
            sharpening.slopes ** (allowed / max(shift, allowed))
        )

    def _places(self, name: str, rows: Integers) -> Integers:
        """Each row's place among those that a part learns from, or -1."""
        own = self.rows[name]
        place = np.searchsorted(own, rows).clip(max=len(own) - 1)
        return np.where(own[place] == rows, place, -1)

    def _tree_mask(self, name: str, rows: Integers) -> Flags:
        """By tree and row: whether that tree of a part may predict the row."""
        place, sampler = self._places(name, rows), self.trainers[name].sampler
        return sampler.held_out(self.settings.n_estimators, place.clip(0)) | (place < 0)

    def _held_out_rows(self, most: int) -> Integers:
        rows = self.rows.get("informed", self.rows["plain"])
        rng = np.random.default_rng(self.settings.seed)
        rows = np.sort(rng.permutation(rows)[:most])
        return rows[self._predictable(rows)]

    def _predictable(self, rows: Integers) -> Flags:
        """Whether every part has trees to predict the row out of sample."""
        masks = (self._tree_mask(name, rows) for name in self.mixture.forests)
        return np.logical_and.reduce([mask.any(axis=0) for mask in masks])

    def _parts(self, rows: Integers) -> dict[str, Histograms]:
        def predict(name: str, forest: Forest, X: Floats) -> Histograms:
            X = self.trainers[name].held_out_covariates(X, self._places(name, rows))
            return forest.marginal(X, tree_mask=self._tree_mask(name, rows))

        return self.mixture.parts(self.sample.X[rows], self.locations[rows], predict)

    def _levels(self, parts: dict[str, Histograms], rows: Integers) -> Floats:
        mixture = self.mixture
        return mixture.grid.support.levels(mixture.combine(parts), self.y[rows])
