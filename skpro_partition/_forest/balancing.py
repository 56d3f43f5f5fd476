"""Tilting a calibrated forest until its predicted means add up to the total."""

from dataclasses import replace

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.preparation import Prepared
from skpro_partition._outcome.balance import balancing_scores
from skpro_partition._validation.totals import balancing_step, means_of


def balancing_tilt(forest: Forest, prepared: Prepared) -> Floats | None:
    """The factor for each bin that balances the training rows, if they need one."""
    sample, settings, grid = prepared.sample, prepared.settings, forest.space.grids[0]
    if forest.calibration is None or grid is None or not sample.outcomes.exact:
        return None
    sample = sample.with_exact(grid.clip(sample.y))
    scores = balancing_scores(grid)
    means_at = means_of(
        lambda step: tilted(forest, np.exp(step * scores)).marginal,
        sample.X,
        forest.block_rows,
        settings.n_jobs,
    )
    step = balancing_step(means_at, sample, settings.seed)
    return np.exp(step * scores) if step else None


def tilted(forest: Forest, tilt: Floats | None) -> Forest:
    calibration, new = forest.calibration, forest.new_levels
    if calibration is None or tilt is None:
        return forest
    if new is not None:
        new = replace(new, calibration=new.calibration.tilted(tilt))
    return forest.with_changes(calibration=calibration.tilted(tilt), new_levels=new)
