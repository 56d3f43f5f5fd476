"""The distribution that the regressors predict."""

from skpro_partition._distribution._joint import JointLaw
from skpro_partition._distribution._piecewise import PiecewiseConstant

__all__ = ["JointLaw", "PiecewiseConstant"]
