"""Turning a `random_state` into a generator."""

from typing import Any

import numpy as np


def as_generator(random_state: Any) -> np.random.Generator:
    """A generator; None draws on NumPy's global state, as skpro and sklearn do."""
    if random_state is None or isinstance(random_state, np.random.RandomState):
        source = np.random if random_state is None else random_state
        return np.random.default_rng(source.randint(2**31 - 1, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError) as error:
        raise ValueError(
            "random_state must be None, an integer from 0 up, or a NumPy Generator or "
            f"RandomState, not {random_state!r}."
        ) from error
