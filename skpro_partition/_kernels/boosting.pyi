from typing import Any

import numpy as np
from numpy.typing import NDArray

def sum_boosted_trees(
    X: NDArray[np.float64],
    baseline: float,
    roots: NDArray[Any],
    nodes: NDArray[Any],
    values: NDArray[np.float64],
    subsets: NDArray[np.uint8],
) -> NDArray[np.float64]: ...
