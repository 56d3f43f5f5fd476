"""A batch of histograms in flat arrays, free of any framework."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, ndtri

from skpro_partition._checks import require
from skpro_partition._kernels import histograms as kernels
from skpro_partition._kernels.histograms import (
    Function,
    Summary,
    densest_intervals,
    evaluate,
    summarise,
)
from skpro_partition._persistence.records import Record

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

# How far from 1 a sum of probabilities may be: 32-bit rounding passes.
SUM_TOLERANCE = 1e-5


class Histograms(Record, saved_as="histograms"):
    """Piecewise-constant densities, each with its own bins.

    Bins are [a, b), the last closed, and a bin of no width is a point mass. The
    constructor trusts its input, and the arrays are never written to, so batches may
    share them. Methods of ``x`` take an array of shape (histograms,) or
    (histograms, k) and return that shape; NaN gives NaN.

    Parameters
    ----------
    edges : contiguous float64 array
        Histogram c has ``edges[offsets[c] + c : offsets[c + 1] + c + 1]``, finite and
        in order, with no value more than twice.
    masses : contiguous float64 array
        Histogram c has the probabilities ``masses[offsets[c] : offsets[c + 1]]``.
    offsets : contiguous int64 array of shape (histograms + 1,)
    """

    def __init__(self, edges: Floats, masses: Floats, offsets: Ints) -> None:
        self.edges = edges
        self.masses = masses
        self.offsets = offsets

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def arrays(self) -> tuple[Floats, Floats, Ints]:
        """The constructor's arguments."""
        return self.edges, self.masses, self.offsets

    @property
    def has_point_masses(self) -> bool:
        tied = self.edges[1:] == self.edges[:-1]
        tied[self.offsets[1:-1] + np.arange(len(self) - 1)] = False
        return bool(tied.any())

    @staticmethod
    def on_grid(edges: Floats, masses: Floats) -> "Histograms":
        """A histogram for each row of `masses`, all with the same edges."""
        offsets = np.arange(len(masses) + 1, dtype=np.int64) * masses.shape[1]
        return Histograms(np.tile(edges, len(masses)), masses.ravel(), offsets)

    @staticmethod
    def from_quantiles(quantiles: Floats, masses: Floats) -> "Histograms":
        """A histogram for each row of edges. Equal ones make one point mass."""
        tied = np.diff(quantiles) == 0
        starts = np.ones(tied.shape, bool)
        starts[:, 1:] = ~(tied[:, 1:] & tied[:, :-1])
        return Histograms(
            quantiles[np.column_stack([starts, starts[:, 0]])],
            np.add.reduceat(np.tile(masses, len(tied)), np.flatnonzero(starts)),
            np.r_[0, starts.sum(axis=1).cumsum()],
        )

    def bins_of(self, c: int) -> tuple[Floats, Floats]:
        """Views of the edges and masses of histogram c."""
        start, stop = self.offsets[c], self.offsets[c + 1]
        return self.edges[start + c : stop + c + 1], self.masses[start:stop]

    def validate(self) -> None:
        """Raise ValueError unless the arrays describe densities."""
        edges, masses, offsets = self.arrays
        require(
            edges.ndim == masses.ndim == offsets.ndim == 1,
            "with offsets, edges, masses and offsets must all be one-dimensional",
        )
        require(
            len(offsets) > 0
            and offsets[0] == 0
            and offsets[-1] == len(masses)
            and (offsets[1:] > offsets[:-1]).all(),
            "offsets must rise strictly from 0 to the number of masses, so that "
            "every distribution has a bin",
        )
        require(
            len(edges) == len(masses) + len(self),
            "each distribution needs one more entry in edges than in masses",
        )
        starts = offsets + np.arange(len(offsets))
        with np.errstate(over="ignore", invalid="ignore"):
            spans = edges[starts[1:] - 1] - edges[starts[:-1]]
            totals = np.add.reduceat(masses, offsets[:-1])
        rising, tied = edges[1:] >= edges[:-1], edges[1:] == edges[:-1]
        rising[starts[1:-1] - 1], tied[starts[1:-1] - 1] = True, False
        rising[1:] &= ~(tied[1:] & tied[:-1])
        rising = np.logical_and.reduceat(rising, starts[:-1])
        least = np.minimum.reduceat(masses, offsets[:-1])
        for sound, fault in [
            (np.isfinite(spans), "edges, and their range, must be finite"),
            (rising, "edges must be increasing numbers, each twice at most"),
            (least >= 0, "masses must not be negative or missing"),
            (
                abs(totals - 1) <= SUM_TOLERANCE,
                "masses must sum to 1: divide counts by their total, and multiply "
                "densities by the bin widths",
            ),
        ]:
            if not sound.all():
                raise ValueError(f"{fault} (see distribution {sound.argmin()})")

    def _restore(self, state: dict[str, Any]) -> None:
        self.edges, self.masses, self.offsets = (
            np.require(
                state[name].astype(dtype, casting="equiv", copy=False), None, ["C", "A"]
            )
            for name, dtype in [("edges", "f8"), ("masses", "f8"), ("offsets", "i8")]
        )
        self.validate()

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at x, or the probability of x if it is a point mass."""
        return self._evaluate(Function.PDF, x)

    def log_pdf(self, x: ArrayLike) -> Floats:
        """The log of `pdf`."""
        return self._evaluate(Function.LOG_PDF, x)

    def pmf(self, x: ArrayLike) -> Floats:
        """P(X = x)."""
        return self._evaluate(Function.PMF, x)

    def cdf(self, x: ArrayLike) -> Floats:
        """P(X <= x)."""
        return self._evaluate(Function.CDF, x)

    def surv(self, x: ArrayLike) -> Floats:
        """P(X > x)."""
        return self._evaluate(Function.SURV, x)

    def ppf(self, x: ArrayLike) -> Floats:
        """The least point of the support whose cdf reaches x; NaN outside [0, 1]."""
        return self._evaluate(Function.PPF, x)

    def quantiles(self, levels: Sequence[float] | Floats) -> Floats:
        """`ppf` at the same levels for all, by histogram and level."""
        return self.ppf(np.broadcast_to(levels, (len(self), len(levels))))

    def interval_width(self, coverage: float) -> Floats:
        """The width of the central interval that holds this probability."""
        levels = [0.5 - coverage / 2, 0.5 + coverage / 2]
        return np.diff(self.quantiles(levels))[:, 0]

    def energy(self, x: ArrayLike) -> Floats:
        """E|X - x|."""
        return self._evaluate(Function.ENERGY, x)

    def mean(self) -> Floats:
        """E X."""
        return self._summarise(Summary.MEAN)

    def var(self) -> Floats:
        """The variance."""
        return self._summarise(Summary.VAR)

    def self_energy(self) -> Floats:
        """E|X - X'| for two independent draws."""
        return self._summarise(Summary.SELF_ENERGY)

    def pdfnorm(self, a: float = 2) -> Floats:
        """The integral of pdf ** a over the support (skpro takes no root)."""
        return self._summarise(Summary.PDFNORM, a)

    def mode(self) -> Floats:
        """The heaviest point mass, or the middle of the first run of densest bins."""
        return self._summarise(Summary.MODE)

    def highest_density_region(self, coverage: float) -> tuple[Floats, Ints]:
        """The shortest set with this probability, as disjoint intervals in order.

        Returns rows of (lower, upper, mass), and the offsets of each histogram's rows.
        """
        require(
            isinstance(coverage, Real) and 0 < float(coverage) <= 1,
            f"coverage must be a number above 0 and at most 1, not {coverage!r}.",
        )
        intervals = np.empty((len(self.masses), 3))
        offsets = np.zeros_like(self.offsets)
        densest_intervals(*self.arrays, coverage, intervals, offsets)
        return intervals[: offsets[-1]].copy(), offsets

    def take(self, positions: ArrayLike) -> "Histograms":
        """The histograms at the given positions, from 0 to len - 1."""
        positions = np.asarray(positions)
        if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
            raise TypeError("positions must be a one-dimensional array of integers.")
        if positions.size and (positions.min() < 0 or positions.max() >= len(self)):
            raise IndexError(f"positions must lie between 0 and {len(self) - 1}.")
        positions = np.require(positions, np.int64, ["C", "A"])
        return Histograms(*kernels.take(*self.arrays, positions))

    def affine(self, shift: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> "Histograms":
        """The law of shift + scale * X; each is a number, or one for each histogram."""
        shifts = np.broadcast_to(np.require(shift, np.float64, "A"), len(self))
        scales = np.broadcast_to(np.require(scale, np.float64, "A"), len(self))
        require(np.isfinite(shifts).all(), "shift must be finite.")
        require(
            np.isfinite(scales).all() and scales.all(),
            "scale must be finite and not zero.",
        )
        return Histograms(*kernels.affine(*self.arrays, shifts, scales))

    def shifted_in_rank(self, moves: Floats) -> "Histograms":
        """The same bins, with each histogram's normal scores raised by its move.

        That shifts a normal law by so many standard deviations, and keeps any law on
        its own support.
        """
        counts = np.diff(self.offsets)
        entries = np.arange(len(self)).repeat(counts)
        # Each tail is summed from its own end, so that its small masses survive.
        below = pd.Series(self.masses).groupby(entries).cumsum().to_numpy()
        above = pd.Series(self.masses[::-1]).groupby(entries[::-1]).cumsum().to_numpy()
        above = np.roll(above[::-1], -1)
        above[self.offsets[1:] - 1] = 0
        upper = ndtri(np.minimum(below, above)) * np.where(below < above, 1, -1)
        upper[above == 0] = np.inf
        upper -= moves[entries]
        lower = np.roll(upper, 1)
        lower[self.offsets[:-1]] = -np.inf
        masses = np.where(
            lower > 0, ndtr(-lower) - ndtr(-upper), ndtr(upper) - ndtr(lower)
        )
        return Histograms(self.edges, masses.clip(0), self.offsets)

    def rebin(self, step: float, origin: float = 0.0) -> "Histograms":
        """Even out the density between the points origin + (k + 0.5) * step.

        Each lattice step keeps its probability. Every edge gives way to the lattice
        points on both sides of it, so cost follows the number of edges.
        """
        require(0 < step < np.inf, "step must be positive and finite.")
        require(np.isfinite(origin), "origin must be finite.")
        return Histograms(*kernels.rebin(*self.arrays, step, origin))

    def gather(self, moves: ArrayLike) -> "Histograms":
        """For each row (a, b, c, d) of `moves`, spread the mass in [a, b) over [c, d].

        With c = d that makes a point mass. The stretches [a, b) must be in order and
        must not overlap, and each [c, d] must be finite and lie within its [a, b].
        """
        moves = np.require(np.reshape(moves, (-1, 4)), np.float64, ["C", "A"])
        chain = moves[:, [0, 2, 3, 1]].ravel()
        require(
            (chain[1:] >= chain[:-1]).all() and np.isfinite(moves[:, 2:]).all(),
            "The moves must satisfy a <= c <= d <= b <= the next a.",
        )
        return Histograms(*kernels.gather(*self.arrays, moves)) if len(moves) else self

    def thinned(self, slots_per_logit: float) -> "Histograms":
        """Nearly the same distributions, with runs of very light bins joined.

        The log odds of a cdf value move by less than 1 / `slots_per_logit`.
        """
        entries = np.arange(len(self)).repeat(np.diff(self.offsets))
        first = np.arange(len(entries)) + entries
        above = (self.masses.cumsum() - entries).clip(1e-9, 1 - 1e-9)
        slots = np.floor(slots_per_logit * np.log(above / (1 - above)))
        # A bin stays whole if it reaches a new slot, is a point mass or a far tail.
        whole = np.diff(slots, prepend=np.nan) != 0
        whole |= (self.edges[first] == self.edges[first + 1]) | (self.masses < 1e-14)
        whole[self.offsets[:-1]] = True
        starts = whole | np.r_[True, whole[:-1]]
        kept = np.ones(len(self.edges), dtype=bool)
        kept[first] = starts
        masses = np.add.reduceat(self.masses, np.flatnonzero(starts))
        return Histograms(
            self.edges[kept], masses, np.r_[0, starts.cumsum()][self.offsets]
        )

    @staticmethod
    def concatenate(parts: Sequence["Histograms"]) -> "Histograms":
        """The histograms of all parts, in order; no parts give no histograms."""
        if len(parts) == 1:
            return parts[0]
        counts = [np.diff(part.offsets) for part in parts]
        return Histograms(
            np.concatenate([np.empty(0), *(part.edges for part in parts)]),
            np.concatenate([np.empty(0), *(part.masses for part in parts)]),
            np.concatenate([np.zeros(1, np.int64), *counts]).cumsum(),
        )

    @staticmethod
    def mix(parts: Sequence["Histograms"], weights: ArrayLike) -> "Histograms":
        """The exact mixture, histogram by histogram, on the union of the edges.

        ``weights`` has shape (parts,) or (histograms, parts) and is normalised here.
        A part adds no edges to a histogram in which its weight is 0.
        """
        require(
            len({len(part) for part in parts}) == 1,
            "A mixture needs one or more parts, all of the same length.",
        )
        return _mix_halves(parts, mixture_weights(weights, len(parts[0]), len(parts)))

    def _evaluate(self, function: Function, x: ArrayLike) -> Floats:
        x = np.require(x, np.float64, "A")
        if x.ndim not in (1, 2) or len(x) != len(self):
            raise ValueError(
                f"x must have shape ({len(self)},) or ({len(self)}, k), not {x.shape}."
            )
        points = x[:, None] if x.ndim == 1 else x
        out = np.empty(points.shape)
        evaluate(*self.arrays, function, points, out)
        return out.reshape(x.shape)

    def _summarise(self, summary: Summary, power: float = 0.0) -> Floats:
        out = np.empty(len(self))
        summarise(*self.arrays, summary, power, out)
        return out


def mixture_weights(weights: ArrayLike, n_rows: int, n_parts: int) -> Floats:
    """Checked weights of shape (rows, parts), each row summing to 1."""
    weights = np.asarray(weights, dtype=np.float64)
    require(
        weights.shape in [(n_parts,), (n_rows, n_parts)],
        f"weights must have shape ({n_parts},) or ({n_rows}, {n_parts}), "
        f"not {weights.shape}.",
    )
    largest = weights.max(axis=-1, keepdims=True)
    require(
        np.isfinite(weights).all() and (weights >= 0).all() and largest.all(),
        "weights must be finite, not negative, and not all zero in any row.",
    )
    weights = weights / largest
    weights /= weights.sum(axis=-1, keepdims=True)
    return np.broadcast_to(weights, (n_rows, n_parts))


def _mix_halves(parts: Sequence[Histograms], weights: Floats) -> Histograms:
    # Halving touches each edge log(parts) times, not once for every part.
    if len(parts) == 1:
        return parts[0]
    half = (len(parts) + 1) // 2
    left, right = weights[:, :half], weights[:, half:]
    return Histograms(
        *kernels.mix_two(
            *_mix_halves(parts[:half], left).arrays,
            left.sum(axis=1),
            *_mix_halves(parts[half:], right).arrays,
            right.sum(axis=1),
        )
    )
