"""The location: point predictors fitted across folds and blended."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forest.settings import Settings
from skpro_partition._outcome.values import Values
from skpro_partition._parallel import map_items
from skpro_partition._persistence.records import Record
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._shares import least_error_shares
from skpro_partition._stacking.likelihoods import LEAST_RATE

_BLOCK_ROWS = 8192
# Squared error lets a few far values drag the location, so it is kept from more
# of them than the forests are.
_OUTLIER_SHARE = 0.02
# With few events, a member can look better than the first by chance.
_PRIOR_ROWS = 20.0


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

    def with_widths(self, X: Floats) -> Floats:
        """By row: the location, and the size of its error up to a common factor."""
        return with_even_widths(self.predict(X))


def with_even_widths(locations: Floats) -> Floats:
    return np.column_stack([locations, np.ones(len(locations))])


# From a sample, its folds and the settings: each member of the location, with a
# model for each of `Validation.fits`. Nothing in one may be chosen on its test rows.
Members = Callable[[TrainingSet, Validation, Settings], list[Predictor]]


@stage(0.3)
def fit_location(
    members: Members,
    sample: TrainingSet,
    validation: Validation,
    settings: Settings,
    poisson: bool = False,
) -> tuple[Location, Floats]:
    """The location, and by row its out-of-fold value, or NaN if no fold tests it.

    With `poisson`, the members are blended by `poisson_blend`.
    """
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

    table, weights = np.column_stack(columns), sample.weights[tested]
    shares = (poisson_blend if poisson else _blend)(table, sample.y[tested, 0], weights)
    kept = np.flatnonzero(shares)
    locations = np.full(len(sample.y), np.nan)
    locations[tested] = table @ shares
    return Location([predictors[k] for k in kept], shares[kept]), locations


def has_zeros(sample: TrainingSet) -> bool:
    """Whether the outcome is like a count or a cost: never negative, and often zero."""
    return bool(sample.y.min() == 0 and np.count_nonzero(sample.y == 0) > 1)


def winsorised(sample: TrainingSet) -> TrainingSet:
    limits = Values.of(sample.y[:, 0]).near_range(_OUTLIER_SHARE)
    return sample.with_exact(sample.y.clip(*limits))


def fit_robust_location(
    members: Members, sample: TrainingSet, validation: Validation, settings: Settings
) -> tuple[Location, Floats]:
    """As `fit_location`, for clipped outcomes."""
    clipped = winsorised(sample)
    return fit_location(members, clipped, validation, settings, has_zeros(sample))


def mean_ratio(sample: TrainingSet, locations: Floats) -> float:
    """The factor that makes locations add up to outcomes that are never negative."""
    total = sample.weights @ locations
    return float(sample.weights @ sample.y[:, 0] / total) if total > 0 else 1.0


def poisson_blend(predictions: Floats, y: Floats, weights: Floats) -> Floats:
    """Shares for a variance in proportion to the mean, leaning to the first column."""
    if predictions.shape[1] == 1:
        return np.ones(1)
    prior_rows = np.r_[0, np.full(predictions.shape[1] - 1, _PRIOR_ROWS)]
    means = np.maximum(predictions.mean(axis=1), LEAST_RATE * predictions.max())
    return _blend(predictions, y, weights / means, prior_rows)


def _blend(
    predictions: Floats, y: Floats, weights: Floats, prior_rows: Floats | float = 0.0
) -> Floats:
    """Shares, summing to 1, of least squared error.

    Each member has some imagined rows more on which it alone errs, by the usual amount.
    """
    errors = (predictions - y[:, None]) * np.sqrt(weights / weights.max())[:, None]
    errors /= np.linalg.norm(errors, axis=0).min() or 1.0
    errors = np.vstack([errors, np.eye(errors.shape[1]) * np.sqrt(prior_rows / len(y))])
    return least_error_shares(errors)
