from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .layout import Layout

class Traversal:
    def __init__(
        self,
        layouts: Iterable[Layout],
        space: Any,
        covariates: NDArray[np.float64],
        tree_mask: NDArray[np.bool_] | None,
        normalize_each: bool,
        block_size: int,
    ) -> None: ...
