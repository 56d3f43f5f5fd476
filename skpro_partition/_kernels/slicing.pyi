from typing import Any

import numpy as np
from numpy.typing import NDArray

from .walk import Walk

def marginal(
    walk: Walk,
    space: Any,
    target: int,
    evidence: NDArray[np.float64] | None,
    precise: bool,
) -> NDArray[np.float64]: ...
def likelihood(
    walk: Walk, space: Any, evidence: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def sample(
    walk: Walk, space: Any, n_samples: int, seed: int
) -> NDArray[np.float64]: ...
