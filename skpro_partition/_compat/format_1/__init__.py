"""Format 1: pickles of private classes, and models without point masses."""

from skpro_partition._compat.format_1 import (
    calibration,
    importance,
    location,
    mixture,
    pickles,
)
from skpro_partition._compat.format_1.forecaster import censored
from skpro_partition._compat.format_1.migration import migrate

# Importing a record registers its saved name.
__all__ = ["calibration", "censored", "importance", "location", "migrate", "mixture"]

pickles.register_modules()
