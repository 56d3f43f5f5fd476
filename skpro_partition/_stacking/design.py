"""The design matrix of the smooth models: standardised numbers, with no gaps."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skpro_partition._arrays import Floats, Integers
from skpro_partition._persistence.records import Record
from skpro_partition._stacking.preprocessing import Numeric

_MOST_LEVELS = 32
_RARE = 0.01
_FAR = 5  # times the range of all but the rare values
_N_KNOTS = 65
# A column that follows its own ranks less closely than this is given both ways.
_NEARLY_UNIFORM = 0.93
_MOST_COLUMNS = 256


@dataclass(eq=False)
class Design(Record, saved_as="design"):
    """Numbers, indicators of levels and gaps, and the ranks of skewed numbers."""

    numeric: Numeric
    gappy: Integers  # columns of X that get an indicator of being missing
    low: Floats
    high: Floats
    ranked: Integers  # these and the rest are of the columns that `numeric` gives
    knots: list[Floats]  # by ranked column: values, and their ranks less themselves
    mean: Floats
    scale: Floats
    directions: Floats | None  # the principal ones, if there are too many columns

    @classmethod
    def fit(cls, X: Floats, n_levels: Integers) -> Self:
        numeric = Numeric.fit(X, n_levels, _MOST_LEVELS)
        gappy = np.flatnonzero(np.isnan(X).any(axis=0) & (n_levels == 0))
        values = np.hstack([numeric(X), np.isnan(X[:, gappy])])
        low, high = _inlying_range(values)
        nothing = np.zeros(0, dtype=np.int64)
        design = cls(numeric, gappy, low, high, nothing, [], low, high, None)
        values = design._in_unit_range(X)
        design.mean, spread = values.mean(axis=0), values.std(axis=0)
        indicators = np.r_[numeric.indicators, np.ones(len(gappy), dtype=bool)]
        design.scale = np.where(indicators | (spread == 0), 1.0, spread)
        standard = (values - design.mean) / design.scale
        knots = {
            j: _rank_knots(standard[:, j])
            for j in np.flatnonzero(~indicators & (spread > 0))
        }
        design.ranked = np.array([j for j in knots if knots[j].size], dtype=np.int64)
        design.knots = [knots[j] for j in design.ranked]
        if len(low) + len(design.ranked) > _MOST_COLUMNS:
            found = randomized_svd(design(X), _MOST_COLUMNS, n_iter=2, random_state=0)
            design.directions = np.ascontiguousarray(found[2].T)
        return design

    def __call__(self, X: Floats) -> Floats:
        values = (self._in_unit_range(X) - self.mean) / self.scale
        ranks = [
            np.interp(values[:, j], *knots)
            for j, knots in zip(self.ranked, self.knots, strict=True)
        ]
        values = np.column_stack([values, *ranks])
        return values if self.directions is None else product(values, self.directions)

    def _in_unit_range(self, X: Floats) -> Floats:
        values = np.hstack([self.numeric(X), np.isnan(X[:, self.gappy])])
        # Halves keep the differences of huge values finite.
        span = np.maximum(self.high / 2 - self.low / 2, 1e-300)
        return (values.clip(self.low, self.high) / 2 - self.low / 2) / span


def product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, but giving a row the same bits in any batch."""
    return np.einsum("ik,k...->i...", np.ascontiguousarray(rows), matrix)


def _inlying_range(values: Floats) -> tuple[Floats, Floats]:
    """Each column's range, without values that are very far from nearly all others."""
    low, high = np.quantile(values, [_RARE, 1 - _RARE], 0, method="nearest")
    with np.errstate(over="ignore"):
        reach = np.where(high > low, _FAR * (high - low), np.inf)
        inside = (values >= low - reach) & (values <= high + reach)
    return (
        values.min(axis=0, where=inside, initial=np.inf),
        values.max(axis=0, where=inside, initial=-np.inf),
    )


def _rank_knots(values: Floats) -> Floats:
    """Quantiles, and what makes standardised ranks of them; empty if it is little."""
    distinct, counts = np.unique(values, return_counts=True)
    shares = counts / len(values)
    ranks = shares.cumsum() - shares / 2 - 0.5
    ranks /= np.sqrt(shares @ ranks**2)
    if shares @ (ranks * distinct) >= _NEARLY_UNIFORM:
        return np.zeros(0)
    levels = np.linspace(0, 1, _N_KNOTS)
    kept = np.unique(np.searchsorted(shares.cumsum()[:-1], levels))
    return np.array([distinct[kept], ranks[kept] - distinct[kept]])
