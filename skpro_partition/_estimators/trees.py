"""Fitting one tree or a forest, whatever the kind of outcome."""

import warnings
import zlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skpro_partition._arrays import Flags, Floats
from skpro_partition._estimators.base import PartitionEstimator
from skpro_partition._estimators.reading import ReadableForest, ReadableTree
from skpro_partition._input import row_index
from skpro_partition._model.bags import Folds
from skpro_partition._model.forest import Forest
from skpro_partition._model.importance import covariate_importances
from skpro_partition._model.settings import Settings
from skpro_partition._model.training import Fitted, Sample, Trainer

# Parameters that may change between the fits of a warm start.
_FREE_WHEN_WARM = ("n_estimators", "calibrate", "seed", "n_jobs", "verbose")


class TreeModel(PartitionEstimator):
    _model: Forest

    @property
    def feature_importances_(self) -> Floats:
        self._require_fitted()
        return covariate_importances([self._model], self.n_features_in_)


class SingleTree(TreeModel, ReadableTree):
    def _fit_model(self, X: Any, y: Any, sample_weight: Any, earlier: Any) -> None:
        sample, settings, _, _ = self._read_training_data(X, y, sample_weight)
        self._model = Trainer(sample, settings).fit().forest


class ManyTrees(TreeModel, ReadableForest):
    _tree_class: type[SingleTree]
    oob_score: bool
    warm_start: bool
    # Set for one fit on dependent rows, whose out-of-bag scores would flatter it.
    _folds: Folds | None = None

    @property
    def estimators_(self) -> list[Any]:
        self._require_fitted()
        parameters = self.get_params(deep=False)
        names = self._tree_class().get_params(deep=False)
        state = {
            name: value
            for name, value in self._fitted_state().items()
            if not name.startswith(("oob_", "_origin"))
        }
        estimators = []
        for forest in self._model.single_trees():
            estimator = self._tree_class(**{name: parameters[name] for name in names})
            vars(estimator).update(state, _model=forest, _is_fitted=True)
            estimators.append(estimator)
        return estimators

    def _fit_model(
        self, X: Any, y: Any, sample_weight: Any, earlier: dict[str, Any]
    ) -> None:
        sample, settings, covariates, used = self._read_training_data(
            X, y, sample_weight
        )
        has_bags = settings.bootstrap or (
            settings.n_rows_drawn(len(sample.y)) < len(sample.y)
        )
        for name in ("oob_score", "calibrate"):
            if not has_bags and getattr(self, name) not in (False, "auto"):
                raise ValueError(
                    f"{name}=True needs out-of-bag rows. Set bootstrap=True, or "
                    "max_samples below 1.0."
                )
        fingerprint = _fingerprint(sample, settings)
        folds = vars(self).pop("_folds", None)
        if self.warm_start and "_origin" in earlier:
            origin, forest = earlier["_origin"], earlier["_model"]
            _check_warm_start(origin["fingerprint"] == fingerprint, forest, settings)
            trainer = Trainer(sample, replace(settings, seed=origin["seed"]))
            fitted = trainer.extend(Fitted(forest, origin["price"]))
        elif folds and has_bags and (settings.self_sizing or settings.calibrated):
            trainer = Trainer(sample, settings, folds)
            tuned = trainer.fit()
            fitted = replace(tuned, forest=trainer.refit(tuned))
        else:
            trainer = Trainer(sample, settings)
            fitted = trainer.fit()
        self._model = fitted.forest
        self._origin = {
            "fingerprint": fingerprint,
            "seed": trainer.settings.seed,
            "price": fitted.price,
        }
        if self.oob_score:
            self._score_out_of_bag(trainer, covariates, used, row_index(X))

    def _score_out_of_bag(
        self, trainer: Trainer, X: Floats, used: Flags, index: pd.Index
    ) -> None:
        sample, n_trees = trainer.sample, len(self._model.trees)
        held_out = trainer.bags.held_out(n_trees, np.arange(len(sample.y)))
        judged = held_out.any(axis=0)
        if not judged.all():
            warnings.warn(
                f"{np.sum(~judged)} rows were drawn for every tree. oob_score_ leaves "
                "them out, and their out-of-bag predictions are flat. Raise "
                "n_estimators.",
                stacklevel=4,
            )
        logs = np.concatenate(
            self._by_blocks(
                lambda rows: self._model.log_density(
                    sample.X[rows], sample.y[rows], held_out[:, rows]
                ),
                len(sample.y),
            )
        )
        self.oob_score_ = np.nan
        if judged.any():
            self.oob_score_ = float(
                np.average(logs[judged], weights=sample.weights[judged])
            )
        allowed = np.ones((n_trees, len(X)), dtype=bool)
        allowed[:, used] = held_out
        self._keep_out_of_bag(X, allowed, index)

    def _keep_out_of_bag(self, X: Floats, allowed: Flags, index: pd.Index) -> None:
        """Store the out-of-bag predictions, if this kind of estimator has any."""


def _fingerprint(sample: Sample, settings: Settings) -> str:
    fixed = {k: v for k, v in vars(settings).items() if k not in _FREE_WHEN_WARM}
    arrays = [sample.X, sample.y, sample.weights, sample.n_levels]
    # A column at a time, so that the arrays' memory order makes no difference.
    columns = (column for array in arrays for column in np.atleast_2d(array.T))
    checksums = [zlib.crc32(np.ascontiguousarray(column).data) for column in columns]
    return f"{zlib.crc32(repr((fixed, checksums)).encode()):08x}"


def _check_warm_start(same_fit: bool, forest: Forest, settings: Settings) -> None:
    if not same_fit:
        raise ValueError(
            "warm_start=True adds trees to a fit of the same data and tree "
            "parameters, but those have changed. Fit again to start afresh."
        )
    if settings.n_estimators < len(forest.trees):
        raise ValueError(
            f"n_estimators={settings.n_estimators} is below the {len(forest.trees)} "
            "trees already grown. Raise it, or set warm_start=False."
        )
