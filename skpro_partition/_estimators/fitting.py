"""Fitting one tree or a forest to checked data, whatever the kind of outcome."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._estimators.training_data import TrainingData
from skpro_partition._estimators.warm_start import (
    check_warm_start,
    extended,
    fingerprint,
    warm_start_state,
)
from skpro_partition._forest.balancing import balancing_tilt, tilted
from skpro_partition._forest.forest import Forest
from skpro_partition._forest.preparation import Prepared, prepare
from skpro_partition._forest.training import (
    FittedForest,
    calibrated_on,
    on_all_rows,
    train,
)
from skpro_partition._input.messages import warn
from skpro_partition._outcome.values import Values
from skpro_partition._parallel import map_blocks
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import if_any
from skpro_partition._stacking.causes import Causes
from skpro_partition._stacking.model import AutoModel


@dataclass(frozen=True)
class OutOfBagPart:
    """Some rows of X, and a forest whose calibration has not seen them."""

    forest: Forest
    rows: Integers
    X: Floats  # with statistics that leave out each row's own outcome
    tree_mask: Flags  # by tree and row, whether the row is out of bag


@dataclass(frozen=True)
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
    prepared = prepare(data.independent().sample, data.settings)
    return _with_unseen_levels(train(prepared))


def fit_forest(
    data: TrainingData, earlier: dict[str, Any], folds: Folds | None = None
) -> ForestFit:
    """A forest; with `warm_start`, one that extends the `earlier` fitted state.

    Out-of-bag rows flatter a forest if rows depend on one another. Given `folds`,
    it is pruned and calibrated on those, and then grown again on all the rows.
    Without them, its means are balanced on the training rows.
    """
    checksum = fingerprint(data.sample, data.settings)
    start = earlier.get("_warm_start") if data.parameters["warm_start"] else None
    if start is not None:
        same_fit = start["fingerprint"] == checksum
        check_warm_start(same_fit, earlier["_model"], data.settings)
        data = replace(data, settings=replace(data.settings, **start["settings"]))
    data = data.independent()
    sample, settings = data.sample, data.settings
    tuned = _check_out_of_bag(data) and (settings.prune or settings.calibrate)
    fitted = None
    if start is not None:
        fitted = extended(earlier["_model"], start["penalty"], sample, settings)
    if fitted is None:
        own_folds = data.folds_of_sample(folds) if folds and tuned else None
        prepared = prepare(sample, settings, own_folds or None)
        fitted = on_all_rows(train(prepared))
    forest = _with_unseen_levels(fitted)
    tilt = balancing_tilt(forest, fitted.prepared) if folds is None else None
    forest = tilted(forest, tilt)
    attributes: dict[str, Any] = {"_warm_start": warm_start_state(fitted, checksum)}
    if not data.parameters["oob_score"]:
        return ForestFit(forest, attributes, [])
    parts = _out_of_bag_parts(forest, fitted.prepared, data, tilt)
    return ForestFit(
        forest, attributes | {"oob_score_": _oob_score(parts, data)}, parts
    )


def fit_causes(
    data: TrainingData, fit: Callable[[TrainingData], Forest | AutoModel]
) -> Causes:
    """`fit` gives a model of the estimator's own kind."""
    assert data.causes is not None
    (labels, codes), sample = data.causes, data.sample
    codes = codes[data.place >= 0]
    # Nothing of these models is shown, and none is kept for a warm start.
    parameters = data.parameters | {"oob_score": False, "warm_start": False}

    def of_cause(code: int) -> Forest | AutoModel:
        own = replace(sample, censored=if_any(codes != code))
        return fit(replace(data, sample=own, parameters=parameters))

    models = [*map(of_cause, range(data.n_cause_models))]
    events = Values.of(sample.y[codes >= 0, 0], sample.weights[codes >= 0])
    return Causes.of(labels, models, events)


def _with_unseen_levels(fitted: FittedForest) -> Forest:
    prepared, forest = fitted.prepared, fitted.forest
    used = forest.used_columns()
    unseen = UnseenLevels.fit(prepared.sample, prepared.often_unseen, used=used)
    return forest.with_changes(unseen=unseen)


def _out_of_bag_parts(
    forest: Forest, prepared: Prepared, data: TrainingData, tilt: Floats | None
) -> list[OutOfBagPart]:
    """Each half of the rows, with the forest as the other half calibrates it."""
    everything = np.arange(len(data.sample.y))
    held_out = prepared.sampler.held_out(len(forest.trees), everything)
    held_out = held_out[:, data.place] | (data.place < 0)
    X = prepared.held_out_covariates(data.X, data.place)
    if forest.calibration is None and forest.copula is None:
        return [OutOfBagPart(forest, np.arange(len(X)), X, held_out)]
    units = everything if data.sample.groups is None else data.sample.groups
    halves = np.random.default_rng(0).permutation(units.max() + 1)[units] % 2
    parts = []
    for half in (0, 1):
        rows = np.flatnonzero(halves[data.place] == half)
        other = calibrated_on(prepared, forest, everything[halves != half])
        parts.append(
            OutOfBagPart(tilted(other, tilt), rows, X[rows], held_out[:, rows])
        )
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
    """The weighted mean out-of-bag log-likelihood."""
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
    X, forest, outcomes = part.X, part.forest, data.observed.take(part.rows)
    grid = forest.space.grids[0]

    def logs(rows: slice) -> Floats:
        tree_mask, known = part.tree_mask[:, rows], outcomes.take(rows)
        if grid is None or known.exact:
            return forest.log_density(X[rows], known.y, tree_mask)
        predicted = forest.marginal(X[rows], tree_mask=tree_mask)
        return known.log_likelihood(predicted, grid.support)

    return np.concatenate(
        map_blocks(logs, len(X), forest.block_rows, data.settings.n_jobs)
    )
