"""The checks that the plotting functions share."""

import sys
from typing import Any

from skpro_partition._estimators.base import PartitionEstimator


def is_forecaster(estimator: Any) -> bool:
    # Its module needs sktime, and has been imported if there is an instance.
    module = sys.modules.get("skpro_partition._estimators.forecaster")
    return module is not None and isinstance(estimator, module.PartitionForecaster)


def check_ours(estimator: Any) -> None:
    if is_forecaster(estimator):
        raise TypeError(
            "This plot is for models of tables. Draw a PartitionForecaster with "
            "plotting.plot_forecast. To check it, fit it without the last values of y "
            "and compare them with predict_interval, or use sktime's evaluate."
        )
    if not isinstance(estimator, PartitionEstimator):
        raise TypeError(
            f"estimator must come from skpro_partition, not be a "
            f"{type(estimator).__name__}. From a pipeline, pass the last step and "
            "the transformed X; from a search, its best_estimator_."
        )
