"""Dates written as digits, such as 202152, which are no count of steps."""

import numpy as np

from skpro_partition._arrays import Integers

# By kind: what the year is multiplied by, the last part of a year, and a conversion
# of the text `t`. The first that fits is meant.
_KINDS = {
    "quarters": (10, 4, 'pd.PeriodIndex(t.str[:4] + "Q" + t.str[4:], freq="Q")'),
    "months": (100, 12, 'pd.to_datetime(t, format="%Y%m")'),
    "weeks": (100, 53, 'pd.to_datetime(t + "1", format="%G%V%u")'),
    "days of the year": (1000, 366, 'pd.to_datetime(t, format="%Y%j")'),
    "days": (10_000, 1231, 'pd.to_datetime(t, format="%Y%m%d")'),
    "hours": (1_000_000, 123123, 'pd.to_datetime(t, format="%Y%m%d%H")'),
}
_YEARS = 1800, 2200


def refuse_digits_of_dates(times: Integers, owner: str) -> None:
    """`times` are distinct and in order."""
    if (kind := kind_of_dates(times)) is not None:
        leap = np.diff(times).argmax()
        raise ValueError(
            f"The times of {owner} look like {kind} written as digits, which leap from "
            f"{times[leap]} to {times[leap + 1]}. Make them dates: with "
            f"t = y.index.astype(str), use {_KINDS[kind][2]}. If they do count steps, "
            "number them from 0."
        )


def kind_of_dates(times: Integers) -> str | None:
    """What sorted, distinct integers are digits of. Without a leap they count steps."""
    if len(times) == 0 or times[-1] - times[0] < len(times):
        return None
    for kind, (size, last, _) in _KINDS.items():
        years, parts = np.divmod(times, size)
        if not _YEARS[0] <= years[0] <= years[-1] <= _YEARS[1]:
            continue
        months, days = np.divmod(parts // max(size // 10_000, 1), 100)
        if size >= 10_000:
            leaps = months.min() >= 1 and days.min() >= 1 and days.max() <= 31
            leaps &= times[0] // 100 < times[-1] // 100
        else:
            # Some count the days before the first Monday as week 0.
            leaps = years[0] < years[-1] and parts.min() >= (kind != "weeks")
        if leaps and parts.max() <= last:
            return kind
    return None
