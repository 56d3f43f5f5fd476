import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def matrix_product(left: _Floats, right: _Floats) -> _Floats: ...
def kernel_sums(points: _Floats, landmarks: _Floats, weights: _Floats) -> _Floats: ...
def kernel_features(
    points: _Floats, landmarks: _Floats, with_decays: bool
) -> tuple[_Floats, _Floats]: ...
