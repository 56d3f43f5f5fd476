"""Names for the array types that pass between layers."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.integer]
Flags = NDArray[np.bool_]


def end_to_end(arrays: list[Floats]) -> tuple[Floats, Integers]:
    """The arrays as one, and where each starts, followed by the total length."""
    starts = np.cumsum([0, *map(len, arrays)], dtype=np.int64)
    return np.concatenate([np.zeros(0), *arrays]), starts
