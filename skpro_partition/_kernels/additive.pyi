import numpy as np
from numpy.typing import NDArray

def sparse_gram(
    slots: NDArray[np.int32],
    values: NDArray[np.float64],
    weights: NDArray[np.float64],
    size: int,
) -> NDArray[np.float64]: ...
