import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.integer]

class Blurring:
    def __init__(
        self,
        reference: _Floats,
        bandwidth: float,
        least_spread: float,
        kept: NDArray[np.bool_] | None = None,
    ) -> None: ...
    def ratios(self, masses: _Floats, logs: bool = False) -> _Floats: ...

def tempered(logs: _Floats, power: float, weights: _Floats) -> _Floats: ...
def tempered_scores(
    logs: _Floats, power: float, weights: _Floats, bins: _Ints, strides: _Floats
) -> _Floats: ...
def rescale_surprise(
    masses: _Floats, offsets: _Ints, knees: _Floats, slopes: _Floats
) -> _Floats: ...
