import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def tilt_to_means(
    masses: _Floats,
    middles: _Floats,
    scores: _Floats,
    offsets: NDArray[np.int64],
    means: _Floats,
    farthest: float,
) -> _Floats: ...
