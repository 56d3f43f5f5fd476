from typing import Any

import numpy as np
from numpy.typing import NDArray

class Layout:
    tallest: float
    def boxes(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...

def lay_out(
    tree: Any, space: Any, smoothing: float, with_gains: bool = ...
) -> tuple[
    Layout,
    NDArray[np.int32],
    NDArray[np.float64],
    NDArray[np.float64],
    NDArray[np.float64],
]: ...

HAZARD_LOG_OFFSET: float
