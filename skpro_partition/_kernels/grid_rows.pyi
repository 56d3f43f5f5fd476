import numpy as np
from numpy.typing import NDArray

def pack_histograms(
    densities: NDArray[np.float64],
    edges: NDArray[np.float64],
    tail_masses: NDArray[np.float64],
    n_below: int,
    box_mass: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]: ...
