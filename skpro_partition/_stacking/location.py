"""The location: point predictors fitted across folds and blended."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.sampling import Folds
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training_set import TrainingSet
from skpro_partition._parallel import StopSignal, run_fits
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.learners import Learner

# A predictor with less of the blend than this is not worth its time.
_LEAST_SHARE = 0.02
_BLOCK_ROWS = 8192


@dataclass
class Predictor(Record, saved_as="predictor"):
    """The average of some models of one kind."""

    preprocess: Callable[[Floats], Any]
    models: list[Any]

    def predict(self, X: Floats) -> Floats:
        total = np.zeros(len(X))
        for start in range(0, len(X), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            table = self.preprocess(X[rows])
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


def fit_location(
    learners: list[Learner], sample: TrainingSet, folds: Folds, settings: Settings
) -> tuple[Location, Integers, Floats]:
    """The location, the rows that some fold tests, and their out-of-fold locations."""
    n_rows = len(sample.y)
    seeds = np.random.default_rng(settings.seed).integers(2**31, size=len(folds))
    tasks = [
        (learner, sample.X, fold, folds[fold][1], int(seed))
        for learner in learners
        for fold, seed in enumerate(seeds)
    ]
    progress = ("Centring", "fit") if settings.verbose else None
    results = run_fits(_fit_fold, tasks, settings.n_jobs, progress)

    tests = np.concatenate([test for _, test in folds])
    times_tested = np.bincount(tests, minlength=n_rows)
    tested = np.flatnonzero(times_tested)
    predictors, predictions = [], []
    for k, learner in enumerate(learners):
        models, held_out = zip(*results[k * len(folds) :][: len(folds)], strict=True)
        totals = np.bincount(tests, np.concatenate(held_out), n_rows)
        predictions.append(totals[tested] / times_tested[tested])
        # Folds in time order never train on the last rows, the most useful ones.
        if len(tested) < n_rows:
            models = (learner.fit(None, int(seeds[0])),)
        predictors.append(Predictor(learner.preprocess, list(models)))

    table = np.column_stack(predictions)
    shares = _blend(table, sample.y[tested, 0], sample.weights[tested])
    kept = np.flatnonzero(shares)
    return Location([predictors[k] for k in kept], shares[kept]), tested, table @ shares


def _fit_fold(
    learner: Learner,
    X: Floats,
    fold: int,
    test: Integers,
    seed: int,
    stop: StopSignal,
) -> tuple[Any, Floats]:
    # OpenMP's limit is kept by thread, so each task sets its own.
    with threadpool_limits(1, user_api="openmp"):
        model = learner.fit(fold, seed)
        return model, Predictor(learner.preprocess, [model]).predict(X[test])


def _blend(predictions: Floats, y: Floats, weights: Floats) -> Floats:
    """Shares, summing to 1, of least squared error."""
    errors = (predictions - y[:, None]) * np.sqrt(weights / weights.max())[:, None]
    errors /= np.linalg.norm(errors, axis=0).min() or 1.0
    # Fitting a sum of 1 and errors of 0 together gives the answer up to scale.
    ones = np.ones(predictions.shape[1])
    shares = nnls(np.vstack([errors, ones]), np.r_[np.zeros(len(y)), 1.0])[0]
    shares[shares < _LEAST_SHARE * shares.sum()] = 0
    return shares / shares.sum()
