"""An episode, such as weeks of panic buying: one stretch that is unlike all the rest.

A backtest cannot judge it, since its season has not come round again, and every member
that looks at last year would repeat it. So it is taken out, once it is over.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from skpro_partition._arrays import Floats
from skpro_partition._forecasting.rule_set import RuleSet


@dataclass(frozen=True)
class EpisodeRules(RuleSet, saved_as="episode rules"):
    # The level is a median of so many steps, or of a season up to the second number.
    widths: tuple[int, int] = (5, 60)
    # The usual level is a median of this share of the series, so an episode is shorter.
    usual_share: float = 0.4
    least_widths: int = 12  # in a series
    least_cycles: int = 3  # for the longest season's part of the level to be known
    edge_share: float = 0.25  # of its height, at which an episode ends
    # As its height over that of any other stretch goes from the first of these to the
    # second, the share of it that is taken out goes from 0 to 1.
    ratios: tuple[float, float] = (2.5, 3.5)

    def episode(self, values: Floats, periods: list[int]) -> Floats:
        """The part of each value that is due to an episode."""
        n, nothing = len(values), np.zeros(len(values))
        short = [p for p in periods if p <= min(self.widths[1], n / self.least_widths)]
        width = max([self.widths[0], *short[:1]]) // 2 * 2 + 1
        known = np.flatnonzero(~np.isnan(values))
        if len(known) < self.least_widths * width:
            return nothing
        values = np.interp(np.arange(n), known, values[known])
        level = median_filter(values, width, mode="mirror")
        # A mirror would bend a trend, so the slope between the two halves goes first.
        first, second = map(np.median, np.array_split(level, 2))
        away = level - 2 * (second - first) * np.arange(n) / n
        away -= median_filter(away, int(n * self.usual_share), mode="mirror")
        longest = max(periods, default=0)
        if width < longest <= n / self.least_cycles:
            cycles = np.r_[away, np.full(-n % longest, np.nan)].reshape(-1, longest)
            in_order, counts = np.sort(cycles, axis=0), (~np.isnan(cycles)).sum(axis=0)
            middle = in_order[[(counts - 1) // 2, counts // 2], np.arange(longest)]
            away -= np.resize(middle.mean(axis=0), n)

        peak = int(np.abs(away).argmax())
        ordinary = np.flatnonzero(
            away * np.sign(away[peak]) <= self.edge_share * abs(away[peak])
        )
        before, after = ordinary[ordinary < peak], ordinary[ordinary > peak]
        if min(len(before), len(after)) <= width:
            return nothing
        start, stop = before[-1] + 1, after[0]
        # What has no counterpart in another cycle may be the season itself.
        if start < longest and stop > n - longest:
            return nothing
        others = np.r_[away[: max(start - width, 1)], away[stop + width :]]
        outside, lag = np.r_[values[:start], values[stop:]], max([1, *short[:1]])
        noise = np.sqrt(np.mean((outside[lag:] - outside[:-lag]) ** 2) / 2)
        # A level that does not come back has shifted.
        lasting = level[max(start - width, 0)] - level[min(stop + width, n - 1)]
        rest = max(np.abs(others).max(), noise, abs(lasting)) + 1e-300
        share = np.interp(abs(away[peak]), np.multiply(self.ratios, rest), [0, 1])
        usual = (values - away)[start:stop].clip(outside.min(), outside.max())
        nothing[start:stop] = share * (values[start:stop] - usual)
        return nothing
