"""How models saved in earlier formats predict. Nothing here is ever fitted."""

# Importing a record registers its saved name.
from skpro_partition._legacy import calibration, location, mixture
from skpro_partition._legacy.lag_model import censored

__all__ = ["calibration", "censored", "location", "mixture"]
