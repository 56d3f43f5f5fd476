"""Training rows, each of which can be left out and kriged from the others."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._kernels.kriging import kriging_predictions
from skpro_partition._stacking.kriging.covariance import Covariance
from skpro_partition._stacking.kriging.neighbours import NeighbourIndex, SearchSpace

_N_NEIGHBOURS = 12
_SLACK = 2.0  # of the search, whose mistakes do no harm here


@dataclass(frozen=True)
class Rows:
    """Training rows, with weights of mean 1."""

    coordinates: Floats
    n_numbers: int
    weights: Floats
    # If rows depend on one another, these alone are predicted, from the others.
    checked: Flags | None

    def neighbourhoods(
        self,
        covariance: Covariance,
        most: int,
        rng: np.random.Generator,
        share: float = 1.0,
    ) -> Integers:
        """For some random rows: the nearest in a `share` of all, then the row."""
        asked = known = np.arange(len(self.weights))
        if self.checked is not None:
            asked, known = asked[self.checked], known[~self.checked]
        asked = rng.permutation(asked)[:most]
        count = min(_N_NEIGHBOURS + 1, len(known))
        if share < 1:
            known = rng.choice(known, max(round(share * len(known)), count), False)
        points = self.coordinates[np.r_[known, asked]] @ covariance.full_mixing
        index = NeighbourIndex(
            points[: len(known)], SearchSpace.fit(points, covariance)
        )
        found = known[index.nearest(points[len(known) :], count, _SLACK)]
        # The row takes its own place, or else that of the farthest.
        order = np.argsort(found == asked[:, None], axis=1, kind="stable")
        return np.column_stack([np.take_along_axis(found, order[:, :-1], 1), asked])

    def arrays(
        self, covariance: Covariance, members: Integers, residuals: Floats
    ) -> tuple[Floats, Floats, Floats, Floats, Floats, int]:
        """What the kernels take, for these neighbourhoods."""
        points = self.coordinates.take(members.ravel(), axis=0) @ covariance.full_mixing
        points = points.reshape(*members.shape, -1)
        weights = self.weights[members[:, :-1]]
        return covariance.arrays(points, weights, residuals[members])

    def contrasts(
        self, covariance: Covariance, members: Integers
    ) -> tuple[csr_array, Floats]:
        """The matrix that turns all values into these rows' errors, and variances."""
        arrays = self.arrays(covariance, members, np.zeros(len(self.weights)))
        weights, variances, _ = kriging_predictions(*arrays)
        signed = np.column_stack([-weights, np.ones(len(members))])
        starts = np.arange(len(members) + 1) * members.shape[1]
        shape = len(members), len(self.weights)
        return csr_array((signed.ravel(), members.ravel(), starts), shape), variances
