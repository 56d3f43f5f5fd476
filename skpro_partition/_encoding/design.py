"""The design matrix of the linear and smooth models: numbers, hinges and indicators."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from sklearn.utils.extmath import randomized_svd

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._kernels.matrices import matrix_product
from skpro_partition._persistence.records import Record

_MOST_LEVELS = 32
_RARE = 0.01
_FAR = 5  # times the range of all but the rare values
_N_KNOTS = 65
# A column that follows its own ranks less closely than this is given both ways.
_NEARLY_UNIFORM = 0.93
_MOST_COLUMNS = 256

# A column's source in X, whether it is an indicator, its value and its lower limit.
Column = tuple[int, bool, float, float]


@dataclass(frozen=True, eq=False)
class Scaling(Record, saved_as="design scaling"):
    """Standardises columns that run from 0 to 1, and adds the ranks of skewed ones."""

    mean: Floats
    scale: Floats
    ranked: Integers
    knots: list[Floats]  # by ranked column: values, and their ranks less themselves
    directions: Floats | None  # the principal ones, if there are too many columns

    @classmethod
    def fit(cls, values: Floats, indicators: Flags) -> Self:
        mean, spread = values.mean(axis=0), values.std(axis=0)
        numbers = ~indicators & (spread > 0)
        scale = np.where(numbers, spread, 1.0)
        standard = (values - mean) / scale
        ranks = _standard_ranks(ordered := np.sort(standard[:, numbers].T))
        skewed = (ranks * ordered).mean(axis=1) < _NEARLY_UNIFORM
        knots = list(map(_rank_knots, ordered[skewed], ranks[skewed]))
        ranked = np.flatnonzero(numbers)[skewed]
        scaling = cls(mean, scale, ranked, knots, None)
        if len(mean) + len(ranked) <= _MOST_COLUMNS:
            return scaling
        found = randomized_svd(scaling(values), _MOST_COLUMNS, n_iter=2, random_state=0)
        return replace(scaling, directions=np.ascontiguousarray(found[2].T))

    def __call__(self, values: Floats) -> Floats:
        values = (values - self.mean) / self.scale
        ranks = [
            np.interp(values[:, j], *knots)
            for j, knots in zip(self.ranked, self.knots, strict=True)
        ]
        values = np.column_stack([values, *ranks]) if ranks else values
        return values if self.directions is None else product(values, self.directions)


@dataclass(frozen=True, eq=False)
class Design(Record, saved_as="design matrix"):
    """For each column: the column of X that it reads, and how.

    An indicator is 1 where its source has the column's value, which may be NaN. Any
    other column is its source, with that value in the gaps. All are clipped to `low`
    and `high`, so a hinge is a number with a lower limit.
    """

    sources: Integers
    indicators: Flags
    values: Floats
    low: Floats
    high: Floats
    scaling: Scaling | None = None

    @classmethod
    def of(cls, columns: list[Column]) -> Self:
        """The given columns, in their own units."""
        sources, indicators, values, low = np.array(columns, float).reshape(-1, 4).T
        high = np.full(len(low), np.inf)
        return cls(sources.astype(np.int64), indicators > 0, values, low, high)

    @classmethod
    def standardised(cls, X: Floats, n_levels: Integers) -> Self:
        """Finite columns of like size: numbers, frequent levels, and gaps."""
        columns: list[Column] = []
        finite = np.isfinite(X)
        middles = np.maximum(finite.sum(axis=0) - 1, 0) // 2
        medians = np.sort(np.where(finite, X, np.nan), axis=0)[
            middles, np.arange(X.shape[1])
        ]
        for j, (x, median) in enumerate(zip(X.T, np.nan_to_num(medians), strict=True)):
            if n_levels[j]:
                columns += [indicator(j, k) for k in frequent_levels(x, _MOST_LEVELS)]
            else:
                columns.append(number(j, fill=median))
        gappy = np.flatnonzero(np.isnan(X).any(axis=0) & (n_levels == 0))
        design = cls.of([*columns, *(indicator(j, np.nan) for j in gappy.tolist())])
        low, high = _inlying_range(values := design(X))
        design = replace(design, low=low, high=high)
        in_range = design._in_unit_range(values.clip(low, high))
        return replace(design, scaling=Scaling.fit(in_range, design.indicators))

    def __call__(self, X: Floats) -> Floats:
        columns = self.columns(X)
        if self.scaling is None:
            return columns
        return self.scaling(self._in_unit_range(columns))

    def beyond(self, X: Floats) -> Floats:
        """As a call, but following values as far again as the range, on each side."""
        assert self.scaling is not None
        unlimited = np.full(len(self.low), np.finfo(float).max)
        columns = replace(self, low=-unlimited, high=unlimited).columns(X)
        with np.errstate(over="ignore"):
            return self.scaling(self._in_unit_range(columns).clip(-1, 2))

    def columns(self, X: Floats, which: slice = slice(None)) -> Floats:
        """Some of the columns, unscaled."""
        x, values = X.take(self.sources[which], axis=1), self.values[which]
        missing = np.isnan(x)
        matches = (x == values) | missing & np.isnan(values)
        x = np.where(self.indicators[which], matches, np.where(missing, values, x))
        return x.clip(self.low[which], self.high[which])

    def _in_unit_range(self, columns: Floats) -> Floats:
        start, span = self._half_range
        return (columns / 2 - start) / span

    @cached_property
    def _half_range(self) -> tuple[Floats, Floats]:
        """Halves keep the differences of huge values finite."""
        return self.low / 2, np.maximum(self.high / 2 - self.low / 2, 1e-300)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        parts = self.indicators, self.values, self.low, self.high
        require(
            {part.shape for part in parts} == {self.sources.shape}
            and (self.low <= self.high).all(),
            "the columns of its design matrix do not match",
        )


def indicator(source: int, value: float) -> Column:
    return source, True, value, 0.0


def number(source: int, fill: float = np.nan, least: float = -np.inf) -> Column:
    return source, False, fill, least


def frequent_levels(codes: Floats, most: int) -> Integers:
    counts = np.bincount(codes[codes >= 0].astype(np.int64))
    ranked = np.argsort(-counts, kind="stable")[:most]
    return np.sort(ranked[counts[ranked] > 0])


def product(rows: Floats, matrix: Floats) -> Floats:
    """`rows @ matrix`, but giving a row the same bits in any batch."""
    rows = np.ascontiguousarray(rows, dtype=float)
    if matrix.ndim == 2:
        return matrix_product(rows, np.ascontiguousarray(matrix, dtype=float))
    return np.einsum("ik,k...->i...", rows, matrix)


def _inlying_range(values: Floats) -> tuple[Floats, Floats]:
    """Each column's range, without values that are very far from nearly all others."""
    finite = np.ma.masked_invalid(values)
    values = values.clip(finite.min(axis=0).filled(0), finite.max(axis=0).filled(0))
    low, high = np.quantile(values, [_RARE, 1 - _RARE], 0, method="nearest")
    with np.errstate(over="ignore"):
        reach = np.where(high > low, _FAR * (high - low), np.inf)
        inside = (values >= low - reach) & (values <= high + reach)
    return (
        values.min(axis=0, where=inside, initial=np.inf),
        values.max(axis=0, where=inside, initial=-np.inf),
    )


def _standard_ranks(ordered: Floats) -> Floats:
    """For sorted rows that vary. Equal values share their mean rank."""
    places, rises = np.arange(ordered.shape[1]), np.diff(ordered) > 0
    firsts = np.maximum.accumulate(np.insert(rises, 0, True, 1) * places, 1)
    from_last = np.maximum.accumulate(np.insert(rises[:, ::-1], 0, True, 1) * places, 1)
    ranks = firsts - from_last[:, ::-1]
    return ranks / ranks.std(axis=1, keepdims=True)


def _rank_knots(ordered: Floats, ranks: Floats) -> Floats:
    """Quantiles, and what makes standardised ranks of them."""
    places = (
        np.ceil(np.linspace(0, len(ordered), _N_KNOTS)).astype(np.int64).clip(1) - 1
    )
    values, first = np.unique(ordered[places], return_index=True)
    return np.array([values, ranks[places[first]] - values])
