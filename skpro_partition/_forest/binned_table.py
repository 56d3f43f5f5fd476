"""The training table as small whole numbers, which is all the grower reads."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.constants import golden

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._binning import Bins, bin_column, narrow_codes
from skpro_partition._encoding.target_statistics import N_STEPS, LevelEncoder
from skpro_partition._forest.settings import Settings
from skpro_partition._forest.space import Space
from skpro_partition._outcome.at_risk import AtRisk
from skpro_partition._outcome.grid import MeasuredGrid


@dataclass(frozen=True)
class BinnedTable:
    """Codes by row and coordinate; a covariate's last code means missing."""

    codes: np.ndarray
    n_covariates: int
    first_bin: Integers  # of each coordinate in bin_low and bin_high
    # A bin's least value, or lower position if gridded, or an outcome level's volume.
    bin_low: Floats
    bin_high: Floats
    categorical: Flags
    complete: Flags  # continuous covariates with no missing value
    gridded: Flags  # outcomes cut at grid edges, not between a cell's own values
    box: list[tuple[float, float]]
    encoder: LevelEncoder | None = None  # of the last covariates
    at_risk: AtRisk | None = None  # where the trees are of hazards
    # For some covariates: the share of the trees that search them.
    searched: dict[int, float] = field(default_factory=dict)

    def for_tree(self, tree: int, times_drawn: Integers, seed: int) -> Self:
        """With the statistics of the rows that this tree draws."""
        # Steps of the golden ratio spread any run of trees evenly over the shares.
        place = (0.5 + tree * golden) % 1
        unused = [j for j, share in self.searched.items() if share <= place]
        if self.encoder is None and not unused:
            return self
        codes = self.codes.copy()
        if self.encoder is not None:
            values = self.encoder.cross_fitted(times_drawn > 0, seed)
            codes[:, self.n_covariates - values.shape[1] : self.n_covariates] = values
        if unused:
            # The grower skips constant columns, and is faster on narrower codes.
            sizes = np.diff(self.first_bin)
            codes[:, unused], sizes[unused] = 0, 1
            codes = narrow_codes(codes, sizes.max())
        return replace(self, codes=codes)

    def __sizeof__(self) -> int:
        # Dask sends an argument once per worker only if it knows it to be large.
        spells = 0 if self.at_risk is None else self.at_risk.nbytes
        return self.codes.nbytes + 2 * self.bin_low.nbytes + spells + 2048


def bin_table(
    X: Floats,
    y: Floats,
    weights: Floats,
    space: Space,
    settings: Settings,
    encoder: LevelEncoder | None = None,
) -> BinnedTable:
    """The statistics of levels are left for `for_tree` to fill."""
    n_covariates, max_bins = space.n_covariates, settings.max_bins
    gridded = np.zeros(len(space.n_levels), dtype=bool)
    columns = [
        _levels(X[:, j], n_levels + 1)
        if n_levels
        else _covariate(X[:, j], weights, max_bins)
        for j, n_levels in enumerate(space.n_levels[: space.n_columns])
    ]
    steps = np.arange(N_STEPS + 1.0)
    unfilled = Bins(np.zeros(len(X), dtype=np.uint8), steps, steps)
    columns += [unfilled] * (n_covariates - space.n_columns)
    for outcome, grid in enumerate(space.grids):
        if grid is None:
            sizes = space.bin_shares(outcome)
            columns.append(Bins(narrow_codes(y[:, outcome], len(sizes)), sizes, sizes))
            continue
        codes: Integers
        measured = isinstance(grid, MeasuredGrid)
        if max_bins is None and grid.support.lattice is None and not measured:
            starts, codes = np.unique(grid.clip(y[:, outcome]), return_inverse=True)
        else:
            starts, codes = grid.positions[:-1], grid.bins(y[:, outcome])
            gridded[n_covariates + outcome] = True
        columns.append(Bins(narrow_codes(codes, len(starts)), starts, starts))
    return BinnedTable(
        codes=np.column_stack([column.codes for column in columns]),
        n_covariates=n_covariates,
        first_bin=np.cumsum([0, *(len(c.low) for c in columns)], dtype=np.int64),
        bin_low=np.concatenate([column.low for column in columns]),
        bin_high=np.concatenate([column.high for column in columns]),
        categorical=space.n_levels > 0,
        complete=(space.n_levels == 0)
        & np.array([c.codes.max() < len(c.low) - 1 for c in columns]),
        gridded=gridded,
        box=[
            (0.0, 1.0) if a is None else (a.positions[0], a.positions[-1])
            for a in space.grids
        ],
        encoder=encoder,
    )


def _levels(values: Floats, n_codes: int) -> Bins:
    codes = np.where(values >= 0, values, n_codes - 1)
    return Bins(narrow_codes(codes, n_codes), np.zeros(n_codes), np.zeros(n_codes))


def _covariate(values: Floats, weights: Floats, max_bins: int | None) -> Bins:
    codes, low, high = bin_column(values, weights, max_bins)
    # The grower reads an entry for the code of missing values too.
    return Bins(codes, np.r_[low, 0.0], np.r_[high, 0.0])
