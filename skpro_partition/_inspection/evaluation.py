"""A model's predictions for test rows, set against their outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._input import (
    check_aligned,
    read_censoring,
    read_weights,
    row_index,
)
from skpro_partition._input.events import read_entry, unpack_survival_array
from skpro_partition._input.messages import warn
from skpro_partition._inspection.coordinates import Coordinate, find_coordinate
from skpro_partition._outcome.censoring import CensoredGrid
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._outcome.observed import Observed, observed
from skpro_partition._random import as_generator
from skpro_partition._rows.training_set import if_any

T = TypeVar("T")


def predictor_of(estimator: Any) -> Any:
    """The model that an estimator predicts by, which a regressor may conformalize."""
    return getattr(estimator, "_predictor", estimator._model)


@dataclass
class Evaluation:
    """Test rows of one continuous outcome, and the model that predicts it."""

    estimator: Any
    outcome: Coordinate
    grid: OutcomeGrid
    X: Floats
    observed: Observed
    weights: Floats
    draws: Floats  # uniform; they place each PIT value within what is known of it

    @property
    def y(self) -> Floats:
        return self.observed.y[:, 0]

    def pit(self) -> Floats:
        """Each row's probability integral transform."""
        blocks = self._by_blocks(lambda rows: self._pit(self._predicted(rows), rows))
        return np.concatenate(blocks)

    def of_model(self, coverage: float) -> pd.DataFrame:
        """Each row's PIT, interval and losses."""
        return self._table(self._predicted, coverage)

    def of_baseline(self, coverage: float) -> pd.DataFrame:
        """The same, with the distribution of the training outcomes for every row."""
        marginal = self._marginal()
        first = np.zeros(len(self.y), dtype=np.int64)
        return self._table(lambda rows: marginal.take(first[rows]), coverage)

    def _by_blocks(self, task: Callable[[slice], T]) -> list[T]:
        return self.estimator._by_blocks(task, len(self.y))

    def _predicted(self, rows: slice) -> Histograms:
        model = predictor_of(self.estimator)
        return model.marginal(self.X[rows], self.outcome.position)

    def _marginal(self) -> Histograms:
        grid, widths = self.grid, np.diff(self.grid.edges)
        if not np.allclose(grid.shares, widths / widths.sum()):
            return grid.histograms(np.ones((1, len(widths))))
        # A grid that measures by length does not keep the marginal distribution, but
        # the predictions average to about the same.
        edges = np.nextafter(grid.edges, -np.inf)

        def masses(rows: slice) -> Floats:
            model = self.estimator._model
            predicted = model.marginal(self.X[rows], self.outcome.position)
            cdf = predicted.cdf(np.tile(edges, (len(predicted), 1)))
            return self.weights[rows] @ np.diff(cdf).clip(1e-300)

        total = np.sum(self._by_blocks(masses), axis=0)
        return grid.histograms(total[None] / grid.shares)

    def _pit(self, predicted: Histograms, rows: slice) -> Floats:
        below, above = self.observed.take(rows).levels(predicted, self.grid.support).T
        return np.clip(below + self.draws[rows] * (above - below), 0, 1)

    def _table(
        self, predict: Callable[[slice], Histograms], coverage: float
    ) -> pd.DataFrame:
        def block(rows: slice) -> pd.DataFrame:
            predicted, y = predict(rows), self.y[rows]
            pit = self._pit(predicted, rows)
            known, support = self.observed.take(rows), self.grid.support
            logs = known.log_likelihood(predicted, support)
            # Intervals are for a row as it was when it entered.
            predicted = known.since_entry(predicted, support)
            columns = {
                "pit": pit,
                "coverage": abs(2 * pit - 1) <= coverage,
                "width": predicted.interval_width(coverage),
                "log-loss": -logs,
                "CRPS": predicted.energy(y) - predicted.self_energy() / 2,
                "mean": predicted.mean(),
            }
            return pd.DataFrame(columns, dtype=float)

        return pd.concat(self._by_blocks(block), ignore_index=True)

    def scores(self, table: pd.DataFrame) -> dict[str, float]:
        """Means of a table of rows, without the scores that censoring would bias."""
        counted = self.weights > 0
        weights = self.weights[counted] / self.weights.sum()
        means = dict(zip(table, weights @ table.to_numpy()[counted], strict=True))
        means["RMSE"] = np.sqrt(weights @ (table["mean"] - self.y)[counted] ** 2)
        names = ["CRPS", "log-loss", "RMSE", "coverage", "width"]
        if not self.observed.exact:
            names = ["log-loss", "coverage", "width"]
        return {name: float(means[name]) for name in names}


def read_evaluation(
    estimator: Any,
    X: Any,
    y: Any,
    outcome: Any,
    C: Any,
    sample_weight: Any,
    random_state: Any,
    entry: Any,
) -> Evaluation:
    coordinate = find_coordinate(estimator, outcome, is_outcome=True)
    if coordinate.levels is not None:
        raise ValueError(
            f"The outcome {coordinate.name!r} is categorical, so it has no quantiles. "
            "Choose a continuous one, or use sklearn.calibration.CalibrationDisplay."
        )
    # A stream of its own, in case the test rows were simulated with the same seed.
    rng = np.random.default_rng(as_generator(random_state).integers(2**63))
    if estimator._outcome_kind == "continuous":
        y, C, _ = unpack_survival_array(y, C)
    covariates, outcomes = estimator._encode_pair(X, y)
    if len(covariates) == 0:
        raise ValueError("X has no rows, so there is nothing to draw. Pass some.")
    check_aligned(X, y, sample_weight, C, entry=entry)
    if entry is not None:
        in_days = estimator._outcomes.is_days[0]
        entry = read_entry(entry, outcomes, in_days, row_index(X))
    evaluation = Evaluation(
        estimator,
        coordinate,
        estimator._model.space.grids[coordinate.position],
        covariates,
        observed(
            outcomes[:, [coordinate.position]],
            if_any(read_censoring(C, *outcomes.shape)),
            entry,
        ),
        read_weights(sample_weight, len(outcomes)),
        rng.random(len(outcomes)),
    )
    if C is None and isinstance(evaluation.grid, CensoredGrid):
        warn(
            "The model was fitted on censored outcomes, but C is not given, so all of "
            "these count as observed. Pass C, with zeros if none is censored."
        )
    return evaluation
