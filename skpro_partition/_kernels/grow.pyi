from typing import Any

import numpy as np
from numpy.typing import NDArray

class Grower:
    def __init__(
        self, data: Any, weights: NDArray[np.float64], rules: Any, seed: int
    ) -> None: ...
    def advance(self, work: int) -> bool: ...
    def result(self) -> tuple[NDArray[np.uint8], NDArray[np.int32], float]: ...
