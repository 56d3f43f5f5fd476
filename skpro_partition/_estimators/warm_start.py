"""Adding trees to a forest, after checking that they continue the same fit."""

import zlib
from typing import Any

import numpy as np

from skpro_partition._forest.forest import Forest
from skpro_partition._forest.hazard_forest import HazardForest
from skpro_partition._forest.preparation import prepare
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.training import FittedForest, train_at
from skpro_partition._input.messages import warn
from skpro_partition._rows.training_set import TrainingSet

# The settings that may not change. Saved fingerprints depend on this very list.
_FIXED = (
    "max_leaves",
    "max_depth",
    "min_samples_leaf",
    "min_samples_leaf_x",
    "min_samples_leaf_y",
    "min_target_volume",
    "min_gain",
    "max_bins",
    "smoothing",
    "y_bounds",
    "resolution",
    "boundaries_expansion_factor",
    "tail_mass",
    "bootstrap",
    "max_samples",
    "max_features",
    "normalize",
)
# The settings that later trees take from the first ones.
_INHERITED = ("seed", "merge_copies", "target_statistics")


def warm_start_state(fitted: FittedForest, checksum: str) -> dict[str, Any]:
    """What an estimator keeps in order to add trees."""
    settings = {name: getattr(fitted.prepared.settings, name) for name in _INHERITED}
    return {"fingerprint": checksum, "penalty": fitted.penalty, "settings": settings}


def fingerprint(sample: TrainingSet, settings: Settings) -> str:
    """A checksum of the data and of the settings that shape a tree."""
    fixed = {name: getattr(settings, name) for name in _FIXED}
    fixed["min_gain"] = "auto" if settings.min_gain is None else settings.min_gain
    arrays = [each for each in vars(sample).values() if each is not None]
    # A column at a time, so that the arrays' memory order makes no difference.
    columns = (column for array in arrays for column in np.atleast_2d(array.T))
    checksums = [zlib.crc32(np.ascontiguousarray(column).data) for column in columns]
    return f"{zlib.crc32(repr((fixed, checksums)).encode()):08x}"


def check_warm_start(same_fit: bool, forest: Forest, settings: Settings) -> None:
    if not same_fit:
        raise ValueError(
            "warm_start=True adds trees to a fit of the same data and tree "
            "parameters, but those have changed. Set warm_start=False to start afresh."
        )
    if settings.n_estimators < len(forest.trees):
        raise ValueError(
            f"n_estimators={settings.n_estimators} is below the {len(forest.trees)} "
            "trees already grown. Raise it, or set warm_start=False."
        )


def extended(
    forest: Forest, penalty: float | None, sample: TrainingSet, settings: Settings
) -> FittedForest | None:
    """The forest with more trees, or None if new trees would not go with its own."""
    prepared = prepare(sample, settings, space=forest.space)
    statistics, sampler = forest.space.statistics, prepared.sampler
    same_statistics = (
        prepared.space.statistics is None
        if statistics is None
        else statistics.equals(prepared.space.statistics)
    )
    # Calibration must know which rows each of the earlier trees has seen.
    drawn, at_risk = (
        sampler.tree_weights(0, sampler.times_drawn(0)),
        prepared.table.at_risk,
    )
    counted = drawn.sum() if at_risk is None else drawn @ at_risk.event
    same_rows = np.isclose(counted, forest.trees[0].n_xy[0], atol=0)
    if same_statistics and same_rows and forest.of_hazards == (at_risk is not None):
        if isinstance(forest, HazardForest):
            prepared = prepared.against(forest.reference)
        return train_at(prepared, penalty, forest.trees)
    warn(
        "warm_start=True cannot keep the earlier trees, because the release that grew "
        "them prepared these rows in another way. All the trees are grown again."
    )
    return None
