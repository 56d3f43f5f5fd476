import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]
_Arrays = tuple[_Floats, _Floats, _Ints]

def take(
    edges: _Floats, masses: _Floats, offsets: _Ints, indices: _Ints
) -> _Arrays: ...
def affine(
    edges: _Floats, masses: _Floats, offsets: _Ints, shifts: _Floats, scales: _Floats
) -> _Arrays: ...
def mix_two(
    edges_a: _Floats,
    masses_a: _Floats,
    offsets_a: _Ints,
    weights_a: _Floats,
    edges_b: _Floats,
    masses_b: _Floats,
    offsets_b: _Ints,
    weights_b: _Floats,
) -> _Arrays: ...
def rebin(
    edges: _Floats, masses: _Floats, offsets: _Ints, step: float, origin: float
) -> _Arrays: ...
def censor(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    lower: float,
    lower_inner: float,
    upper_inner: float,
    upper: float,
) -> _Arrays: ...
