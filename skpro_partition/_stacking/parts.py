"""The forests of a mixture while it is fitted, and their out-of-sample predictions."""

from dataclasses import dataclass, replace

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.imputation import with_imputations
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import FittedForest, train
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.mixture import PARTS, Mixture

MAX_HELD_OUT_ROWS = 2000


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
    return Part(train(with_imputations(prepared, targets)), rows)


@dataclass(frozen=True)
class Stack:
    """A mixture, with all that it takes to predict its training rows out of sample."""

    mixture: Mixture
    parts: dict[str, Part]
    sample: TrainingSet
    locations: Floats  # out of fold; NaN for a row that no fold tests
    validation: Validation
    seed: int

    @property
    def y(self) -> Floats:
        """The outcomes, within the box."""
        return self.sample.y[:, 0].clip(*self.parts["plain"].grid.edges[[0, -1]])

    def held_out_rows(self, most: int) -> Integers:
        """Random rows that every part can predict out of sample."""
        rows = self.parts.get("informed", self.parts["plain"]).rows
        rows = np.sort(np.random.default_rng(self.seed).permutation(rows)[:most])
        return rows[self.predictable(rows)]

    def predictable(self, rows: Integers) -> Flags:
        """Whether every part has trees to predict the row out of sample."""
        masks = (self.parts[name].tree_mask(rows) for name in self.mixture.forests)
        return np.logical_and.reduce([mask.any(axis=0) for mask in masks])

    def predicted(self, rows: Integers) -> dict[str, Histograms]:
        """Each forest's out-of-sample distributions for these rows."""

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
