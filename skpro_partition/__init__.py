"""Predict whole distributions with Partition Trees."""

from skpro_partition._distribution import PiecewiseConstant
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

__all__ = [
    "PartitionForestClassifier",
    "PartitionForestDensity",
    "PartitionForestRegressor",
    "PartitionTreeClassifier",
    "PartitionTreeDensity",
    "PartitionTreeRegressor",
    "PiecewiseConstant",
]
