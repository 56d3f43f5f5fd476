"""The location: point predictors fitted across folds and blended."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import nnls

from skpro_partition._arrays import Floats
from skpro_partition._forest.settings import Settings
from skpro_partition._parallel import map_items
from skpro_partition._persistence.records import Record
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet

# A predictor with less of the blend than this is not worth its time.
_BLOCK_ROWS = 8192


@dataclass
class Predictor(Record, saved_as="predictor"):
    """The average of some models of one kind."""

    preprocess: Callable[[Floats], Any] | None
    models: list[Any]

    def predict(self, X: Floats) -> Floats:
        total = np.zeros(len(X))
        for start in range(0, len(X), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            table = X[rows] if self.preprocess is None else self.preprocess(X[rows])
            for model in self.models:
                total[rows] += np.ravel(model.predict(table))
        if not np.isfinite(total).all():
            raise ValueError(
                "location predicted a value that is not finite. Check it on its own, "
                "or choose another regressor."
            )
        return total / len(self.models)


@dataclass
class Location(Record, saved_as="location"):
    """A weighted average of point predictors."""

    predictors: list[Predictor]
    shares: Floats

    def predict(self, X: Floats) -> Floats:
        parts = zip(self.shares, self.predictors, strict=True)
        return np.sum([share * part.predict(X) for share, part in parts], axis=0)


# From a sample, its folds and the settings: each member of the location, with a
# model for each of `Validation.fits`. Nothing in one may be chosen on its test rows.
Members = Callable[[TrainingSet, Validation, Settings], list[Predictor]]


def fit_location(
    members: Members, sample: TrainingSet, validation: Validation, settings: Settings
) -> tuple[Location, Floats]:
    """The location, and its out-of-fold values at the rows that some fold tests."""
    predictors = members(sample, validation, settings)
    tests, tested = [test for _, test in validation.folds], validation.tested()
    all_tests = np.concatenate(tests)
    columns = []
    for predictor in predictors:
        by_fold = [replace(predictor, models=[model]) for model in predictor.models]
        held_out = map_items(
            lambda pair: pair[0].predict(sample.X[pair[1]]),
            list(zip(by_fold, tests, strict=False)),
            settings.n_jobs,
        )
        totals = np.bincount(all_tests, np.concatenate(held_out))
        columns.append(totals[tested] / np.bincount(all_tests)[tested])
        # A model of all the rows stands alone.
        predictor.models = predictor.models[len(tests) :] or predictor.models

    table = np.column_stack(columns)
    shares = _blend(table, sample.y[tested, 0], sample.weights[tested])
    kept = np.flatnonzero(shares)
    return Location([predictors[k] for k in kept], shares[kept]), table @ shares


def _blend(predictions: Floats, y: Floats, weights: Floats) -> Floats:
    """Shares, summing to 1, of least squared error."""
    errors = (predictions - y[:, None]) * np.sqrt(weights / weights.max())[:, None]
    errors /= np.linalg.norm(errors, axis=0).min() or 1.0
    # Fitting a sum of 1 and errors of 0 together gives the answer up to scale.
    ones = np.ones(predictions.shape[1])
    shares = nnls(np.vstack([errors, ones]), np.r_[np.zeros(len(y)), 1.0])[0]
    return shares / shares.sum()
