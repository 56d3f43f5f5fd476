from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.float64]
_Ints = NDArray[np.int64]
_Arrays = tuple[_Floats, _Floats, _Ints]

class Function(IntEnum):
    PDF = 0
    LOG_PDF = 1
    CDF = 2
    SURV = 3
    PPF = 4
    ENERGY = 5
    PMF = 6

def evaluate(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    function: Function,
    x: _Floats,
    out: _Floats,
) -> None: ...
def densest_intervals(
    edges: _Floats,
    masses: _Floats,
    offsets: _Ints,
    coverage: float,
    out: _Floats,
    out_offsets: _Ints,
) -> None: ...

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
def gather(
    edges: _Floats, masses: _Floats, offsets: _Ints, moves: _Floats
) -> _Arrays: ...
