"""Point forecasts: each baseline, with the effects of its step's covariates."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._forecasting.features.table import Baseline
from skpro_partition._forecasting.preparation import Prepared


@dataclass
class PointForecasts:
    """Arrays have a row for each pair of a window and a step."""

    base: Baseline
    X: Floats
    codes: Integers
    times: Integers  # of the targets
    forecast: Floats
    scale: Floats
    terms: Floats
    effect: Floats  # in units of `scale`
    factor: Floats  # by which the covariates multiply the baseline
    intermittent: Flags

    @classmethod
    def of(cls, prepared: Prepared, base: Baseline, X: Floats) -> Self:
        effects, series = prepared.effects, prepared.stack.series[base.origins]
        effect, variance = effects.of(series, X)
        forecast = effects.apply(series, base.forecast, effect)
        factor = np.exp(effect * effects.multiplicative)
        slope = effects.slope(series, forecast)
        scale = np.hypot(base.scale * factor, slope * np.sqrt(variance))
        terms = base.terms * (base.scale * factor / scale)[:, None]
        if effects.coding.n_columns:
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
            largest = prepared.rules.largest_term
            terms = np.hstack([terms, changes.T.clip(-largest, largest)])
        (zeros, size, _), rules = base.demand.T, prepared.rules.demand
        near_zero = forecast < rules.near_zero * base.one_step * factor
        return cls(
            base,
            X,
            prepared.codes[series],
            prepared.stack.times[base.origins] + base.steps,
            forecast,
            scale,
            terms,
            (forecast - base.forecast) / scale,
            factor,
            (zeros >= rules.zero_share) & (size > 0) & near_zero,
        )
