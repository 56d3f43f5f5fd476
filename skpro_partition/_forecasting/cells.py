"""Forecast cells: pairs of a window and a step, with the covariates of that step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.baseline import LARGEST_TERM, Baseline
from skpro_partition._forecasting.preparation import Prepared

# A forecast is intermittent with this share of zeros, if within so many scales of zero.
_ZERO_SHARE, _NEAR_ZERO = 0.05, 4.0


@dataclass
class Cells:
    """Baselines with the effects of their covariates; arrays have a row by cell."""

    base: Baseline
    X: Floats
    codes: Integers
    times: Integers  # of the targets
    forecast: Floats
    scale: Floats
    terms: Floats
    effect: Floats  # in units of `scale`
    stretch: Floats  # the factor by which the covariates multiply the baseline
    intermittent: Flags

    @classmethod
    def of(cls, prepared: Prepared, base: Baseline, X: Floats) -> Self:
        effects, series = prepared.effects, prepared.stack.series[base.origins]
        effect, variance = effects.of(series, X)
        forecast = effects.apply(series, base.forecast, effect)
        stretch = np.exp(effect * effects.multiplicative)
        slope = effects.slope(series, forecast)
        scale = np.hypot(base.scale * stretch, slope * np.sqrt(variance))
        terms = base.terms * (base.scale * stretch / scale)[:, None]
        if len(effects.design.sources):
            # A change of X that lasts may have more effect than the regression finds.
            cycle = min(prepared.periods, default=1)
            firsts = prepared.stack.firsts[series]
            earlier = [
                effects.of(
                    series, prepared.stack.X[np.maximum(base.origins - back, firsts)]
                )[0]
                for back in (0, -base.steps % cycle)
            ]
            changes = (effect - np.array([0 * effect, *earlier])) * slope / scale
            terms = np.hstack([terms, changes.T.clip(-LARGEST_TERM, LARGEST_TERM)])
        zeros, size, _ = base.demand.T
        near_zero = forecast < _NEAR_ZERO * base.one_step * stretch
        return cls(
            base,
            X,
            prepared.codes[series],
            prepared.stack.times[base.origins] + base.steps,
            forecast,
            scale,
            terms,
            (forecast - base.forecast) / scale,
            stretch,
            (zeros >= _ZERO_SHARE) & (size > 0) & near_zero,
        )
