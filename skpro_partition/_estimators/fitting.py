"""Fitting one tree or a forest to checked data, whatever the kind of outcome."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._estimators.warm_start import check_warm_start, fingerprint
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.sampling import Folds, folds_among
from skpro_partition._forest.training import FittedForest, ForestTrainer
from skpro_partition._input.messages import warn
from skpro_partition._parallel import map_blocks


@dataclass
class ForestFit:
    """A fitted forest, and what its estimator keeps beside it."""

    forest: Forest
    attributes: dict[str, Any]
    # With oob_score=True: by tree and row of X, whether the row is out of bag.
    oob_mask: Flags | None = None


def fit_tree(data: TrainingData) -> Forest:
    """A single tree, as a forest of one."""
    trainer = ForestTrainer(data.independent().sample, data.settings)
    forest = trainer.fit().forest
    forest.unseen = trainer.unseen_levels()
    return forest


def fit_forest(
    data: TrainingData, earlier: dict[str, Any], folds: Folds | None = None
) -> ForestFit:
    """A forest; with `warm_start`, one that extends the `earlier` fitted state.

    Out-of-bag rows flatter a forest if rows depend on one another. Given `folds`,
    it is pruned and calibrated on those, and then grown again on all the rows.
    """
    checksum = fingerprint(data.sample, data.settings)
    start = earlier.get("_warm_start") if data.parameters["warm_start"] else None
    # Trees from before format 3 were drawn from the rows as they came.
    merged = start is None or start["merged"]
    data = data.independent() if merged else data
    sample, settings = data.sample, data.settings
    has_out_of_bag_rows = _check_out_of_bag(data)
    if start is not None:
        forest = earlier["_model"]
        check_warm_start(start["fingerprint"] == checksum, forest, settings)
        trainer = ForestTrainer(
            sample, replace(settings, seed=start["seed"]), space=forest.space
        )
        fitted = trainer.extend(FittedForest(forest, start["penalty"]))
    else:
        tuned = has_out_of_bag_rows and (settings.auto_pruned or settings.calibrated)
        folds = folds_among(folds, data.place) if folds and tuned else None
        trainer = ForestTrainer(sample, settings, folds or None)
        fitted = trainer.fit()
        fitted.forest = trainer.refit(fitted)
    fitted.forest.unseen = trainer.unseen_levels()
    start = {
        "merged": merged,
        "fingerprint": checksum,
        "seed": trainer.settings.seed,
        "penalty": fitted.penalty,
    }
    result = ForestFit(fitted.forest, {"_warm_start": start})
    if data.parameters["oob_score"]:
        n_trees = settings.n_estimators
        held_out = trainer.sampler.held_out(n_trees, np.arange(len(sample.y)))
        result.attributes["oob_score_"] = _oob_score(fitted.forest, data, held_out)
        result.oob_mask = held_out[:, data.place] | (data.place < 0)
    return result


def _check_out_of_bag(data: TrainingData) -> bool:
    """Whether trees leave rows out; refuses parameters that need such rows if not."""
    n_rows = len(data.sample.y)
    if data.settings.bootstrap or data.settings.n_rows_drawn(n_rows) < n_rows:
        return True
    for name in ("oob_score", "calibrate"):
        if data.parameters[name] not in (False, "auto"):
            raise ValueError(
                f"{name}=True needs out-of-bag rows. Set bootstrap=True, or "
                "max_samples below 1.0."
            )
    return False


def _oob_score(forest: Forest, data: TrainingData, held_out: Flags) -> float:
    """The weighted mean out-of-bag log density."""
    sample, scored = data.sample, held_out.any(axis=0)
    if not scored.all():
        warn(
            f"{np.sum(~scored)} rows were drawn for every tree. oob_score_ leaves "
            "them out, and their out-of-bag predictions are flat. Raise n_estimators."
        )
    if not scored.any():
        return np.nan
    blocks = map_blocks(
        lambda rows: forest.log_density(
            sample.X[rows], sample.y[rows], held_out[:, rows]
        ),
        len(sample.y),
        forest.block_rows,
        data.settings.n_jobs,
    )
    logs = np.concatenate(blocks)
    return float(np.average(logs[scored], weights=sample.weights[scored]))
