"""Undoing the effects of a call that fails."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np


@contextmanager
def unchanged_on_failure(estimator: Any) -> Iterator[None]:
    """If the block raises, put back the estimator as it was.

    That covers its attributes, the dicts among them, and the estimators and random
    generators among its parameters. The block must change nothing else in place.
    """
    parts = [estimator, *estimator.get_params(deep=True).values()]
    dicts = [vars(part) for part in parts if _is_estimator(part)]
    dicts += [value for each in dicts for value in each.values() if type(value) is dict]
    contents = [each.copy() for each in dicts]
    generators = [
        (part, part.bit_generator.state)
        for part in parts
        if isinstance(part, np.random.Generator)
    ]
    random_states = [
        (part, part.get_state(legacy=False))
        for part in parts
        if isinstance(part, np.random.RandomState)
    ]
    try:
        yield
    except BaseException:
        for each, content in zip(dicts, contents, strict=True):
            each.clear()
            each.update(content)
        for generator, state in generators:
            generator.bit_generator.state = state
        for random_state, legacy_state in random_states:
            random_state.set_state(legacy_state)
        raise


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and type(getattr(value, "__dict__", 0)) is dict
