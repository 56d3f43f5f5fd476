"""Generated tables. Each outcome is a rising function of a standard normal score."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import special

# From normal scores by row and draw to outcomes. Everything about a row is a column.
Law = Callable[[np.ndarray], np.ndarray]


@dataclass
class Rows:
    """Covariates, and the true distribution of each row's outcome."""

    X: pd.DataFrame
    law: Law
    step: float = 0.0  # that outcomes are rounded to
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None
    copies: np.ndarray | None = None  # how often each row stands in the table
    classes: bool = False
    correlation: np.ndarray | None = None  # with a second, normal outcome


@dataclass
class Source:
    """What a generator draws from. `world` is the same for training and test rows."""

    n: int
    training: bool
    rng: np.random.Generator
    world: np.random.Generator
    X: pd.DataFrame = field(init=False)

    def __post_init__(self) -> None:
        self.X = pd.DataFrame(self.rng.uniform(-1, 1, (self.n, 4))).add_prefix("x")
        self.a, self.b, self.c, self.d = self.X.to_numpy().T[:, :, None]

    def rows(self, law: Law, **more: object) -> Rows:
        return Rows(self.X, law, **more)

    def normal(self, mean: np.ndarray, scale: np.ndarray | float = 1.0) -> Rows:
        return self.rows(lambda z: mean + scale * z)

    def add_levels(self, count: int, new: bool = False) -> np.ndarray:
        """Add a column of labels, and give a normal effect for each row's label."""
        codes = self.rng.integers(count, size=self.n)
        effects = self.world.permutation(
            special.ndtri((np.arange(count) + 0.5) / count)
        )[codes]
        if new and not self.training:
            codes, effects = codes + count, self.rng.normal(size=self.n)
        self.X["label"] = "level " + pd.Series(codes).astype(str)
        return effects[:, None]


GENERATORS: dict[str, Callable[[Source], Rows]] = {}


def generator(make: Callable[[Source], Rows]) -> Callable[[Source], Rows]:
    GENERATORS[make.__name__] = make
    return make


def _zero_or(chance: np.ndarray | float, positive: Law) -> Law:
    """Zero, except with the given chance."""

    def law(z: np.ndarray) -> np.ndarray:
        above = special.ndtr(-z) / chance
        return np.where(above < 1, positive(-special.ndtri(above.clip(0, 1 - 1e-9))), 0)

    return law


def _discrete(probabilities: np.ndarray) -> Law:
    """The values 0, 1, 2 and so on, from their probabilities by row."""
    cdf = (probabilities / probabilities.sum(axis=1, keepdims=True)).cumsum(axis=1)
    return lambda z: sum(special.ndtr(z) > step[:, None] for step in cdf.T[:-1]) * 1.0


def _poisson(rate: np.ndarray, most: int = 40) -> Law:
    counts = np.arange(most)
    return _discrete(np.exp(counts * np.log(rate) - special.gammaln(counts + 1)))


def _modes(z: np.ndarray, share: np.ndarray | float, gap: float) -> np.ndarray:
    """Two humps a gap apart, the lower one with about the given share."""
    return z + gap * special.expit(25 * (z - special.ndtri(share)))


@generator
def linear(s: Source) -> Rows:
    return s.normal(2 * s.a + s.b)


@generator
def no_signal(s: Source) -> Rows:
    return s.normal(0 * s.a)


@generator
def little_noise(s: Source) -> Rows:
    return s.normal(3 * np.sin(3 * s.a) + 2 * s.b * s.c, 0.1)


@generator
def steps(s: Source) -> Rows:
    return s.normal(3.0 * ((s.a > 0) ^ (s.b > 0)))


@generator
def changing_spread(s: Source) -> Rows:
    return s.normal(s.b, np.exp(1.2 * s.a))


@generator
def spread_alone(s: Source) -> Rows:
    return s.normal(0 * s.a, np.where(s.a > 0, 3.0, 0.5))


@generator
def right_skew(s: Source) -> Rows:
    return s.rows(lambda z: np.exp(s.a + 0.8 * z))


@generator
def left_skew(s: Source) -> Rows:
    return s.rows(lambda z: s.a - np.exp(-0.7 * z))


@generator
def waiting_time(s: Source) -> Rows:
    return s.rows(lambda z: -np.exp(s.a) * special.log_ndtr(-z))


@generator
def heavy_tails(s: Source) -> Rows:
    return s.rows(lambda z: 2 * s.a + z * np.exp(0.12 * z**2))


@generator
def pareto(s: Source) -> Rows:
    return s.rows(lambda z: np.exp(0.5 * s.a - special.log_ndtr(-z) / 2.5))


@generator
def two_modes(s: Source) -> Rows:
    return s.rows(lambda z: s.b + _modes(z, 0.5 + 0.35 * s.a, 6))


@generator
def three_modes(s: Source) -> Rows:
    return s.rows(lambda z: s.a + _modes(z, 0.3, 8) + _modes(z, 0.7, 8))


@generator
def distant_modes(s: Source) -> Rows:
    upper = special.ndtri(0.5 + 0.4 * s.b)
    return s.rows(lambda z: s.a + z + 300 * (z > upper))


