"""Local, panel and global pooling: which series share a model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skpro_partition._forecasting.series import History, Key, Observed

_VALUES_AT_ONCE = 500_000


@dataclass
class Group:
    """One column of the series that share a model."""

    name: tuple[Key, int]
    rows: list[int]  # among the history's series
    series: dict[Key, Observed]
    titled: dict[str, Observed]

    @property
    def column(self) -> int:
        return self.name[1]

    def blocks(self) -> Iterator["Group"]:
        """A few of its series at a time, to save memory."""
        lengths = np.cumsum([len(one.y) for one in self.series.values()])
        cuts = np.flatnonzero(np.diff(lengths // _VALUES_AT_ONCE)) + 1
        series, titled = [*self.series.items()], [*self.titled.items()]
        for start, stop in pairwise([0, *cuts, len(lengths)]):
            own = slice(start, stop)
            yield Group(self.name, self.rows[own], dict(series[own]), dict(titled[own]))


def groups_of(history: History, pooling: str) -> Iterator[Group]:
    kept = {"local": None, "panel": -1, "global": 0}[pooling]
    is_past = history.is_past
    for column in range(len(history.columns)):
        groups: dict[Key, Group] = {}
        for row, (key, one) in enumerate(history.series.items()):
            name = key[:kept]
            group = groups.setdefault(name, Group((name, column), [], {}, {}))
            group.rows.append(row)
            observed = one.observed(column, is_past)
            title = history.title(key, column)
            if len(observed.y) == 0:
                raise ValueError(
                    f"Too short to forecast: {title} has no value up to the cutoff. "
                    "Pass some, or leave it out."
                )
            group.series[key] = group.titled[title] = observed
        yield from groups.values()
