from typing import Any

import numpy as np
from numpy.typing import NDArray

def cross_fit(
    column: Any,
    folds: NDArray[np.integer],
    n_folds: int,
    weights: NDArray[np.float64],
    top: int,
    out: NDArray[np.uint8],
) -> None: ...
