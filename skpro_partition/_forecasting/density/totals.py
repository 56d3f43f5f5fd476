"""Running totals, such as meter readings, which never fall."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_ndtr

from skpro_partition._arrays import Floats
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._forecasting.density.shape import mixture
from skpro_partition._forecasting.rule_set import RuleSet
from skpro_partition._forecasting.series import Observed
from skpro_partition._outcome.support import NEGLIGIBLE


@dataclass(frozen=True)
class TotalRules(RuleSet, saved_as="total rules"):
    prior_odds: float = 0.01  # that a series is a running total
    least_chance: float = 1e-3
    # So many quantiles are put in order, evenly spaced in log odds up to this.
    n_levels: int = 241
    most_log_odds: float = 12.0

    def chance(self, y: Floats) -> float:
        """That the series is a running total, and did not just happen never to fall."""
        changes = np.diff(y[~np.isnan(y)])
        if len(changes) < 2 or changes.min() < 0 or changes.std() == 0:
            return 0.0
        # How likely each rise would be, were the changes Gaussian.
        evidence = -np.count_nonzero(changes) * log_ndtr(changes.mean() / changes.std())
        chance = float(expit(np.log(self.prior_odds) + evidence))
        return min(chance, 1 - NEGLIGIBLE) * (chance > self.least_chance)

    def rising(
        self,
        densities: Histograms,
        series: list[Observed],
        floors: Floats,
        jumps: Floats,
    ) -> Histograms:
        """Densities by series and step. `floors` are the last values before them.

        As far as a series is a running total, its quantiles are raised to those
        values, and sorted over the steps. `jumps` are the parts of those values that
        were taken for outliers, and which a running total keeps.
        """
        chances = np.array([self.chance(one.y) for one in series])
        if not chances.any():
            return densities
        numbers, floors = (
            np.arange(floors.size).reshape(floors.shape),
            floors[chances > 0],
        )
        chosen, others = numbers[chances > 0].ravel(), numbers[chances == 0].ravel()
        plain = densities.take(chosen)
        levels = expit(np.linspace(-1, 1, self.n_levels) * self.most_log_odds)
        quantiles = plain.quantiles(levels).reshape(*floors.shape, -1)
        floor, jump = floors[..., None], jumps[chances > 0, :, None]
        quantiles += jump * (quantiles < floor - jump / 2)
        quantiles = np.sort(np.maximum(quantiles, floor))
        # Fitted values each have a floor of their own, and stay where they are.
        ahead = (floors == floors[:, -1:])[..., None]
        in_order = np.sort(np.where(ahead, quantiles, -np.inf), axis=1)
        quantiles = np.where(ahead, in_order, quantiles).reshape(len(plain), -1)
        rising = Histograms.from_quantiles(
            quantiles, np.diff(np.r_[0, levels[1:-1], 1])
        )
        mixed = mixture(plain, rising, chances[chances > 0].repeat(floors.shape[1]))
        both = Histograms.concatenate([mixed, densities.take(others)])
        return both.take(np.argsort(np.r_[chosen, others]))

    def rising_paths(self, draws: Floats, series: list[Observed]) -> Floats:
        """Draws by series, step and path, with the running totals' share sorted."""
        chances = np.array([self.chance(one.y) for one in series])
        # Paths are exchangeable, so the first ones can be those of a running total.
        ranks = (np.arange(draws.shape[2]) + 0.5) / draws.shape[2]
        totals = ranks < chances[:, None, None]
        return (
            np.where(totals, np.sort(draws, axis=1), draws) if totals.any() else draws
        )
