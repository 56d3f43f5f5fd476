"""The settings that give the paper's estimator."""

from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any


class PaperParams(Mapping[str, Any]):
    """The settings that give the estimator of Angelim and Leite's paper.

    A read-only mapping, for the tree and forest regressors and density estimators.
    `|` overrides a setting. That, a copy and a pickle all give a plain dict.

    It does not limit the tree's size, so pass `max_leaves`, or the limits that the
    paper tunes: `min_samples_leaf_x`, `min_samples_leaf_y` and `min_target_volume`.
    The paper also tunes `min_samples_leaf` from 1 and `boundaries_expansion_factor`
    up to 0.1, which are the values here.

    The paper's forest also needs `normalize="forest"`, which trees do not take.
    Classifiers take only `min_gain`, `max_bins`, `min_samples_leaf` and `smoothing`.

    Examples
    --------
    >>> from skpro_partition import (
    ...     PAPER_PARAMS,
    ...     PartitionForestRegressor,
    ...     PartitionTreeClassifier,
    ...     PartitionTreeRegressor,
    ... )
    >>> PAPER_PARAMS  # doctest: +NORMALIZE_WHITESPACE
    {'min_gain': 0, 'max_bins': None, 'min_samples_leaf': 1, 'smoothing': 0,
     'boundaries_expansion_factor': 0.1, 'tail_mass': 0, 'resolution': None}
    >>> tree = PartitionTreeRegressor(max_leaves=2, **PAPER_PARAMS)
    >>> cells = tree.fit([[0], [0], [0], [0]], [0, 0, 0, 10]).cells()
    >>> cells[["n_XY", "n_X", "volume", "density"]].to_numpy().round(3).tolist()
    [[3.0, 4.0, 6.0, 0.125], [1.0, 4.0, 6.0, 0.042]]
    >>> coarser = PartitionTreeRegressor(**PAPER_PARAMS | {"min_samples_leaf": 5})
    >>> forest = PartitionForestRegressor(normalize="forest", **PAPER_PARAMS)
    >>> classifier = PartitionTreeClassifier(
    ...     min_gain=0, max_bins=None, min_samples_leaf=1, smoothing=0
    ... )
    """

    # A bare MappingProxyType can be neither pickled nor deep-copied, and has no help.

    def __init__(self, **settings: Any) -> None:
        self._settings = MappingProxyType(settings)

    def __getitem__(self, name: str) -> Any:
        return self._settings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._settings)

    def __len__(self) -> int:
        return len(self._settings)

    def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**self, **other}

    def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
        return {**other, **self}

    def __repr__(self) -> str:
        return repr(self.copy())

    def __reduce__(self) -> tuple[Any, ...]:
        # As a dict, so that no pickle names this private class.
        return dict, (self.copy(),)

    def copy(self) -> dict[str, Any]:
        """The settings as a dict of your own."""
        return dict(self)


PAPER_PARAMS = PaperParams(
    min_gain=0,  # no penalties, pruning or calibration
    max_bins=None,  # every midpoint is a candidate (Algorithm 1)
    min_samples_leaf=1,  # no empty cells
    smoothing=0,  # the plain ratio of counts (equation 5)
    boundaries_expansion_factor=0.1,  # the outcome's box (equation 10)
    tail_mass=0,  # no density outside the box (equation 11)
    resolution=None,  # rounded outcomes are taken as they are
)
