from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]

class Summary(IntEnum):
    MEAN = 0
    VAR = 1
    SELF_ENERGY = 2
    PDFNORM = 3
    MODE = 4

def summarise(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    summary: Summary,
    power: float,
    out: _Floats,
) -> None: ...
