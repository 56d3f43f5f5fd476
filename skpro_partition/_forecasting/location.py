"""A ridge regression for each step, which corrects the naive forecast.

Trees cannot extrapolate and are slow to learn a weighted sum, so this supplies the
shift, and leaves them the shape of the errors and whatever is not linear.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import isotonic_regression

from skpro_partition._arrays import Floats, Integers
from skpro_partition._persistence import Versioned, require

_PENALTIES = (0.1, 1.0, 4.0, 16.0, 64.0, 256.0)  # in rows
_REFITS = 16
_OUTLYING = 3.0


@dataclass(eq=False)
class Location(Versioned):
    weights: Floats  # by step and term
    spread: Floats  # the mean size of the errors, by step

    @classmethod
    def fit(cls, terms: Floats, errors: Floats, times: Integers) -> tuple[Self, Floats]:
        """The model, and each window's correction from windows that ended before it.

        `terms` is (windows, steps, terms) and the naive forecast's `errors` are
        (windows, steps), NaN where unknown. Windows are sorted by their `times`.
        """
        known = ~np.isnan(errors)
        errors = np.where(known, errors, 0.0)
        steps = np.arange(1, errors.shape[1] + 1)
        trust = (
            known / np.maximum(np.abs(errors) / (_OUTLYING * np.sqrt(steps)), 1) ** 2
        )
        sums = _Sums(*terms.shape[1:])
        corrections = np.zeros((len(_PENALTIES), *errors.shape))
        # Early refits come sooner, since each then adds much to what is known.
        marks = (np.linspace(0, 1, _REFITS + 1)[:-1] ** 1.5 * len(times)).astype(int)
        starts = np.unique(times[marks])
        pending = known.copy()
        for start, stop in zip(starts, [*starts[1:], np.inf], strict=True):
            due = pending & (times[:, None] + steps <= start)
            sums.add(terms, errors, trust * due)
            pending &= ~due
            block = slice(*np.searchsorted(times, [start, stop]))
            corrections[:, block] = np.einsum(
                "wst,pst->pws", terms[block], sums.solve()
            )
        sums.add(terms, errors, trust * pending)

        # Later windows had nearly as much to learn from as the final model has.
        maturity = np.linspace(0, 1, len(times) + 1)[1:, None] ** 2 * trust
        misses = np.abs(errors - corrections)
        best = int((misses * maturity).sum(axis=(1, 2)).argmin())
        totals = maturity.sum(axis=0) + 1e-12
        spread = isotonic_regression(
            (misses[best] * maturity).sum(axis=0) / totals, weights=totals
        ).x
        return cls(sums.solve()[best], np.maximum(spread, 1e-3)), corrections[best]

    def correction(self, terms: Floats, steps: Integers) -> Floats:
        weights = self.weights[np.minimum(steps, len(self.weights)) - 1]
        return np.einsum("wst,wst->ws", terms, weights)

    def spread_at(self, steps: Integers) -> Floats:
        """Beyond the horizon, as after a gap, it goes on growing as it did."""
        horizon, growth = len(self.spread), 0.5
        if horizon > 2:
            growth = min(np.log(self.spread[-1] / self.spread[0]) / np.log(horizon), 1)
        beyond = np.maximum(steps / horizon, 1) ** growth
        return self.spread[np.minimum(steps, horizon) - 1] * beyond

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        require(
            self.weights.ndim == 2
            and self.spread.shape == self.weights.shape[:1]
            and np.isfinite(self.weights).all()
            and (self.spread > 0).all(),
            "its linear model is out of range",
        )


class _Sums:
    """The normal equations of every step."""

    def __init__(self, n_steps: int, n_terms: int) -> None:
        self.gram = np.zeros((n_steps, n_terms, n_terms))
        self.moments = np.zeros((n_steps, n_terms, 1))
        self.count = np.zeros((n_steps, 1))

    def add(self, terms: Floats, errors: Floats, weights: Floats) -> None:
        used = weights.any(axis=1)
        by_step = terms[used].transpose(1, 0, 2)
        weighted = (by_step * weights[used].T[..., None]).transpose(0, 2, 1)
        self.gram += weighted @ by_step
        self.moments += weighted @ errors[used].T[..., None]
        self.count += weights.sum(axis=0)[:, None]

    def solve(self) -> Floats:
        """Weights by penalty, step and term, with the terms scaled to equal size."""
        squares = np.diagonal(self.gram, axis1=1, axis2=2)
        sizes = np.sqrt(squares / np.maximum(self.count, 1e-12))[..., None]
        # A term that holds only rounding error must not be scaled up.
        sizes = np.where(sizes > 1e-9, sizes, np.inf)
        gram = self.gram / sizes / sizes.transpose(0, 2, 1)
        identity = np.eye(gram.shape[-1])
        solutions = [
            np.linalg.solve(gram + penalty * identity, self.moments / sizes) / sizes
            for penalty in _PENALTIES
        ]
        return np.array(solutions)[..., 0]
