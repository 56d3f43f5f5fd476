import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

def densest_intervals(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    coverage: float,
    out: _Floats,
    out_offsets: _Ints,
) -> None: ...
