"""The numbers that the members' predictions use."""

from dataclasses import dataclass

from skpro_partition._forecasting.rule_set import RuleSet


@dataclass(frozen=True)
class MemberRules(RuleSet, saved_as="member rules"):
    # The gains of the levels that are offered as forecasts, the first of which is the
    # usual one, and of the mean that the autoregression returns to.
    level_gains: tuple[float, ...] = (0.05, 0.3, 0.999)
    mean_gain: float = 0.003
    median_steps: int = 7  # of one more level, unless the first season is longer
    # Departures at the target's phase are averaged over so many cycles.
    cycles: tuple[int, ...] = (3, 5)
    # In scales of the smoothing model: the furthest from it that a forecast may lie.
    largest_term: float = 20.0
    # Added to a ratio of sizes before its logarithm is taken.
    least_ratio: float = 0.05
    # The direct model's weights vary with the phase by this share of their size.
    phase_share: float = 0.3
    # The members have most of their say in a series of so many values.
    young_age: float = 5.0
    decimals: int = 6
