"""How models saved in earlier formats predict. Nothing here is ever fitted."""

# Importing a record registers its saved name.
from skpro_partition._legacy import calibration, forecasting, location, mixture

__all__ = ["calibration", "forecasting", "location", "mixture"]
