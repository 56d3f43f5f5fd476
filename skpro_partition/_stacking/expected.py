"""What the rates expect of some rows, and fitting a law to that."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from scipy.optimize import minimize

from skpro_partition._arrays import Floats

# Of a law's parameters, which are logarithms or log odds, around their first guess.
_PRIOR_DEVIATION, _FARTHEST = 5.0, 20.0


class Expected(NamedTuple):
    """By row. Neither factor falls as a constrained column raises the mean."""

    exposures: Floats
    frequencies: Floats  # of events, for a unit of exposure; 1 if they are not known
    sizes: Floats  # the outcome for each of those

    @property
    def means(self) -> Floats:
        return self.exposures * self.frequencies * self.sizes


class Law(Protocol):
    def log_likelihood(self, y: Floats, expected: Expected) -> Floats: ...


class Evidence(NamedTuple):
    """Held-out rows, with weights in rows."""

    y: Floats
    expected: Expected
    weights: Floats
    # The least relative variance of the rates themselves. Short exposures hide it, and
    # at a long one it is most of the spread.
    uncertainty: float

    def log_likelihood(self, law: Law) -> float:
        return float(self.weights @ law.log_likelihood(self.y, self.expected))

    def likeliest(self, law: Callable[[Floats], Law], start: Floats) -> Floats:
        """The parameters of the highest posterior density.

        The prior is weak. It settles what the rows cannot, such as how the spread
        follows an exposure that never varied.
        """

        def loss(moves: Floats) -> float:
            prior = moves @ moves / (2 * _PRIOR_DEVIATION**2)
            return float(prior - self.log_likelihood(law(start + moves)))

        bounds = [(-_FARTHEST, _FARTHEST)] * len(start)
        found = minimize(loss, 0 * start, bounds=bounds)
        # Further digits are the optimiser's noise, which differs between machines.
        return start + found.x.round(2)
