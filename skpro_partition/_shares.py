"""The weighted average of several members that has the least squared error."""

import numpy as np
from scipy.optimize import nnls

from skpro_partition._arrays import Floats


def least_error_shares(errors: Floats) -> Floats:
    """For errors by case and member: shares that are not negative and sum to 1."""
    # Fitting a sum of 1 and errors of 0 together gives the answer up to scale.
    ones = np.ones(errors.shape[1])
    shares = nnls(np.vstack([errors, ones]), np.r_[np.zeros(len(errors)), 1.0])[0]
    return shares / shares.sum()
