"""One description of each parameter and attribute, for all the estimators."""

import inspect
import textwrap
from typing import TypeVar

T = TypeVar("T", bound=type)

_PARAMETERS = {
    "n_estimators": ("int", "The number of trees in a forest."),
    "max_leaves": (
        "int or None",
        "The most leaves in a tree. With a limit, the best split is made first.",
    ),
    "max_depth": ("int or None", "The most splits between the root and a leaf."),
    "min_samples_leaf": (
        "float",
        "The least weight of rows inside a cell (n_XY). 0 lets a cut fence off "
        "empty space.",
    ),
    "min_samples_leaf_x": (
        "float",
        "The least weight of rows in a cell's covariate region (n_X).",
    ),
    "min_samples_leaf_y": (
        "float",
        "The least weight of outcomes in a cell's outcome region, whatever their "
        "covariates.",
    ),
    "min_target_volume": ("float", "The least share of the outcome box in a cell."),
    "boundaries_expansion_factor": (
        '"auto" or float',
        "Padding on each side of the outcomes' range, as a share of it. "
        '"auto" is about 0.1, stops at zero if no outcome is negative, and leaves wild '
        "outliers to the tails.",
    ),
    "min_gain": (
        '"auto" or float',
        "The least gain of a split, in nats over the sample. "
        '"auto" grows past gainless cuts and then prunes, so the model finds its '
        "own size.",
    ),
    "max_bins": (
        "int or None",
        "The most bins of a continuous coordinate. None is the exact search.",
    ),
    "smoothing": (
        "float",
        "A pseudo-count that pulls each cell's density toward its parent's.",
    ),
    "tail_mass": ("float", "The probability kept outside the outcome box."),
    "y_bounds": (
        "pair, dict or None",
        "Hard limits of the outcome, such as `(0, None)`, or a dict of them by "
        "outcome. With no lower limit, one that is never negative stops at zero.",
    ),
    "resolution": (
        '"auto", float, dict or None',
        "The step that the outcome was rounded to, or a dict of them by outcome. "
        '"auto" detects it, and None takes the outcome as it is.',
    ),
    "categorical_features": (
        "list, mask or None",
        "Names or positions of columns to treat as categories, besides those whose "
        "dtype says so.",
    ),
    "categorical_outcomes": (
        "list, mask or None",
        "Likewise for the columns of y.",
    ),
    "bootstrap": ("bool", "Whether a tree's rows are drawn with replacement."),
    "max_samples": (
        '"auto", int, float or None',
        "The number or share of rows drawn for each tree. None is as many as there "
        'are. So is "auto", except that a bootstrap with `min_gain="auto"` draws the '
        "share (2000 / rows) ** 0.25 of a table above 2,000 rows.",
    ),
    "max_features": (
        'int, float, "sqrt", "log2" or None',
        "The number or share of covariates tried at each split. Outcomes are "
        "always tried.",
    ),
    "oob_score": ("bool", "Whether to keep the out-of-bag predictions and score."),
    "normalize": (
        '"tree" or "forest"',
        "Normalise each tree's density and then average, or the other way round.",
    ),
    "calibrate": (
        '"auto" or bool',
        "Whether to blur and sharpen the density of a single outcome so that it "
        'scores best out of bag. "auto" does so when `min_gain` is "auto".',
    ),
    "warm_start": (
        "bool",
        "Whether another `fit` on the same data adds trees, up to `n_estimators`.",
    ),
    "location": (
        "scikit-learn regressor or None",
        "The point predictor to centre on. None is histogram gradient boosting "
        "blended with a kernel ridge regression.",
    ),
    "cv": (
        "int, splitter, iterable of splits or None",
        "The folds that everything is fitted and judged across. Give a splitter "
        "for grouped or time-ordered rows. None takes rows as independent.",
    ),
    "random_state": (
        "int, RandomState, Generator or None",
        "The seed. Results do not depend on `n_jobs`.",
    ),
    "n_jobs": ("int or None", "Threads for fitting and predicting; -1 is all cores."),
    "verbose": ("int", "Above 0, a progress bar is shown."),
}

_ATTRIBUTES = """\
n_features_in_ : int
    The number of covariates.
feature_names_in_ : ndarray of str
    Their names, if X had string column names.
feature_importances_ : ndarray
    Each covariate's share of the gain of all covariate splits. They sum to 1,
    or are all 0 if there is no such split.
"""


def documented(cls: T) -> T:
    """Put the constructor's parameters and the shared attributes in the docstring."""
    if cls.__doc__ is None:
        return cls
    lines = ["Parameters", "----------"]
    for name, parameter in inspect.signature(cls).parameters.items():
        kind, meaning = _PARAMETERS[name]
        lines.append(f"{name} : {kind}, default={parameter.default!r}")
        lines.extend("    " + line for line in textwrap.wrap(meaning, 80))
    shared = "\n".join([*lines, "", "Attributes", "----------", _ATTRIBUTES.rstrip()])
    cls.__doc__ = inspect.cleandoc(cls.__doc__).replace("{shared}", shared)
    return cls
