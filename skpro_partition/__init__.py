"""Predict whole distributions with Partition Trees."""

from skpro_partition._distribution import PiecewiseConstant

__all__ = ["PiecewiseConstant"]
