"""The forests of a mixture while it is fitted, and their out-of-sample predictions."""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.target_statistics import outcome_targets
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import FittedForest, on_all_rows, train
from skpro_partition._outcome.at_risk import first_possible
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._outcome.support import Support
from skpro_partition._parallel import map_blocks
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.mixture import PARTS, BaseMixture
from skpro_partition._stacking.weights import mixture_weights

MAX_HELD_OUT_ROWS = 2000

M = TypeVar("M", bound=BaseMixture, covariant=True)


@dataclass(frozen=True)
class Part:
    """One forest of a mixture, and the rows that it learns from."""

    fitted: FittedForest
    rows: Integers

    @property
    def grid(self) -> OutcomeGrid:
        """The outcome's grid in the forest that is kept."""
        grid = self.fitted.prepared.whole_space.grids[0]
        assert grid is not None
        return grid

    def places(self, rows: Integers) -> Integers:
        """Each row's place among its own, or -1."""
        place = np.searchsorted(self.rows, rows).clip(max=len(self.rows) - 1)
        return np.where(self.rows[place] == rows, place, -1)

    def tree_mask(self, rows: Integers) -> Flags:
        """By tree and row: whether that tree may predict the row."""
        place, n_trees = self.places(rows), len(self.fitted.forest.trees)
        sampler = self.fitted.prepared.sampler
        return sampler.held_out(n_trees, place.clip(0)) | (place < 0)


@stage(0.12)
def fit_part(
    name: str,
    sample: TrainingSet,
    rows: Integers,
    settings: Settings,
    validation: Validation,
    targets: Floats | None = None,
) -> Part:
    """A forest of these rows of the sample. For `targets`, see `prepare`."""
    prepared = prepare(
        sample if len(rows) == len(sample.y) else sample.take(rows),
        replace(settings, seed=settings.seed + PARTS.index(name)),
        validation.forest_folds(rows, len(sample.y)),
        targets=targets,
    )
    return Part(train(prepared), rows)


def with_location(sample: TrainingSet, locations: Floats) -> TrainingSet:
    """The sample with these as its last covariate."""
    X = np.column_stack([sample.X, locations])
    return replace(sample, X=X, n_levels=np.r_[sample.n_levels, 0])


def fit_informed_part(
    sample: TrainingSet,
    locations: Floats,
    plain: Part,
    settings: Settings,
    validation: Validation,
) -> Part:
    """A forest that sees the out-of-fold location, of the rows that have one."""
    # The same lattice, though these rows may be too few to show it.
    rounded = replace(settings, resolution=[plain.grid.support.lattice])
    informed = with_location(sample, locations)
    return fit_part("informed", informed, validation.tested(), rounded, validation)


def fit_centred_part(
    sample: TrainingSet,
    locations: Floats,
    spreads: Floats,
    rows: Integers,
    plain: Part,
    settings: Settings,
    validation: Validation,
) -> Part:
    """A forest of these rows' errors, over their spread."""
    boxed = replace(sample, y=sample.y.clip(*plain.grid.edges[[0, -1]]))
    y = boxed.outcomes.least_possible(plain.grid.support)[:, 0]
    centred = replace(sample, y=((y - locations) / spreads)[:, None])
    if sample.entry is not None:
        first = first_possible(plain.grid.support, sample.entry)
        # An entry before anything can happen rules out no error.
        late, first = first > plain.grid.edges[0], np.minimum(first, y)
        entry = np.nextafter((first - locations) / spreads, -np.inf)
        centred = replace(centred, entry=np.where(late, entry, -np.inf))
    free = replace(
        settings, y_bounds=[(-np.inf, np.inf)], resolution=[None], point_masses=False
    )
    # Other rows' residuals hold a row's outcome, through the location.
    targets = outcome_targets(sample.take(rows))
    return fit_part("centred", centred, rows, free, validation, targets)


@dataclass(frozen=True)
class Stack(Generic[M]):
    """A mixture, with all that it takes to predict its training rows out of sample."""

    mixture: M
    parts: dict[str, Part]
    sample: TrainingSet
    locations: Floats  # out of fold; NaN for a row that no fold tests
    validation: Validation
    seed: int

    @property
    def y(self) -> Floats:
        """The outcomes, within the box."""
        return self.sample.y[:, 0].clip(*self.parts["plain"].grid.edges[[0, -1]])

    @property
    def _settings(self) -> Settings:
        return self.parts["plain"].fitted.prepared.settings

    def held_out_rows(self, most: int) -> Integers:
        """Random rows that every part can predict out of sample."""
        rows = self.parts.get("informed", self.parts["plain"]).rows
        rows = np.sort(np.random.default_rng(self.seed).permutation(rows)[:most])
        return rows[self.predictable(rows)]

    def evidence(self) -> tuple[Integers, Floats]:
        """Held-out rows, drawn by what they tell, and their weights in rows."""
        sample, rows = self.sample, self.parts.get("informed", self.parts["plain"]).rows
        share = self._settings.held_out * sample.evidence_factor**0.5
        most = round(MAX_HELD_OUT_ROWS * share)
        rows, weights = sample.subsample(rows, sample.weights, most, seed=0)
        kept = self.predictable(rows)
        if not kept.any():
            return rows[kept], weights[kept]
        drawn = replace(sample.take(rows[kept]), weights=weights[kept])
        return rows[kept], drawn.effective_weights

    def weighed(
        self,
        parts: dict[str, Histograms],
        rows: Integers,
        weights: Floats,
        support: Support,
    ) -> M:
        """The mixture with the weights that these held-out predictions ask for."""
        found = mixture_weights(list(parts.values()), self.y[rows], weights, support)
        return replace(
            self.mixture, weights=dict(zip(parts, found.tolist(), strict=True))
        )

    def final_mixture(self) -> M:
        """The mixture to keep. Forests grown fold by fold are grown again whole."""
        forests = {}
        for name in self.mixture.forests:
            with stage(0.02):
                forests[name] = on_all_rows(self.parts[name].fitted).forest
        return replace(self.mixture, forests=forests)

    def predictable(self, rows: Integers) -> Flags:
        """Whether every part has trees to predict the row out of sample."""
        masks = (self.parts[name].tree_mask(rows) for name in self.mixture.forests)
        return np.logical_and.reduce([mask.any(axis=0) for mask in masks])

    def predicted(self, rows: Integers) -> dict[str, Histograms]:
        """Each forest's out-of-sample distributions for these rows."""
        blocks = map_blocks(
            lambda block: self._predicted(rows[block]),
            len(rows),
            MAX_HELD_OUT_ROWS,
            self._settings.n_jobs,
        )
        return {k: Histograms.concatenate([b[k] for b in blocks]) for k in blocks[0]}

    def _predicted(self, rows: Integers) -> dict[str, Histograms]:
        def predict(name: str, forest: Forest, X: Floats) -> Histograms:
            part = self.parts[name]
            X = part.fitted.prepared.held_out_covariates(X, part.places(rows))
            return forest.marginal(X, tree_mask=part.tree_mask(rows))

        return self.mixture.parts(self.sample.X[rows], self.locations[rows], predict)

    def levels(self, most: int) -> tuple[Integers, Floats]:
        """Some rows, and by row the out-of-sample cdf just below and above y."""
        rows, mixture, y = self.held_out_rows(most), self.mixture, self.y
        blocks = np.array_split(rows, -(-len(rows) // MAX_HELD_OUT_ROWS) or 1)
        levels = [
            mixture.grid.support.levels(
                mixture.combine(self.predicted(block)), y[block]
            )
            for block in blocks
        ]
        return rows, np.concatenate(levels)
