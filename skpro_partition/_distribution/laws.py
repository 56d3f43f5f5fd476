"""Joint laws made from other laws, one for each way to reshape a distribution."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp

from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Floats, Histograms, Ints
from skpro_partition._distribution.joint import JointLaw


def entries_of(rows: Ints, columns: Ints, n_columns: int) -> Ints:
    """The row-major positions of a block of entries."""
    return (rows[:, None] * n_columns + columns).ravel()


class _Derived(JointLaw):
    """A law whose shape follows from its fields, which must fit together."""

    @abstractmethod
    def _shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def _is_consistent(self) -> bool: ...

    @property
    def n_rows(self) -> int:
        return self._shape()[0]

    @property
    def n_columns(self) -> int:
        return self._shape()[1]

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(self._is_consistent(), "its parts do not fit together")


class Independent(_Derived, saved_as="independent law"):
    """Columns that do not depend on one another."""

    def __init__(self, histograms: Histograms, n_columns: int) -> None:
        self.histograms = histograms
        self.width = n_columns

    def _shape(self) -> tuple[int, int]:
        return len(self.histograms) // max(self.width, 1), self.width

    def _is_consistent(self) -> bool:
        return self.width > 0 and len(self.histograms) % self.width == 0

    def take(self, rows: Ints) -> JointLaw:
        entries = entries_of(rows, np.arange(self.width), self.width)
        return Independent(self.histograms.take(entries), self.width)

    def log_pdf(self, y: Floats) -> Floats:
        return np.nansum(self.histograms.log_pdf(y.ravel()).reshape(y.shape), axis=1)

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        draws = self.histograms.ppf(rng.random((len(self.histograms), n_samples)))
        return draws.T.reshape(n_samples, *self._shape())


class Selected(_Derived, saved_as="selected law"):
    """Some columns of a law, in any order."""

    def __init__(self, law: JointLaw, columns: Ints) -> None:
        self.law = law
        self.columns = columns

    def _shape(self) -> tuple[int, int]:
        return self.law.n_rows, len(self.columns)

    def _is_consistent(self) -> bool:
        return bool(np.isin(self.columns, np.arange(self.law.n_columns)).all())

    def take(self, rows: Ints) -> JointLaw:
        return Selected(self.law.take(rows), self.columns)

    def log_pdf(self, y: Floats) -> Floats:
        rows, given = np.nonzero(~np.isnan(y))
        full = np.full((self.n_rows, self.law.n_columns), np.nan)
        full[rows, self.columns[given]] = y[rows, given]
        require(
            np.count_nonzero(~np.isnan(full)) == len(rows),
            "A column that was selected twice has no joint density with itself. "
            "Select each column once.",
        )
        return self.law.log_pdf(full)

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return self.law.sample(n_samples, rng)[:, :, self.columns]


class Affine(_Derived, saved_as="affine law"):
    """The law of shift + scale * Y, with both of shape (n, d)."""

    def __init__(self, law: JointLaw, shift: Floats, scale: Floats) -> None:
        if isinstance(law, Affine):
            shift, scale = shift + scale * law.shift, scale * law.scale
            law = law.law
        self.law: JointLaw = law
        self.shift: Floats = shift.copy()
        self.scale: Floats = scale.copy()

    def _shape(self) -> tuple[int, int]:
        return self.law.n_rows, self.law.n_columns

    def _is_consistent(self) -> bool:
        return self.shift.shape == self.scale.shape == self._shape()

    def take(self, rows: Ints) -> JointLaw:
        return Affine(self.law.take(rows), self.shift[rows], self.scale[rows])

    def log_pdf(self, y: Floats) -> Floats:
        log_jacobian = np.log(abs(self.scale)).sum(axis=1, where=~np.isnan(y))
        return self.law.log_pdf((y - self.shift) / self.scale) - log_jacobian

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return self.shift + self.scale * self.law.sample(n_samples, rng)


class AffineWithPoints(_Derived, saved_as="affine law with point masses"):
    """As `Affine`, for a law whose marginals, `histograms`, have point masses."""

    def __init__(
        self, law: JointLaw, histograms: Histograms, shift: Floats, scale: Floats
    ) -> None:
        self.law, self.histograms = law, histograms
        self.shift, self.scale = shift.copy(), scale.copy()

    def _shape(self) -> tuple[int, int]:
        return self.law.n_rows, self.law.n_columns

    def _is_consistent(self) -> bool:
        same = self.shift.shape == self.scale.shape == self._shape()
        return same and len(self.histograms) == self.shift.size

    def take(self, rows: Ints) -> JointLaw:
        entries = entries_of(rows, np.arange(self.n_columns), self.n_columns)
        law, histograms = self.law.take(rows), self.histograms.take(entries)
        return AffineWithPoints(law, histograms, self.shift[rows], self.scale[rows])

    def log_pdf(self, y: Floats) -> Floats:
        # Undoing the map by arithmetic could miss a point mass by a rounding error.
        moved = self.histograms.affine(self.shift.ravel(), self.scale.ravel())
        jumps = moved.pmf(y.ravel()).reshape(y.shape)
        levels = moved.cdf(y.ravel()).reshape(y.shape) - jumps / 2
        levels = np.where(self.scale > 0, levels, 1 - levels).clip(0, 1)
        points = self.histograms.ppf(levels.ravel()).reshape(y.shape)
        before = np.where(jumps > 0, points, (y - self.shift) / self.scale)
        log_jacobian = np.log(abs(self.scale)).sum(axis=1, where=jumps == 0)
        return self.law.log_pdf(before) - log_jacobian

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return self.shift + self.scale * self.law.sample(n_samples, rng)


class Stacked(_Derived, saved_as="stacked law"):
    """Rows from several laws: ``places[k]`` says where the rows of law k stand."""

    def __init__(self, laws: Sequence[JointLaw], places: Sequence[Ints]) -> None:
        self.laws: list[JointLaw] = []
        self.places: list[Ints] = []
        for law, place in zip(laws, places, strict=True):
            # Stay flat, or appending rows in a loop would exhaust the call stack.
            if isinstance(law, Stacked):
                self.laws += law.laws
                self.places += [place[inner] for inner in law.places]
            elif len(place):
                self.laws.append(law)
                self.places.append(place)

    @classmethod
    def in_order(cls, laws: Sequence[JointLaw]) -> "Stacked":
        ends = np.cumsum([law.n_rows for law in laws])
        return cls(laws, np.split(np.arange(ends[-1]), ends[:-1]))

    def _shape(self) -> tuple[int, int]:
        return sum(map(len, self.places)), self.laws[0].n_columns

    def _is_consistent(self) -> bool:
        shapes = [(law.n_rows, law.n_columns) for law in self.laws]
        return shapes == [
            (len(place), self.n_columns) for place in self.places
        ] and np.array_equal(np.sort(np.concatenate(self.places)), range(self.n_rows))

    def take(self, rows: Ints) -> JointLaw:
        sources = np.argsort(np.concatenate(self.places))[rows]
        order = np.argsort(sources, kind="stable")
        starts = np.cumsum([0, *map(len, self.places)])[:-1]
        groups = np.split(order, np.searchsorted(sources[order], starts[1:]))
        laws = [
            law.take(sources[group] - start)
            for law, group, start in zip(self.laws, groups, starts, strict=True)
            if len(group)
        ]
        return Stacked(laws, [group for group in groups if len(group)])

    def log_pdf(self, y: Floats) -> Floats:
        result = np.empty(self.n_rows)
        for law, place in zip(self.laws, self.places, strict=True):
            result[place] = law.log_pdf(y[place])
        return result

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        draws = np.empty((n_samples, *self._shape()))
        for law, place in zip(self.laws, self.places, strict=True):
            draws[:, place] = law.sample(n_samples, rng)
        return draws


class SideBySide(_Derived, saved_as="side by side law"):
    """Blocks of columns that do not depend on one another."""

    def __init__(self, laws: Sequence[JointLaw]) -> None:
        self.laws = list(laws)

    def _shape(self) -> tuple[int, int]:
        return self.laws[0].n_rows, sum(law.n_columns for law in self.laws)

    def _is_consistent(self) -> bool:
        return len({law.n_rows for law in self.laws}) == 1

    def take(self, rows: Ints) -> JointLaw:
        return SideBySide([law.take(rows) for law in self.laws])

    def log_pdf(self, y: Floats) -> Floats:
        blocks = np.hsplit(y, np.cumsum([law.n_columns for law in self.laws[:-1]]))
        terms = [
            law.log_pdf(np.ascontiguousarray(block))
            for law, block in zip(self.laws, blocks, strict=True)
        ]
        return np.sum(terms, axis=0)

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        return np.concatenate([law.sample(n_samples, rng) for law in self.laws], axis=2)


class Mixed(_Derived, saved_as="mixed law"):
    """A mixture, with weights of shape (n, laws) whose rows sum to 1."""

    def __init__(self, laws: Sequence[JointLaw], weights: Floats) -> None:
        self.laws = list(laws)
        self.weights = weights

    def _shape(self) -> tuple[int, int]:
        return self.laws[0].n_rows, self.laws[0].n_columns

    def _is_consistent(self) -> bool:
        return (
            len({(law.n_rows, law.n_columns) for law in self.laws}) == 1
            and self.weights.shape == (self.n_rows, len(self.laws))
            and bool((self.weights >= 0).all())
            and np.allclose(self.weights.sum(axis=1), 1)
        )

    def take(self, rows: Ints) -> JointLaw:
        return Mixed([law.take(rows) for law in self.laws], self.weights[rows])

    def log_pdf(self, y: Floats) -> Floats:
        terms = np.column_stack([law.log_pdf(y) for law in self.laws])
        with np.errstate(divide="ignore"):
            return logsumexp(terms + np.log(self.weights), axis=1)

    def sample(self, n_samples: int, rng: np.random.Generator) -> Floats:
        ends = self.weights.cumsum(axis=1)
        tickets = rng.random((n_samples, self.n_rows)) * ends[:, -1]
        draws = self.laws[0].sample(n_samples, rng)
        for law, start in zip(self.laws[1:], ends.T, strict=False):
            later = (tickets >= start)[:, :, None]
            draws = np.where(later, law.sample(n_samples, rng), draws)
        return draws
