"""Checking that a warm start continues the same fit."""

import zlib

import numpy as np

from skpro_partition._forest.forest import Forest
from skpro_partition._forest.settings import Settings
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


def fingerprint(sample: TrainingSet, settings: Settings) -> str:
    """A checksum of the data and of the settings that shape a tree."""
    fixed = {name: getattr(settings, name) for name in _FIXED}
    arrays: list[np.ndarray] = [sample.X, sample.y, sample.weights, sample.n_levels]
    arrays += [each for each in (sample.groups, sample.censored) if each is not None]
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
