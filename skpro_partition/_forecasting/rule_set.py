"""Tuned numbers that prediction needs, and that are therefore saved with a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skpro_partition._checks import require
from skpro_partition._persistence.records import Record


@dataclass(frozen=True)
class RuleSet(Record):
    """Its fields are numbers, tuples of them, or other rule sets.

    The defaults serve new fits alone, so changing one moves no saved model. A new
    field takes a migration, which gives saved models the value that leaves them as
    they were.
    """

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        for name, default in vars(type(self)()).items():
            value = state[name]
            if isinstance(default, RuleSet):
                sound = type(value) is type(default)
            else:
                sound = np.ndim(value) == np.ndim(default) and np.isfinite(value).all()
            require(bool(sound), f"its rule {name} is out of range")
