"""Blending kriging with the rest of the location, and the widths that it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from joblib import effective_n_jobs
from scipy.optimize import minimize

from skpro_partition._arrays import Floats, Integers
from skpro_partition._forest.settings import Settings
from skpro_partition._parallel import StopSignal, run_fits
from skpro_partition._persistence.records import Record
from skpro_partition._progress import stage
from skpro_partition._rows.folds import Validation
from skpro_partition._rows.training_set import TrainingSet
from skpro_partition._stacking.kriging.evidence import Evidence
from skpro_partition._stacking.kriging.learning import Lessons
from skpro_partition._stacking.kriging.model import Kriging, fit_kriging
from skpro_partition._stacking.location import Location, has_zeros
from skpro_partition._stacking.spread import Spread

_ROUND_LIMITS = (6, 50)  # between them, learning grows with the cube root of the rows
_PRIOR_NATS = 1.0  # against each factor of e in the variance's floor
_FLOOR_LOGS = (-4.0, 8.0)  # around the median's
_LAST_EFFORT = 1.75  # the rounds of the model that is kept, over a fold's
_FOLD_BATCH, _LAST_BATCH = 48, 96
_STAGES, _HOPE = 5, 1.5  # a fifth of the folds; standard errors of the share
_TRIED_LEVEL = 0.95


@dataclass(eq=False)
class KrigedLocation(Record, saved_as="kriged location"):
    """A weighted average of kriging and another location."""

    other: Location
    kriging: Kriging
    share: float
    floors: Floats  # below which kriging's variance and roughness tell little
    # Kriging's variance: the most that held-out rows vouch for, and the most in all.
    tried: float
    most: float

    def predict(self, X: Floats) -> Floats:
        return self.with_widths(X)[:, 0]

    def with_widths(self, X: Floats) -> Floats:
        """By row: the location, and the size of its error up to a common factor."""
        return self.blended(self.other.predict(X), self.kriging.predict(X))

    def blended(self, others: Floats, kriged: Floats) -> Floats:
        values, variances, roughness = kriged.T
        # Far from all training rows, kriging is no more than its additive trend.
        shares = self.share * np.minimum(self.tried / variances, 1)
        evidence = np.column_stack([np.minimum(variances, self.most), roughness])
        widths = _widths(self.floors, evidence)
        return np.column_stack([others + shares * (values - others), widths])


@stage(0.18)
def add_kriging(
    other: Location,
    others: Floats,
    sample: TrainingSet,
    validation: Validation,
    settings: Settings,
    effort: float,
) -> tuple[KrigedLocation, Floats] | None:
    """The blend and its out-of-fold `with_widths`, or None if kriging gains too little.

    `others` are the out-of-fold values of the other location.
    """
    n_rows, folds, mean = len(sample.y), validation.folds, has_zeros(sample)
    totals, counts = np.zeros((n_rows, 3)), np.zeros(n_rows)
    # The first folds go apart, so that a useless member is given up early.
    step = -(-len(folds) // _STAGES)
    fits = _fits(sample, validation, settings, effort, 2 * step)
    for some in filter(None, [folds[:step], folds[step : 2 * step], folds[2 * step :]]):
        for _, test in some:
            if (fit := next(fits)) is None:
                return None
            totals[test] += fit[1]
            counts[test] += 1
        rows = np.flatnonzero(counts)
        tested, kriged = sample.take(rows), totals[rows] / counts[rows, None]
        found = Evidence.of(tested, others[rows], kriged[:, 0], mean)
        if not found.worthwhile(found.share + _HOPE * found.error):
            return None
    # Shrunk as James and Stein would, so that it starts from 0 where chance ends.
    share = found.share - found.error**2 / max(found.share, found.error)
    if not found.worthwhile(share) or (fit := next(fits)) is None:
        return None
    model = fit[0]
    tried = float(np.quantile(kriged[:, 1], _TRIED_LEVEL))
    # At worst, a row is taken for another that has nothing to do with it.
    most = max(2 * float(np.mean(model.residuals**2)), tried)
    location = KrigedLocation(other, model, min(share, 1.0), np.ones(2), tried, most)
    locations = location.blended(others[rows], kriged)[:, 0]
    location.floors = _likeliest_floors(tested, locations, kriged[:, 1:])
    held_out = np.full((n_rows, 2), np.nan)
    held_out[rows] = location.blended(others[rows], kriged)
    return location, held_out


def _fits(
    sample: TrainingSet,
    validation: Validation,
    settings: Settings,
    effort: float,
    n_first: int,
) -> Iterator[tuple[Kriging, Floats] | None]:
    """Each fold's model and its test rows' values, and then the model of all rows.

    One worker fits each when it is asked for. More fit the first together, and
    then the rest.
    """
    n_rows, n_folds = len(sample.y), len(validation.folds)
    n_rounds = int(np.clip(round(effort * n_rows ** (1 / 3)), *_ROUND_LIMITS))
    of_fold = Lessons(n_rounds, _FOLD_BATCH)
    last = Lessons(round(_LAST_EFFORT * n_rounds), _LAST_BATCH)
    tasks = [(*fold, of_fold) for fold in validation.folds]
    tasks.append((np.arange(n_rows), np.arange(0), last))
    size = 1 if effective_n_jobs(settings.n_jobs) == 1 else len(tasks)
    ends = {min(n_first, n_folds), *range(0, len(tasks) + 1, size)}
    for start, end in pairwise(sorted(ends)):
        # The longest goes first.
        some = [(sample, validation, settings.seed, *t) for t in tasks[start:end][::-1]]
        with stage(len(some) / len(tasks)):
            found = run_fits(_fit, some, settings.n_jobs)
        yield from reversed(found)


def _fit(
    sample: TrainingSet,
    validation: Validation,
    seed: int,
    train: Integers,
    test: Integers,
    lessons: Lessons,
    stop: StopSignal,
) -> tuple[Kriging, Floats] | None:
    checked = validation.checked_if_dependent(train, sample.groups)
    model = fit_kriging(sample.take(train), checked, lessons, seed)
    return None if model is None else (model, model.predict(sample.X[test]))


def _widths(floors: Floats, evidence: Floats) -> Floats:
    return np.sqrt((1 + evidence / floors).prod(axis=1))


def _likeliest_floors(rows: TrainingSet, locations: Floats, evidence: Floats) -> Floats:
    """For errors that follow Laplace's law, with the widths as their scales."""
    y, shares = rows.y[:, 0], rows.weights / rows.weights.sum()
    errors = abs(y - locations) / Spread.fit(y, locations, shares)(locations)
    errors = errors / (errors.max() or 1.0) + 1e-12
    usual = np.median(evidence, axis=0) + 1e-12

    def loss(logs: Floats) -> float:
        widths = _widths(usual * np.exp(logs), evidence)
        # Where held-out rows are all equally near, the variance is trusted.
        prior = _PRIOR_NATS * logs[0] * (shares @ shares)
        return shares @ np.log(widths) + np.log(shares @ (errors / widths)) + prior

    found = minimize(loss, np.zeros(2), bounds=[_FLOOR_LOGS] * 2, tol=1e-10)
    # Further digits are the optimiser's noise, which differs between machines.
    return usual * np.exp(found.x.round(1))
