"""The probability integral transform of observed outcomes."""

from typing import Any

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._inspection.coordinates import find_coordinate
from skpro_partition._random import as_generator


def pit_values(
    estimator: Any, X: Any, y: Any, outcome: Any, random_state: Any
) -> Floats:
    """Each row's cdf at its outcome, drawn within its rounding step or point mass."""
    coordinate = find_coordinate(estimator, outcome, is_outcome=True)
    if coordinate.levels is not None:
        raise ValueError(
            f"The outcome {coordinate.name!r} is categorical, so it has no quantiles. "
            "Choose a continuous one, or use sklearn.calibration.CalibrationDisplay."
        )
    rng = as_generator(random_state)
    covariates, outcomes = estimator._encode_pair(X, y)
    if len(covariates) == 0:
        raise ValueError("X has no rows, so there is nothing to draw. Pass some.")
    model, j = estimator._model, coordinate.position
    support = model.space.grids[j].support
    blocks = estimator._by_blocks(
        lambda rows: support.levels(
            model.marginal(covariates[rows], j), outcomes[rows, j]
        ),
        len(outcomes),
    )
    below, above = np.concatenate(blocks).T
    return np.clip(below + rng.random(len(outcomes)) * (above - below), 0, 1)
