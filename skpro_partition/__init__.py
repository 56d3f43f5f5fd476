"""Predict whole distributions with Partition Trees.

The method is that of Felipe Angelim and Alessandro Leite, "Partition Tree: Conditional
Density Estimation over General Outcome Spaces", arXiv:2602.04042, which the source
calls "the paper". The defaults add to it, and `PAPER_PARAMS` holds the settings that
give its estimator.
"""

from typing import TYPE_CHECKING

from skpro_partition import metrics as metrics
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._estimators.auto_regressor import AutoPartitionRegressor
from skpro_partition._estimators.forest_classifier import PartitionForestClassifier
from skpro_partition._estimators.forest_density import PartitionForestDensity
from skpro_partition._estimators.forest_regressor import PartitionForestRegressor
from skpro_partition._estimators.summary import PredictionSummary
from skpro_partition._estimators.tree_classifier import PartitionTreeClassifier
from skpro_partition._estimators.tree_density import PartitionTreeDensity
from skpro_partition._estimators.tree_regressor import PartitionTreeRegressor
from skpro_partition._paper import PAPER_PARAMS

if TYPE_CHECKING:
    from skpro_partition._estimators.forecaster import (
        PartitionForecaster as PartitionForecaster,
    )

__version__ = "0.2.0"

# PartitionForecaster is left out, since `import *` would then need sktime.
__all__ = [
    "PAPER_PARAMS",
    "AutoPartitionRegressor",
    "PartitionForestClassifier",
    "PartitionForestDensity",
    "PartitionForestRegressor",
    "PartitionTreeClassifier",
    "PartitionTreeDensity",
    "PartitionTreeRegressor",
    "PiecewiseConstant",
    "PredictionSummary",
]


def __getattr__(name: str) -> type:
    if name != "PartitionForecaster":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from skpro_partition._estimators.forecaster import PartitionForecaster
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "sktime":
            raise
        raise ModuleNotFoundError(
            "PartitionForecaster needs sktime. Install the forecast extra: "
            "pip install 'skpro-partition[forecast]'",
            name="sktime",
        ) from error
    return PartitionForecaster
