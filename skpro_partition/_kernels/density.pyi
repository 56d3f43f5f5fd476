from typing import Any

import numpy as np
from numpy.typing import NDArray

from .traversal import Traversal

def marginal(
    traversal: Traversal,
    space: Any,
    target: int,
    evidence: NDArray[np.float64] | None,
    precise: bool,
) -> NDArray[np.float64]: ...
def likelihood(
    traversal: Traversal, space: Any, evidence: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def sample(
    traversal: Traversal, space: Any, n_samples: int, seed: int
) -> NDArray[np.float64]: ...
