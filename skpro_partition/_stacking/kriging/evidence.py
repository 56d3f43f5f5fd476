"""What held-out rows say of kriging's share in the location."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._rows.training_set import TrainingSet

# Of the loss. Less is not worth the time, nor the training rows in a saved model.
_LEAST_GAIN = 0.01
_CORNER = 0.5  # in mean absolute errors; beyond it the loss is no longer a square
_SHARE_STEPS = 10


@dataclass(frozen=True)
class Evidence:
    """Kriging's best share in a blend with another location."""

    share: float = 0.0
    error: float = 0.0  # the share's standard error
    curvature: float = 0.0  # of the loss in the share, over the loss

    @classmethod
    def of(cls, rows: TrainingSet, others: Floats, kriged: Floats, mean: bool) -> Self:
        """For the pseudo-Huber loss, or for squared error if a `mean` is wanted.

        The forests mend any bias that follows the location, so that earns no share.
        """
        errors, weights = rows.y[:, 0] - others, rows.weights / rows.weights.max()
        unit = np.average(abs(errors), weights=weights) or 1.0
        both, left = np.column_stack([errors, kriged - others]) / unit, errors / unit
        bias = _broken_lines(others)
        for _ in range(_SHARE_STEPS):
            slowing = np.hypot(1, left / (np.inf if mean else _CORNER))
            roots = np.sqrt(weights / slowing)[:, None]
            fitted = bias @ np.linalg.lstsq(bias * roots, both * roots)[0]
            errors, steps = (both - fitted).T
            pulls = weights * steps / slowing
            if not pulls @ steps > 1e-12:
                return cls()
            share = float(pulls @ errors / (pulls @ steps))
            left = errors - share * steps
        curvature = pulls @ (steps / slowing**2)
        loss = max(weights @ (left**2 / (1 + slowing)), 1e-12)
        free = max(len(left) - bias.shape[1] - 1, 0) / len(left)
        error = np.linalg.norm(pulls * left) / curvature / free if free else np.inf
        return cls(share, float(error), float(curvature / loss))

    def worthwhile(self, share: float) -> bool:
        """Whether that share, if it were the best, would gain enough."""
        return max(share, 0) ** 2 * self.curvature / 2 > _LEAST_GAIN


def _broken_lines(values: Floats) -> Floats:
    """A basis of the lines that bend at the quartiles."""
    # Slopes between knots that nearly touch would overflow.
    values = ((values - values.min()) / (np.ptp(values) or 1.0)).round(12)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, 5)))
    return np.column_stack(
        [np.interp(values, knots, peak) for peak in np.eye(len(knots))]
    )