@generator
def five_decades(s: Source) -> Rows:
    return s.rows(lambda z: 10 ** (2.5 * s.a + 2.5) * np.exp(0.3 * z))


@generator
def far_from_zero(s: Source) -> Rows:
    return s.normal(1e6 + s.a, 0.5)


@generator
def some_zeros(s: Source) -> Rows:
    return s.rows(_zero_or(0.7 + 0.25 * s.a, lambda z: np.exp(s.b + 0.5 * z)))


@generator
def many_zeros(s: Source) -> Rows:
    return s.rows(_zero_or(0.1 * np.exp(s.a), lambda z: 50 * np.exp(0.7 * z)))


@generator
def capped(s: Source) -> Rows:
    return s.rows(lambda z: np.clip(2 * s.a + z, -1.5, 1.5))


@generator
def proportion(s: Source) -> Rows:
    return s.rows(lambda z: special.expit(2 * s.a + z))


@generator
def uniform_noise(s: Source) -> Rows:
    return s.rows(lambda z: s.a + 2 * special.ndtr(z))


@generator
def small_counts(s: Source) -> Rows:
    return s.rows(_poisson(0.7 * np.exp(s.a)), step=1)


@generator
def counts_with_zeros(s: Source) -> Rows:
    return s.rows(_zero_or(0.6, _poisson(6 * np.exp(0.6 * s.a))), step=1)


@generator
def wide_counts(s: Source) -> Rows:
    return s.rows(lambda z: np.floor(np.exp(2 + 2 * s.a + 0.9 * z)), step=1)


@generator
def yes_or_no(s: Source) -> Rows:
    return s.rows(lambda z: 1.0 * (s.a + z > 0), step=1)


@generator
def rating(s: Source) -> Rows:
    return s.rows(lambda z: np.round(3.5 + s.a + z).clip(1, 5), step=1)


@generator
def rounded(s: Source) -> Rows:
    return s.rows(lambda z: np.round(4 * s.a + 2 * z) / 2, step=0.5)


@generator
def noise_columns(s: Source) -> Rows:
    noise = pd.DataFrame(s.rng.normal(size=(s.n, 30))).add_prefix("noise")
    return replace(linear(s), X=s.X.join(noise))


@generator
def gaps(s: Source) -> Rows:
    missing = s.rng.random((s.n, 1)) < 0.25
    rows = s.normal(np.where(missing, 1, 2 * s.a), np.where(missing, 2, 1))
    return replace(rows, X=s.X.assign(x0=s.X.x0.mask(missing[:, 0])))


@generator
def few_levels(s: Source) -> Rows:
    return s.normal(s.a + 2 * s.add_levels(6))


@generator
def many_levels(s: Source) -> Rows:
    return s.normal(s.a + s.add_levels(100))


@generator
def meaningless_levels(s: Source) -> Rows:
    return s.normal(2 * s.a + s.b**2 + 0 * s.add_levels(500))


@generator
def new_levels(s: Source) -> Rows:
    """No test row has a label that was seen, so the label's effect is noise."""
    effects = s.add_levels(60, new=True)
    return s.normal(s.a + 2 * effects) if s.training else s.normal(s.a, 5**0.5)


@generator
def repeated_rows(s: Source) -> Rows:
    return replace(linear(s), copies=s.rng.integers(1, 5, s.n))


@generator
def clusters(s: Source) -> Rows:
    """Ten rows share an effect and a covariate. Test rows are of new clusters."""
    if not s.training:
        return s.normal(s.a, 2**0.5)
    groups = np.arange(s.n) // 10
    effects, marks = s.rng.normal(size=s.n)[groups], s.X.x3.to_numpy()[groups]
    rows = s.normal(s.a + effects[:, None])
    return replace(rows, X=s.X.assign(x3=marks), groups=groups)


@generator
def whole_weights(s: Source) -> Rows:
    return replace(linear(s), weights=s.rng.integers(30, 366, s.n))


@generator
def uneven_weights(s: Source) -> Rows:
    return replace(right_skew(s), weights=s.rng.lognormal(0, 1, s.n))


@generator
def exposure(s: Source) -> Rows:
    """The cost of claims in a year, seen for a part of the year."""
    years = s.rng.uniform(0.05, 1, (s.n, 1))
    chance = years * np.where(s.a > 0.4, 0.33, 0.1)
    law = _zero_or(chance, lambda z: 1000 * np.exp(0.6 * z) / years)
    return s.rows(law, weights=years[:, 0])


@generator
def rare_class(s: Source) -> Rows:
    odds = np.hstack([1 + 0 * s.a, np.exp(2 * s.a - 4.5)])
    return s.rows(_discrete(odds), step=1, classes=True)


@generator
def uneven_classes(s: Source) -> Rows:
    logits = np.hstack([0 * s.a, 2 * s.a - 1, 2 * s.b - 2, s.a * s.b - 3, s.c - 4])
    return s.rows(_discrete(np.exp(logits)), step=1, classes=True)


@generator
def close_pair(s: Source) -> Rows:
    return replace(s.normal(s.a), correlation=np.full((s.n, 1), 0.96))


@generator
def changing_pair(s: Source) -> Rows:
    return replace(s.normal(s.b), correlation=0.9 * s.a)
