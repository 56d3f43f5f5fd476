from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class Function(IntEnum):
    PDF = 0
    LOG_PDF = 1
    CDF = 2
    SURV = 3
    PPF = 4
    ENERGY = 5

def evaluate(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    function: Function,
    x: _Floats,
    out: _Floats,
) -> None: ...
