from typing import Any

import numpy as np
from numpy.typing import NDArray

def prune(
    tree: Any, gain: NDArray[np.float64], penalty: float, n_levels: NDArray[np.integer]
) -> dict[str, NDArray[Any]] | None: ...
