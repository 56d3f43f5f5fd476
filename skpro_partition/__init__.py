"""Predict whole distributions with Partition Trees."""

from typing import TYPE_CHECKING

from skpro_partition._distribution import PiecewiseConstant
from skpro_partition._estimators.auto import AutoPartitionRegressor
from skpro_partition._estimators.classifiers import (
    PartitionForestClassifier,
    PartitionTreeClassifier,
)
from skpro_partition._estimators.densities import (
    PartitionForestDensity,
    PartitionTreeDensity,
)
from skpro_partition._estimators.regressors import (
    PartitionForestRegressor,
    PartitionTreeRegressor,
)

if TYPE_CHECKING:
    from skpro_partition._forecasting.forecaster import (
        PartitionForecaster as PartitionForecaster,
    )

# PartitionForecaster is left out, since `import *` would then need sktime.
__all__ = [
    "AutoPartitionRegressor",
    "PartitionForestClassifier",
    "PartitionForestDensity",
    "PartitionForestRegressor",
    "PartitionTreeClassifier",
    "PartitionTreeDensity",
    "PartitionTreeRegressor",
    "PiecewiseConstant",
]


def __getattr__(name: str) -> type:
    if name != "PartitionForecaster":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        from skpro_partition._forecasting.forecaster import PartitionForecaster
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != "sktime":
            raise
        raise ModuleNotFoundError(
            "PartitionForecaster needs sktime. Install the forecast extra: "
            "pip install 'skpro-partition[forecast]'",
            name="sktime",
        ) from error
    return PartitionForecaster
