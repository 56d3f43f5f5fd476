"""Loading the models that earlier releases saved: a package for each released format.

Each turns its format into the next released one, as plain data. Where a later release
predicts in another way, the package also keeps the earlier way. Nothing here is ever
fitted, and of the rest of the library it imports only what `tests/test_layers.py`
lists as settled.
"""

from collections.abc import Callable

from skpro_partition._compat import format_1, format_7
from skpro_partition._compat.plain_data import State

# By released format, in order: from its state to the plain state of the next.
MIGRATIONS: dict[int, Callable[[State], State]] = {
    1: format_1.migrate,
    7: format_7.migrate,
}
