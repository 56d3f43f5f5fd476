"""A fitted forest and the distributions that it gives. A tree is a forest of one."""

from dataclasses import InitVar, dataclass, fields
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats
from skpro_partition._kernels import slicing
from skpro_partition._kernels.layout import lay_out
from skpro_partition._kernels.walk import Walk
from skpro_partition._model.axis import Axis
from skpro_partition._model.calibration import Calibration
from skpro_partition._model.space import Space
from skpro_partition._model.tree import Tree
from skpro_partition._parallel import map_items
from skpro_partition._persistence import Versioned, require
from skpro_partition._steps import Steps

# Rows times bins (or covariates) that are worked on at once. Large blocks share the
# cost of reading a tree among many rows.
_BLOCK_CELLS = 1_250_000


@dataclass
class Forest(Versioned):
    """Methods take encoded rows. In `y` and `given`, NaN is an unknown outcome.

    `allowed` flags, by tree and row, the trees that take part.
    """

    space: Space
    trees: list[Tree]
    smoothing: float
    normalize_each: bool
    calibration: Calibration | None = None  # only with a single outcome
    n_jobs: InitVar[int | None] = 1

    def __post_init__(self, n_jobs: int | None) -> None:
        self._layouts = map_items(
            lambda tree: lay_out(tree, self.space, self.smoothing, False)[0],
            self.trees,
            n_jobs,
        )

    @property
    def block_rows(self) -> int:
        """How many rows to ask for at once to keep memory small."""
        n_bins = sum(map(self.space.n_bins, range(self.space.n_outcomes)))
        return max(1, _BLOCK_CELLS // max(n_bins, 128))

    def single_trees(self) -> list["Forest"]:
        """Each tree on its own, uncalibrated."""
        return [Forest(self.space, [tree], self.smoothing, True) for tree in self.trees]

    def masses(
        self,
        X: Floats,
        outcome: int = 0,
        given: Floats | None = None,
        allowed: Flags | None = None,
    ) -> Floats:
        """Probabilities by row and bin (or level) of one outcome, within its box."""
        masses = self._densities(X, outcome, given, allowed)
        masses *= self.space.bin_shares(outcome)
        masses /= masses.sum(axis=1, keepdims=True)
        return masses if self.calibration is None else self.calibration.apply(masses)

    def marginal(
        self,
        X: Floats,
        outcome: int = 0,
        given: Floats | None = None,
        allowed: Flags | None = None,
    ) -> Steps:
        """The distribution of one continuous outcome."""
        axis = self.space.axes[outcome]
        assert axis is not None
        if self.calibration is None:
            return axis.steps(self._densities(X, outcome, given, allowed))
        masses = self.masses(X, outcome, given, allowed)
        masses /= self.space.bin_shares(outcome)
        return axis.steps(masses)

    def marginals(self, X: Floats, allowed: Flags | None = None) -> list[Steps]:
        outcomes = range(self.space.n_outcomes)
        return [self.marginal(X, outcome, allowed=allowed) for outcome in outcomes]

    def log_density(self, X: Floats, y: Floats, allowed: Flags | None = None) -> Floats:
        """The normalised joint log density of the outcomes that are known."""
        if self.calibration is None:
            return self._leaf_log_density(X, y, allowed)
        known = y[:, 0]
        if self.space.axes[0] is not None:
            logs = self.marginal(X, allowed=allowed).log_pdf(known)
        else:
            levels = np.where(known >= 0, known, 0).astype(np.int64)
            hits = self.masses(X, allowed=allowed)[np.arange(len(X)), levels]
            logs = np.where(known >= 0, np.log(hits), -np.inf)
        return np.where(np.isnan(known), 0.0, logs)

    def _leaf_log_density(self, X: Floats, y: Floats, allowed: Flags | None) -> Floats:
        evidence, log_factor = self._evidence(y)
        weighted, plain = slicing.likelihood(
            self._walk(X, allowed), self.space, evidence
        )
        if not plain.all():
            barren = plain == 0
            weighted[barren], plain[barren] = slicing.likelihood(
                self._uniform()._walk(X[barren]), self.space, evidence[barren]
            )
        with np.errstate(divide="ignore"):
            return np.log(weighted / plain) + log_factor

    def sample(
        self,
        X: Floats,
        n_samples: int,
        rng: np.random.Generator,
        allowed: Flags | None = None,
    ) -> Floats:
        """Joint draws, of shape (n_samples, rows, outcomes)."""
        if self.calibration is None:
            seed = int(rng.integers(2**63))
            draws = slicing.sample(self._walk(X, allowed), self.space, n_samples, seed)
            for outcome, axis in enumerate(self.space.axes):
                if axis is not None:
                    axis.add_tails(draws[:, :, outcome], rng)
            return draws
        levels = rng.random((len(X), n_samples))
        if self.space.axes[0] is not None:
            return self.marginal(X, allowed=allowed).ppf(levels).T[:, :, None]
        n_levels = self.space.n_bins(0)
        codes = Axis(np.arange(n_levels + 1.0), None, 0.0, None)
        by_code = codes.steps(self.masses(X, allowed=allowed))
        return np.minimum(np.floor(by_code.ppf(levels)), n_levels - 1).T[:, :, None]

    def _walk(self, X: Floats, allowed: Flags | None = None, n_bins: int = 0) -> Walk:
        block_size = _BLOCK_CELLS // max(n_bins, self.space.n_covariates, 128)
        if allowed is not None:
            allowed = np.ascontiguousarray(allowed)
        return Walk(
            self._layouts, self.space, X, allowed, self.normalize_each, block_size
        )

    def _densities(
        self, X: Floats, outcome: int, given: Floats | None, allowed: Flags | None
    ) -> Floats:
        evidence = None
        if given is not None:
            evidence, log_factor = self._evidence(given)
        walk = self._walk(X, allowed, self.space.n_bins(outcome))
        # A blur covers rounding error, unless a very wide bin multiplies it.
        precise = self.calibration is None or self.space.bin_shares(0).min() < 1e-7
        densities = slicing.marginal(walk, self.space, outcome, evidence, precise)
        # Without smoothing, all the leaves that a row meets may be empty.
        barren = ~densities.any(axis=1)
        if given is not None and (impossible := barren | np.isinf(log_factor)).any():
            raise ValueError(
                f"The given outcomes at position {impossible.argmax()} have zero "
                "density, so nothing can be conditioned on them. Give values that "
                "the model has seen, or fit with smoothing and tail_mass above 0."
            )
        densities[barren] = 1.0
        return densities

    def _evidence(self, y: Floats) -> tuple[Floats, Floats]:
        evidence, log_factor = np.array(y, dtype=float, order="C"), np.zeros(len(y))
        for j, axis in enumerate(self.space.axes):
            if axis is None:
                log_factor -= ~np.isnan(y[:, j]) * np.log(self.space.n_bins(j))
            else:
                evidence[:, j], factor = axis.evidence(y[:, j])
                log_factor += factor
        return evidence, log_factor

    def _uniform(self) -> "Forest":
        return Forest(self.space, [Tree.single_leaf()], 0.0, True)

    def _saved_state(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(isinstance(self.space, Space), "the space is missing")
        require(len(self.trees) > 0, "there are no trees")
        require(0 <= self.smoothing < np.inf, "smoothing is out of range")
        require(
            self.calibration is None
            or (
                self.space.n_outcomes == 1
                and self.calibration.reference.shape == (self.space.n_bins(0),)
            ),
            "the calibration does not match the outcome",
        )
        for tree in self.trees:
            tree.check(self.space)
        self.__post_init__(1)
