"""The distribution of an outcome when nothing is known of the covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._outcome.support import Support
from skpro_partition._outcome.values import Values

# The knots of an exponential tail, in multiples of its scale.
_TAIL_KNOTS = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8])
_MOST_KNOTS = 1000


@dataclass
class Marginal:
    """A piecewise-linear cdf, counted in rows, beside the point masses.

    A new outcome is as likely to fall in any of the n + 1 gaps that n outcomes leave.
    So one row's worth lies beyond each extreme, and few rows give wide intervals.
    """

    knots: Floats
    below: Floats  # the weight below each knot
    core: tuple[float, float]  # the range of the data
    scales: tuple[float, float]  # of the lower and the upper tail
    on_points: Floats  # the weight of each of the support's `points`

    @classmethod
    def fit(cls, values: Values, support: Support) -> Self:
        # The point masses share one row, which keeps the rest as wide as the data.
        weights, points = values.weights * 1, np.isin(values.distinct, support.points)
        weights[points] = np.minimum(weights[points] / 2, 1 / max(points.sum(), 1))
        step = support.lattice.step if support.lattice else 0.0
        x, ranks = _empirical_cdf(values.distinct, weights, step)
        x, total = x.clip(*support.limits), weights.sum()

        # Knots lie closer in the tails, where the density changes fastest.
        angles = np.linspace(
            0, np.pi / 2, max(round(min(total**0.5, _MOST_KNOTS)), 2) + 1
        )
        wanted = ranks[0] + (ranks[-1] - ranks[0]) * np.sin(angles) ** 2
        kept = np.r_[np.searchsorted(ranks[:-1], wanted), len(x) - 1]
        # The rows of a rounded value that fills an interval must stay within its step.
        jumps = np.diff(ranks, prepend=ranks[0])[kept]
        heavy = kept[(jumps > max(total**0.5 / 2, 1.5)) & (step > 0)]
        kept = np.union1d(kept, heavy - 1)

        least = max(
            step / 2,
            1e-6 * (np.ptp(x) or abs(x[0]) or 1),
            64 * np.spacing(abs(x).max()),
        )
        scales = (
            max(_mean_excess(-x[::-1], total - ranks[::-1]), least),
            max(_mean_excess(x, ranks), least),
        )
        lower, lower_share = _tail(-x[0], scales[0], -support.limits[0])
        upper, upper_share = _tail(x[-1], scales[1], support.limits[1])
        below = np.r_[
            (ranks[0] - (ranks[0] + 0.5) * lower_share)[::-1],
            ranks[kept],
            ranks[-1] + (total - ranks[-1] + 0.5) * upper_share,
        ]
        return cls(
            np.r_[-lower[::-1], x[kept], upper],
            below - below[0],
            (x[0], x[-1]),
            scales,
            (values.weights - weights)[points],
        )

    def cdf(self, x: Floats) -> Floats:
        # The slope between subnormal knots overflows. A power of 2 changes no digit.
        return np.interp(np.ldexp(x, 300), np.ldexp(self.knots, 300), self.below)


def _empirical_cdf(
    distinct: Floats, weights: Floats, step: float
) -> tuple[Floats, Floats]:
    """Values and their mid-ranks. The rows of a rounded one spread over its step."""
    above = weights.cumsum()
    if step == 0:
        return distinct, above - weights / 2
    end = np.minimum(weights, 1) / 2
    reach = step * (0.5 - end / weights)
    x = np.column_stack([distinct - reach, distinct + reach]).ravel()
    ranks = np.column_stack([above - weights + end, above - end]).ravel()
    x = np.maximum.accumulate(x)
    rising = np.diff(x, prepend=-np.inf) > 0
    return x[rising], ranks[rising]


def _mean_excess(x: Floats, ranks: Floats) -> float:
    """How far the top square root of the rows lie, on average, above the next."""
    count = (ranks[-1] - ranks[0] + 1) ** 0.5
    top = np.interp(
        ranks[-1] - np.linspace(0, count, int(min(count, _MOST_KNOTS)) + 1), ranks, x
    )
    return float((top[:-1] - top[-1]).mean())


def _tail(start: float, scale: float, limit: float) -> tuple[Floats, Floats]:
    """The knots of an upper tail, and the share of it that lies below each."""
    knots = np.unique(np.minimum(start + scale * _TAIL_KNOTS, limit))
    knots = knots[knots > start]
    shares = -np.expm1((start - knots) / scale)
    return knots, shares / shares.max(initial=1e-300)
