"""From format 7 to format 8: the records of a forecaster.

Format 7 also holds the lag model of format 1, if such a file was saved again.
"""

from skpro_partition._compat.format_7.design import hinged_design
from skpro_partition._compat.plain_data import Updates

__all__ = ["UPDATES", "hinged_design"]

UPDATES: Updates = {}
