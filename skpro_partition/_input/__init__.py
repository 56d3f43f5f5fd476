"""The one way in which every estimator reads X, y and sample_weight."""

from .covariates import read_covariates
from .outcomes import read_outcomes
from .rows import check_aligned, read_censoring, read_weights, row_index
from .table_schema import Schema

__all__ = [
    "Schema",
    "check_aligned",
    "read_censoring",
    "read_covariates",
    "read_outcomes",
    "read_weights",
    "row_index",
]
