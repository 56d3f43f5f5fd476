"""Fitting a model to a generated table, and comparing it with the truth."""

import time
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from benchmarks.scores import CRPS_LEVELS
from benchmarks.truth.generators import GENERATORS, Law, Rows, Source
from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestClassifier,
    PartitionForestRegressor,
    PartitionTreeRegressor,
    PiecewiseConstant,
)

MODELS = {
    "forest": PartitionForestRegressor,
    "auto": AutoPartitionRegressor,
    "tree": PartitionTreeRegressor,
}
TEST_ROWS, DRAWS = 600, 25
COVERAGES = (50, 90, 99)


def measure(name: str, model: str, n_rows: int, seed: int) -> dict[str, float]:
    """The scores of one fit; none if the model does not take such a table."""
    rng = np.random.default_rng([seed, n_rows])
    train, test = (
        GENERATORS[name](Source(n, training, rng, np.random.default_rng(seed)))
        for n, training in [(n_rows, True), (TEST_ROWS, False)]
    )
    if (train.classes and model != "forest") or (
        train.groups is not None and model == "tree"
    ):
        return {}
    estimator = PartitionForestClassifier if train.classes else MODELS[model]
    start = time.process_time()
    with threadpool_limits(1):
        fitted = _fit(estimator(random_state=seed), train, rng)
    scores = {"seconds": time.process_time() - start}
    if train.classes:
        return scores | compare(_as_distribution(fitted, test.X), train, test, rng)
    predicted = fitted.predict_proba(test.X)
    if test.correlation is not None:
        scores["correlation_error"] = _correlation_error(predicted, test, rng)
    return scores | compare(predicted.iloc[:, [0]], train, test, rng)


def _fit(estimator: Any, train: Rows, rng: np.random.Generator) -> Any:
    z, other = rng.normal(size=(2, len(train.X), 1))
    X, y = train.X, pd.DataFrame(train.law(z))
    if train.correlation is not None:
        y[1] = train.correlation * z + np.sqrt(1 - train.correlation**2) * other
    if train.copies is not None:
        order = rng.permutation(np.arange(len(X)).repeat(train.copies))
        X, y = (frame.iloc[order].reset_index(drop=True) for frame in (X, y))
    groups = {} if train.groups is None else {"groups": train.groups}
    y = y[0].astype(int) if train.classes else y
    return estimator.fit(X, y, sample_weight=train.weights, **groups)


def _as_distribution(classifier: Any, X: pd.DataFrame) -> PiecewiseConstant:
    masses = np.full((len(X), 10), 1e-6)
    masses[:, classifier.classes_] = classifier.predict_proba(X)
    return PiecewiseConstant(np.arange(11) - 0.5, masses / masses.sum(1, keepdims=True))


def compare(
    predicted: PiecewiseConstant, train: Rows, test: Rows, rng: np.random.Generator
) -> dict[str, float]:
    """Scores are averaged over stratified draws from each test row's truth."""

    def at(method: Any, points: np.ndarray) -> np.ndarray:
        return np.hstack([method(column[:, None]) for column in points.T])

    def average(values: np.ndarray, rows: Any = slice(None)) -> float:
        return float(np.average(values[rows].mean(axis=1), weights=weights[rows]))

    weights = np.ones(TEST_ROWS) if test.weights is None else test.weights
    y = test.law(_stratified_scores(TEST_ROWS, DRAWS, rng))
    true_quantiles = test.law(np.tile(ndtri(CRPS_LEVELS), (TEST_ROWS, 1)))
    quantiles = predicted.quantile(CRPS_LEVELS).to_numpy()
    quantiles = np.round(quantiles) if test.classes else quantiles
    ours, best = (average(_pinball(y, q)) for q in (quantiles, true_quantiles))
    scores = {"crps": ours / best - 1}

    half = test.step / 2 or (true_quantiles[:, [-1]] - true_quantiles[:, [0]]) / 500
    low, high = y - half, y + half
    below = at(predicted.cdf, low)
    hit = np.where(
        below < 0.5,
        at(predicted.cdf, high) - below,
        at(predicted.surv, low) - at(predicted.surv, high),
    )
    true_hit = _true_cdf(test.law, high) - _true_cdf(test.law, low)
    scores["log_score"] = average(np.log(true_hit / np.maximum(hit, 1e-100)))

    above = at(predicted.cdf, y + test.step / 2)
    below = at(predicted.cdf, np.nextafter(y - test.step / 2, -np.inf))
    distance = 200 * abs(below + rng.random(y.shape) * (above - below) - 0.5)
    for level in COVERAGES:
        scores[f"held_{level}"] = average(distance <= level)
    thirds = np.array_split(np.argsort(test.X.x0.to_numpy()), 3)
    for level in COVERAGES:
        held = [average(distance <= level, rows) for rows in thirds]
        scores[f"least_{level}"], scores[f"most_{level}"] = min(held), max(held)

    true_means = test.law(_stratified_scores(TEST_ROWS, 400, rng)).mean(1)[:, None]
    size = average(abs(true_means)) + 1e-300
    size = max(size, average(abs(y - true_means)) * (y.min() < 0))
    scores["bias"] = average(predicted.mean().to_numpy() - true_means) / size
    spread = average((y - average(y)) ** 2) ** 0.5
    scores["bias_error"] = spread / size / _independent_rows(train) ** 0.5
    return scores


def _independent_rows(train: Rows) -> float:
    """Kish's effective number of rows, or the number of groups or of new labels."""
    if train.groups is not None:
        return len(np.unique(train.groups))
    weights = train.copies if train.weights is None else train.weights
    return len(train.X) if weights is None else weights.sum() ** 2 / (weights**2).sum()


def _stratified_scores(n_rows: int, count: int, rng: np.random.Generator) -> np.ndarray:
    return ndtri((np.arange(count) + rng.random((n_rows, count))) / count)


def _pinball(y: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    errors = y[:, :, None] - quantiles[:, None, :]
    return (errors * (CRPS_LEVELS - (errors < 0))).mean(axis=2)


def _true_cdf(law: Law, points: np.ndarray) -> np.ndarray:
    """By bisection on the normal score."""
    z = np.zeros(points.shape)
    for stride in 4 * 0.5 ** np.arange(24):
        z += np.where(law(z) <= points, stride, -stride)
    return ndtr(z)


def _correlation_error(
    predicted: PiecewiseConstant, test: Rows, rng: np.random.Generator
) -> float:
    """The mean absolute error of each row's correlation."""
    draws = predicted.sample(1000, rng).to_numpy().reshape(1000, TEST_ROWS, 2)
    draws = (draws - draws.mean(axis=0)) / draws.std(axis=0)
    return float(abs(draws.prod(axis=2).mean(axis=0) - test.correlation[:, 0]).mean())


def faults(scores: pd.Series, n_rows: int) -> list[str]:
    """What is out of range in scores that were averaged over seeds."""
    held, rare, bias = scores[["held_90", "held_99", "bias"]]
    checks = {
        f"90% intervals hold {held:.1%}": 0.86 <= held <= 0.94,
        f"99% intervals hold {rare:.1%}": rare >= 0.975,
        f"the bias is {bias:+.1%}": abs(bias) <= max(0.03, 2.5 * scores["bias_error"]),
    }
    if n_rows < 300:
        checks = {f"90% intervals hold {held:.1%}": held >= 0.84}
    return [fault for fault, passed in checks.items() if not passed]
