"""A fitted forest and the distributions that it gives. A tree is a forest of one.

A forest is the paper's average of trees (section 2.4), each of them constant on its
cells (equation 11), and normalised over the outcome (equation 6).
"""

from collections.abc import Callable, Sequence
from dataclasses import InitVar, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.unseen_levels import UnseenLevels
from skpro_partition._forest.space import Space
from skpro_partition._forest.tree import Tree
from skpro_partition._kernels import density
from skpro_partition._kernels.layout import lay_out
from skpro_partition._kernels.traversal import Traversal
from skpro_partition._parallel import map_items
from skpro_partition._persistence.records import Record
from skpro_partition._validation.calibration import Calibration, NewLevelCalibration
from skpro_partition._validation.joint import JointCopula

# Rows times bins (or covariates) that are worked on at once. Large blocks share the
# cost of reading a tree among many rows.
_BLOCK_CELLS, _LEAST_BLOCK_WIDTH = 2_500_000, 128
# Calibration makes many passes, so it takes blocks that stay in cache.
_CACHED_CELLS = 100_000

Rows = slice | Integers


@dataclass
class Forest(Record, saved_as="forest"):
    """Fitted trees over one space, and the calibration of their average.

    Methods take encoded rows. In `y` and `given`, NaN is an unknown outcome.
    `tree_mask` flags, by tree and row, the trees that take part.
    """

    space: Space
    trees: Sequence[Tree]
    smoothing: float
    normalize_each: bool
    calibration: Calibration | None = None  # only with a single outcome
    unseen: UnseenLevels | None = None  # without it, such a level always goes right
    copula: JointCopula | None = None  # only with several outcomes
    new_levels: NewLevelCalibration | None = None  # only with a calibration
    n_jobs: InitVar[int | None] = 1

    of_hazards: ClassVar[bool] = False

    def __post_init__(self, n_jobs: int | None) -> None:
        self._layouts = map_items(
            lambda k: lay_out(self.trees[k], self.space, self.smoothing, False)[0],
            range(len(self.trees)),
            n_jobs,
        )
        self._tallest = max(layout.tallest for layout in self._layouts)

    def with_changes(self, **fields: Any) -> Self:
        """As `replace`, for fields that leave the trees' layouts as they are."""
        changed = object.__new__(type(self))
        vars(changed).update(vars(self), **fields)
        return changed

    def release(self) -> None:
        """Free the layouts. Only a copy made by `replace` can predict after this."""
        del self._layouts

    @property
    def block_rows(self) -> int:
        """How many rows to ask for at once to keep memory small."""
        n_bins = sum(map(self.space.n_bins, range(self.space.n_outcomes)))
        return max(1, _BLOCK_CELLS // max(n_bins, _LEAST_BLOCK_WIDTH))

    def used_columns(self) -> Flags:
        """By column of X, whether any tree splits on it or on its statistics."""
        # The last place takes the -1 of the leaves.
        split = np.zeros(len(self.space.n_levels) + 1, dtype=bool)
        for tree in self.trees:
            split[tree.coordinate] = True
        sources = self.space.source_columns[split[: self.space.n_covariates]]
        return np.isin(np.arange(self.space.n_columns), sources)

    def single_trees(self) -> list["Forest"]:
        """Each tree on its own, uncalibrated."""
        return [
            type(self)(
                self.space,
                [tree],
                self.smoothing,
                not self.of_hazards,
                None,
                self.unseen,
            )
            for tree in self.trees
        ]

    def masses(
        self,
        X: Floats,
        outcome: int = 0,
        given: Floats | None = None,
        tree_mask: Flags | None = None,
    ) -> Floats:
        """Probabilities by row and bin (or level) of one outcome, within its box."""
        masses = self._densities(X, outcome, given, tree_mask)
        masses *= self.space.bin_shares(outcome)
        masses /= masses.sum(axis=1, keepdims=True)
        return masses

    def marginal(
        self,
        X: Floats,
        outcome: int = 0,
        given: Floats | None = None,
        tree_mask: Flags | None = None,
    ) -> Histograms:
        """The distribution of one continuous outcome."""
        grid = self.space.grids[outcome]
        assert grid is not None
        return grid.histograms(self._densities(X, outcome, given, tree_mask))

    def marginals(self, X: Floats, tree_mask: Flags | None = None) -> list[Histograms]:
        outcomes = range(self.space.n_outcomes)
        return [self.marginal(X, outcome, tree_mask=tree_mask) for outcome in outcomes]

    def log_density(
        self, X: Floats, y: Floats, tree_mask: Flags | None = None
    ) -> Floats:
        """The normalised joint log density of the outcomes that are known."""
        if (copula := self.copula) is not None:
            cells = self._leaf_log_density(X, y, tree_mask) + np.log1p(-copula.weight)
            joined = copula.log_density(self.marginals(X, tree_mask), y)
            return np.logaddexp(cells, joined + np.log(copula.weight))
        if self.calibration is None and not self.of_hazards:
            return self._leaf_log_density(X, y, tree_mask)
        known = y[:, 0]
        if self.space.grids[0] is not None:
            logs = self.marginal(X, tree_mask=tree_mask).log_pdf(known)
        else:
            levels = np.where(known >= 0, known, 0).astype(np.int64)
            hits = self.masses(X, tree_mask=tree_mask)[np.arange(len(X)), levels]
            logs = np.where(known >= 0, np.log(hits), -np.inf)
        return np.where(np.isnan(known), 0.0, logs)

    def _leaf_log_density(
        self, X: Floats, y: Floats, tree_mask: Flags | None
    ) -> Floats:
        evidence, log_factor = self._evidence(y)

        def likelihood(X: Floats, rows: Rows) -> Floats:
            traversal = self._traversal(X, of_rows(tree_mask, rows))
            return np.column_stack(
                density.likelihood(traversal, self.space, evidence[rows])
            )

        weighted, plain = self._over_levels(likelihood, X).T
        if not plain.all():
            empty = plain == 0
            weighted[empty], plain[empty] = density.likelihood(
                self._uniform()._traversal(X[empty]), self.space, evidence[empty]
            )
        with np.errstate(divide="ignore"):
            return np.log(weighted / plain) + log_factor

    def sample(
        self,
        X: Floats,
        n_samples: int,
        rng: np.random.Generator,
        tree_mask: Flags | None = None,
    ) -> Floats:
        """Joint draws, of shape (n_samples, rows, outcomes)."""
        if (copula := self.copula) is not None:
            return np.where(
                rng.random((n_samples, len(X), 1)) < copula.weight,
                copula.sample(self.marginals(X, tree_mask), n_samples, rng),
                self._leaf_sample(X, n_samples, rng, tree_mask),
            )
        if self.calibration is None and not self.of_hazards:
            return self._leaf_sample(X, n_samples, rng, tree_mask)
        levels = rng.random((len(X), n_samples))
        if self.space.grids[0] is not None:
            return self.marginal(X, tree_mask=tree_mask).ppf(levels).T[:, :, None]
        n_levels = self.space.n_bins(0)
        masses = self.masses(X, tree_mask=tree_mask)
        by_code = Histograms.on_grid(np.arange(n_levels + 1.0), masses)
        return np.minimum(np.floor(by_code.ppf(levels)), n_levels - 1).T[:, :, None]

    def _leaf_sample(
        self,
        X: Floats,
        n_samples: int,
        rng: np.random.Generator,
        tree_mask: Flags | None,
    ) -> Floats:
        def draw(X: Floats, rows: Rows) -> Floats:
            traversal = self._traversal(X, of_rows(tree_mask, rows))
            return density.sample(
                traversal, self.space, n_samples, int(rng.integers(2**63))
            )

        draws = draw(X, slice(None))
        if self.unseen is not None and len(rows := self.unseen.rows(X)):
            stand_ins = self.unseen.filled(X[rows, : self.space.n_columns])
            for count, filled in enumerate(stand_ins, 1):
                chosen = rng.random((n_samples, len(rows), 1)) * count < 1
                draws[:, rows] = np.where(chosen, draw(filled, rows), draws[:, rows])
        for outcome, grid in enumerate(self.space.grids):
            if grid is not None:
                draws[:, :, outcome] = grid.outcomes(draws[:, :, outcome], rng)
        return draws

    def _over_levels(
        self, predict: Callable[[Floats, Rows], Floats], X: Floats
    ) -> Floats:
        """`predict` for each row, averaged over stand-ins for its unknown values."""
        if self.unseen is None or len(self.unseen.rows(X)) == 0:
            return predict(X, slice(None))
        block_rows = min(self.block_rows, _BLOCK_CELLS // X.shape[1])
        return self.unseen.average(predict, X, self.space.n_columns, block_rows)

    def _traversal(
        self, X: Floats, tree_mask: Flags | None = None, n_bins: int = 0
    ) -> Traversal:
        block_size = _BLOCK_CELLS // max(
            n_bins, self.space.n_covariates, _LEAST_BLOCK_WIDTH
        )
        if tree_mask is not None:
            tree_mask = np.ascontiguousarray(tree_mask)
        X = self.space.covariates(X)
        return Traversal(
            self._layouts, self.space, X, tree_mask, self.normalize_each, block_size
        )

    def _densities(
        self, X: Floats, outcome: int, given: Floats | None, tree_mask: Flags | None
    ) -> Floats:
        evidence = None
        if given is not None:
            evidence, log_factor = self._evidence(given)
        shares, calibration = self.space.bin_shares(outcome), self.calibration
        # Smoothing covers rounding error, unless that is of a very tall, thin leaf.
        precise = calibration is None or self._tallest > 1e7

        def predict(X: Floats, rows: Rows) -> Floats:
            traversal = self._traversal(X, of_rows(tree_mask, rows), len(shares))
            known = None if evidence is None else evidence[rows]
            densities = density.marginal(traversal, self.space, outcome, known, precise)
            if calibration is not None:
                step = _CACHED_CELLS // len(shares) + 1
                for first in range(0, len(X), step):
                    block = slice(first, first + step)
                    self._calibrate(densities[block], shares, X[block])
            return densities

        densities = self._over_levels(predict, X)
        # Without smoothing, all the leaves that a row meets may be empty.
        empty = ~densities.any(axis=1)
        if given is not None and (impossible := empty | np.isinf(log_factor)).any():
            raise ValueError(
                f"The given outcomes at position {impossible.argmax()} have zero "
                "density, so nothing can be conditioned on them. Give values that "
                "the model has seen, or fit with smoothing and tail_mass above 0."
            )
        densities[empty] = 1.0
        return densities

    def _calibrate(self, densities: Floats, shares: Floats, X: Floats) -> None:
        assert self.calibration is not None
        densities[~densities.any(axis=1)] = 1.0
        masses = densities * shares
        masses *= 1 / masses.sum(axis=1, keepdims=True)
        if self.new_levels is None:
            masses = self.calibration.apply(masses)
        else:
            new = self.new_levels.flags(self.space.covariates(X))
            masses[new] = self.new_levels.calibration.apply(masses[new])
            masses[~new] = self.calibration.apply(masses[~new])
        np.multiply(masses, 1 / shares, out=densities)

    def _evidence(self, y: Floats) -> tuple[Floats, Floats]:
        evidence, log_factor = np.array(y, dtype=float, order="C"), np.zeros(len(y))
        for j, grid in enumerate(self.space.grids):
            if grid is None:
                shares = self.space.bin_shares(j) / self.space.n_bins(j)
                seen = y[:, j] >= 0
                log_factor[seen] += np.log(shares)[y[seen, j].astype(np.int64)]
            else:
                evidence[:, j], factor = grid.evidence(y[:, j])
                log_factor += factor
        return evidence, log_factor

    def _uniform(self) -> "Forest":
        return Forest(self.space, [Tree.single_leaf()], 0.0, True)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(isinstance(self.space, Space), "the space is missing")
        require(len(self.trees) > 0, "there are no trees")
        require(0 <= self.smoothing < np.inf, "smoothing is out of range")
        self._check_calibration()
        require(
            self.copula is None
            or self.copula.copula.root.shape == (self.space.n_outcomes,) * 2,
            "the copula does not match the outcomes",
        )
        for tree in self.trees:
            require(tree.of_hazards == self.of_hazards, "a tree is of another kind")
            tree.check(self.space)
        if self.unseen is not None:
            self.unseen.check(self.space.n_levels[: self.space.n_columns])
        self.__post_init__(1)

    def _check_calibration(self) -> None:
        calibrations = [] if self.calibration is None else [self.calibration]
        if self.new_levels is not None:
            calibrations.append(self.new_levels.calibration)
            statistics = np.arange(self.space.n_columns, self.space.n_covariates)
            require(
                len(calibrations) == 2
                and self.new_levels.counts.ndim == 1
                and np.isin(self.new_levels.counts, statistics).all(),
                "the calibration of new levels does not match the statistics",
            )
        require(
            all(
                self.space.n_outcomes == 1
                and each.reference.shape == (self.space.n_bins(0),)
                for each in calibrations
            ),
            "the calibration does not match the outcome",
        )


def of_rows(tree_mask: Flags | None, rows: Rows) -> Flags | None:
    return None if tree_mask is None else tree_mask[:, rows]
