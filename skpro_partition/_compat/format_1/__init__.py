"""Format 1: pickles of private classes, and models without point masses."""

from skpro_partition._compat.format_1 import (
    calibration,
    importance,
    location,
    mixture,
    pickles,
)
from skpro_partition._compat.format_1.forecaster import model
from skpro_partition._compat.format_1.migration import migrate

# Importing a record registers its saved name.
__all__ = ["calibration", "importance", "location", "migrate", "mixture", "model"]

pickles.register_modules()
