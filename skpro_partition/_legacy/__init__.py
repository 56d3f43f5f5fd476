"""How models saved in formats 1 and 2 predict. Nothing here is ever fitted."""

# Importing a record registers its saved name.
from skpro_partition._legacy import calibration, forecasting, mixture

__all__ = ["calibration", "forecasting", "mixture"]
