import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]

def blurred_ratio(
    masses: _Floats,
    reference: _Floats,
    bandwidth: float,
    kept: NDArray[np.bool_] | None = None,
) -> _Floats: ...
def take_logs(values: _Floats) -> None: ...
def tempered(logs: _Floats, power: float, weights: _Floats) -> _Floats: ...
def cdf_distances(masses: _Floats, cdfs: _Floats, weights: _Floats) -> _Floats: ...
def rescale_surprise(
    masses: _Floats, offsets: NDArray[np.int64], knees: _Floats, slopes: _Floats
) -> _Floats: ...
