"""What a forest is fitted with: the estimators' parameters, checked and resolved."""

from dataclasses import dataclass, field

import numpy as np

from skpro_partition._outcome.resolution import Lattice

_ALL_DRAWN = 2000


def thinned_rows(n_rows: int, all_drawn: int) -> int:
    """How many rows a tree draws: all, or from `all_drawn` up a falling share."""
    return min(n_rows, round(n_rows * (all_drawn / n_rows) ** 0.25))


@dataclass(frozen=True)
class Settings:
    """Checked parameters. Defaults stand in for those that an estimator lacks."""

    max_leaves: int | None
    max_depth: int | None
    min_samples_leaf: float
    min_samples_leaf_x: float
    min_samples_leaf_y: float
    min_target_volume: float
    min_gain: float | None  # None leaves it to `growth_rules`
    max_bins: int | None
    smoothing: float
    # y_bounds and resolution have one entry for each outcome.
    y_bounds: list[tuple[float, float]] = field(default_factory=list)
    resolution: list[Lattice | float | str | None] = field(default_factory=list)
    boundaries_expansion_factor: float | str = "auto"
    tail_mass: float = 0.0
    n_estimators: int = 1
    bootstrap: bool = False
    max_samples: int | float | str | None = None
    max_features: int | float | str | None = None
    normalize: str = "tree"
    seed: int = 0
    n_jobs: int | None = None
    verbose: int = 0

    # What is added to the paper's estimator. Each switches one mechanism.
    prune: bool = True  # grow past gainless cuts, then prune by a penalty
    calibrate: bool = True
    merge_copies: bool = True
    relative_weights: bool = True  # or else a weight is a number of rows
    marginal_measure: bool = True  # for classes, and for averaged trees
    target_statistics: bool = True
    thin_rows: bool = True  # whether max_samples="auto" draws fewer rows of many
    more_evidence: bool = True  # whether rare outcomes get more held-out rows
    held_out: float = 1.0  # the most rows that are held out, over the usual
    point_masses: bool = True
    copula: bool = False  # whether to calibrate the dependence of several outcomes

    def n_features_drawn(self, n_covariates: int) -> int:
        wanted = self.max_features
        if isinstance(wanted, str):
            count = int({"sqrt": np.sqrt, "log2": np.log2}[wanted](n_covariates))
        elif isinstance(wanted, float):
            count = round(wanted * n_covariates)
        else:
            count = wanted or n_covariates
        return min(max(count, 1), n_covariates)

    @property
    def automatic_draws(self) -> bool:
        """Whether the table decides how a tree's rows are drawn."""
        return isinstance(self.max_samples, str) and self.bootstrap and self.thin_rows

    def n_rows_drawn(self, n_rows: int, rarity: float = 1.0) -> int:
        """`rarity` is how many rows tell as much as one of an ordinary table."""
        if self.automatic_draws:
            return thinned_rows(n_rows, round(_ALL_DRAWN * rarity))
        if isinstance(self.max_samples, str):
            return n_rows
        if isinstance(self.max_samples, float):
            return max(round(self.max_samples * n_rows), 1)
        return min(self.max_samples or n_rows, n_rows)
