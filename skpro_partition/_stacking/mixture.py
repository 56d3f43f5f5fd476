"""The fitted mixture for one outcome."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forest.forest import Forest
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.drift.model import Drift
from skpro_partition._stacking.drift.shift import NO_SHIFT, Shift
from skpro_partition._stacking.kriging.blend import KrigedLocation
from skpro_partition._stacking.limits import MARGIN_LEVEL, Walls, confined
from skpro_partition._stacking.location import Location
from skpro_partition._stacking.spread import Spread
from skpro_partition._stacking.tilting import Anchor, Balance
from skpro_partition._validation.sharpening import Sharpening

# plain: y given x. informed: y given x and the location. centred: y less the location,
# over its spread, given both.
PARTS = ("plain", "informed", "centred")

# From a part's name, its forest and its covariates: the forest's distributions.
Predict = Callable[[str, Forest, Floats], Histograms]


def by_all_trees(name: str, forest: Forest, X: Floats) -> Histograms:
    return forest.marginal(X)


@dataclass
class BaseMixture(Record, ABC):
    """The weighted parts of one outcome, which are forests unless it says otherwise."""

    forests: dict[str, Forest]  # by part; the plain one is always there
    weights: dict[str, float]
    drift: Drift | None = field(default=None, kw_only=True)

    @property
    def grid(self) -> OutcomeGrid:
        grid = self.forests["plain"].space.grids[0]
        assert grid is not None
        return grid

    def marginal(self, X: Floats) -> Histograms:
        """The whole prediction for new rows."""
        if self.drift is None:
            return self._marginal(X, NO_SHIFT)
        return self.drift.predict(X, self._marginal)

    @abstractmethod
    def _marginal(self, X: Floats, shift: Shift) -> Histograms:
        """For rows at times like the training rows', which `shift` moves from there."""

    @abstractmethod
    def parts(
        self, X: Floats, locations: Floats, predict: Predict = by_all_trees
    ) -> dict[str, Histograms]:
        """Each part's distributions, on the outcome's own scale."""

    def combine(self, parts: Mapping[str, Histograms]) -> Histograms:
        weights = [self.weights[name] for name in parts]
        return Histograms.mix(list(parts.values()), weights)

    @property
    def _other_parts(self) -> set[str]:
        """The names of the weights that are not those of forests."""
        return set()

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        forests = set(self.weights) - self._other_parts
        require(
            "plain" in self.forests and set(self.forests) == forests <= set(PARTS),
            "the parts of the mixture do not match",
        )


@dataclass
class Mixture(BaseMixture, saved_as="mixture"):
    """Forests that see every covariate, and the location that they use."""

    location: Location | KrigedLocation | None
    # The range of the training locations, and the usual size of their errors.
    reach: tuple[float, float, float] = (-np.inf, np.inf, 1.0)
    sharpening: Sharpening = field(default_factory=Sharpening)
    spread: Spread = field(default_factory=Spread)
    margin_level: float = MARGIN_LEVEL
    walls: Walls | None = None
    anchor: Anchor | None = None
    balance: Balance | None = None

    def _marginal(self, X: Floats, shift: Shift) -> Histograms:
        if self.location is None:
            return self.combine(self._all_parts(X, None, shift))
        located = self.location.with_widths(X)
        located[:, 0] = shift.applied(located[:, 0])
        shift.warn_if_below(self.grid.support, located[:, 0])
        return self.combine(self._all_parts(X, located, shift), located[:, 0], shift)

    def _all_parts(
        self, X: Floats, located: Floats | None, shift: Shift
    ) -> dict[str, Histograms]:
        return self.parts(X, located, shift=shift)

    def parts(
        self,
        X: Floats,
        locations: Floats | None,
        predict: Predict = by_all_trees,
        shift: Shift = NO_SHIFT,
    ) -> dict[str, Histograms]:
        """`locations` has a second column; see `Location.with_widths`."""
        informed = X if locations is None else np.column_stack([X, locations[:, 0]])
        parts = {
            name: predict(name, forest, X if name == "plain" else informed)
            for name, forest in self.forests.items()
        }
        if "centred" in parts:
            assert locations is not None
            centres, widths = locations.T
            shifted = shift.placed(parts["centred"], centres, self.spread, widths)
            parts["centred"] = self._confined(shifted, parts.get("informed"))
        return parts

    def combine(
        self,
        parts: Mapping[str, Histograms],
        locations: Floats | None = None,
        shift: Shift = NO_SHIFT,
    ) -> Histograms:
        names, weights = list(self.weights), np.array([*self.weights.values()])
        beyond: Floats = np.zeros(len(parts["plain"]))
        if locations is not None and "centred" in self.forests:
            # Only the centred part can follow a location beyond the training range.
            low, high, error = self.reach
            beyond = (abs(locations - locations.clip(low, high)) / error).clip(max=1)
            beyond += (1 - beyond) * (1 - shift.familiarity)
            centred = [name == "centred" for name in names]
            weights = np.outer(1 - beyond, weights) + np.outer(beyond, centred)
        mixed = Histograms.mix([parts[name] for name in names], weights)
        if self.walls is not None:
            mixed = self.walls.apply(mixed, beyond)
        masses = self.sharpening.apply(mixed.masses, mixed.offsets)
        mixed = Histograms(mixed.edges, masses, mixed.offsets)
        if self.anchor is not None and locations is not None:
            mixed = self.anchor.apply(mixed, locations)
        return mixed if self.balance is None else self.balance.apply(mixed)

    def moved(self, step: float) -> Self:
        """With all means raised by a step of `balancing_step`."""
        return replace(self, balance=Balance.of(self.grid, step) if step else None)

    def tilted(self, step: float, predicted: Histograms) -> Histograms:
        """Its own predictions, as they are once it has `moved`."""
        return Balance.of(self.grid, step).apply(predicted) if step else predicted

    def _confined(
        self, histograms: Histograms, informed: Histograms | None
    ) -> Histograms:
        """Shifted distributions, brought onto the outcome's support.

        A shift cannot keep point masses in place, so those are the `informed` part's.
        """
        support = self.grid.support
        histograms = confined(histograms, self.grid, self.margin_level)
        if informed is None or len(support.points) == 0:
            return histograms
        points = np.tile(support.points, (len(histograms), 1))
        own = histograms.pmf(points)
        lacking = np.maximum(informed.pmf(points) - own, 0) + 1e-300
        masses = np.insert(lacking, range(1, points.shape[1]), 0, axis=1)
        borrowed = lacking.sum(axis=1, keepdims=True)
        on_points = Histograms.on_grid(support.points.repeat(2), masses / borrowed)
        kept = np.maximum(1 - own.sum(axis=1, keepdims=True) - borrowed, 1e-15)
        return Histograms.mix([histograms, on_points], np.hstack([kept, borrowed]))

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.location is not None or len(self.forests) == 1,
            "the parts of the mixture do not match",
        )
