"""Format 7: plain data that left the numbers of its rules to the code.

The migration writes those numbers into the records, at the values that they had.
"""

from skpro_partition._compat.format_7 import estimators, forecaster
from skpro_partition._compat.plain_data import State, with_records_updated


def migrate(state: State) -> State:
    state = with_records_updated(state, {**estimators.UPDATES, **forecaster.UPDATES})
    estimators.update_estimator(state)
    return state
