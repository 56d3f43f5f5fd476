"""Fitting one tree or a forest to checked data, whatever the kind of outcome."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._estimators.warm_start import check_warm_start, fingerprint
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.imputation import make_trainer
from skpro_partition._forest.training import ForestTrainer
from skpro_partition._input.messages import warn
from skpro_partition._parallel import map_blocks
from skpro_partition._rows.folds import Folds, folds_among


@dataclass
class OutOfBagPart:
    """Some rows of X, and a forest whose calibration has not seen them."""

    forest: Forest
    rows: Integers
    X: Floats  # with statistics that leave out each row's own outcome
    tree_mask: Flags  # by tree and row, whether the row is out of bag


@dataclass
class ForestFit:
    """A fitted forest, and what its estimator keeps beside it."""

    forest: Forest
    attributes: dict[str, Any]
    out_of_bag: list[OutOfBagPart]  # empty unless oob_score=True

    @property
    def order(self) -> Integers:
        """Where each row of X stands, when the parts are laid end to end."""
        return np.argsort(np.concatenate([part.rows for part in self.out_of_bag]))


def fit_tree(data: TrainingData) -> Forest:
    """A single tree, as a forest of one."""
    trainer = make_trainer(data.independent().sample, data.settings)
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
        settings = replace(
            settings, seed=start["seed"], level_statistics=start["level_statistics"]
        )
        trainer = make_trainer(sample, settings, space=forest.space)
        fitted = trainer.fit_at(start["penalty"], forest.trees)
    else:
        tuned = has_out_of_bag_rows and (settings.auto_pruned or settings.calibrated)
        folds = folds_among(folds, data.place) if folds and tuned else None
        trainer = make_trainer(sample, settings, folds or None)
        fitted = trainer.fit()
        fitted.forest = trainer.refit(fitted)
    fitted.forest.unseen = trainer.unseen_levels()
    start = {
        "merged": merged,
        "fingerprint": checksum,
        "level_statistics": settings.level_statistics,
        "seed": trainer.settings.seed,
        "penalty": fitted.penalty,
    }
    result = ForestFit(fitted.forest, {"_warm_start": start}, [])
    if data.parameters["oob_score"]:
        result.out_of_bag = _out_of_bag_parts(fitted.forest, trainer, data)
        result.attributes["oob_score_"] = _oob_score(result.out_of_bag, data)
    return result


def _out_of_bag_parts(
    forest: Forest, trainer: ForestTrainer, data: TrainingData
) -> list[OutOfBagPart]:
    """Each half of the rows, with the forest as the other half calibrates it."""
    everything = np.arange(len(data.sample.y))
    held_out = trainer.sampler.held_out(len(forest.trees), everything)
    held_out = held_out[:, data.place] | (data.place < 0)
    X = trainer.held_out_covariates(data.X, data.place)
    if forest.calibration is None and forest.copula is None:
        return [OutOfBagPart(forest, np.arange(len(X)), X, held_out)]
    units = everything if data.sample.groups is None else data.sample.groups
    halves = np.random.default_rng(0).permutation(units.max() + 1)[units] % 2
    parts = []
    for half in (0, 1):
        rows = np.flatnonzero(halves[data.place] == half)
        other = trainer.calibrated_on(forest, everything[halves != half])
        parts.append(OutOfBagPart(other, rows, X[rows], held_out[:, rows]))
    return parts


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


def _oob_score(parts: list[OutOfBagPart], data: TrainingData) -> float:
    """The weighted mean out-of-bag log density, or log survival where censored."""
    logs, scored = np.zeros(len(data.X)), np.zeros(len(data.X), dtype=bool)
    for part in parts:
        logs[part.rows] = _log_densities(part, data)
        scored[part.rows] = part.tree_mask.any(axis=0)
    if not scored.all():
        warn(
            f"{np.sum(~scored)} rows were drawn for every tree. oob_score_ leaves "
            "them out, and their out-of-bag predictions are flat. Raise n_estimators."
        )
    scored &= data.place >= 0
    if not scored.any():
        return np.nan
    return float(np.average(logs[scored], weights=data.weights[scored]))


def _log_densities(part: OutOfBagPart, data: TrainingData) -> Floats:
    X, y, forest = part.X, data.y[part.rows], part.forest
    censored, grid = data.censored[part.rows], forest.space.grids[0]

    def logs(rows: slice) -> Floats:
        tree_mask = part.tree_mask[:, rows]
        if grid is None or not censored.any():
            return forest.log_density(X[rows], y[rows], tree_mask)
        predicted, times = forest.marginal(X[rows], tree_mask=tree_mask), y[rows, 0]
        with np.errstate(divide="ignore"):
            survival = np.log(grid.support.survival(predicted, times))
        return np.where(censored[rows], survival, predicted.log_pdf(times))

    return np.concatenate(
        map_blocks(logs, len(X), forest.block_rows, data.settings.n_jobs)
    )
