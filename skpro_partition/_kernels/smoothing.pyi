import numpy as np
from numpy.typing import NDArray

def run_smoothers(
    values: NDArray[np.float64],
    gain_shares: NDArray[np.float64],
    weights: NDArray[np.float64],
    restarts: NDArray[np.uint8],
    settings: NDArray[np.float64],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
