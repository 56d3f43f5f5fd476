import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Integers = NDArray[np.integer]
_Flags = NDArray[np.bool_]

def bin_numbers(
    X: _Floats, knots: _Floats, starts: _Integers, categorical: _Flags
) -> _Floats: ...
def additive_sums(
    X: _Floats,
    intercept: float,
    halves: _Floats,
    effects: _Floats,
    starts: _Integers,
    categorical: _Flags,
) -> _Floats: ...
