"""The check that the plotting functions share."""

from typing import Any

from skpro_partition._estimators.base import PartitionEstimator


def check_ours(estimator: Any) -> None:
    if not isinstance(estimator, PartitionEstimator):
        raise TypeError(
            f"estimator must come from skpro_partition, not be a "
            f"{type(estimator).__name__}. From a pipeline, pass the last step and "
            "the transformed X; from a search, its best_estimator_."
        )
