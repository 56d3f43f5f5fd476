"""Times to an event whose true survival curves are known, and their censoring."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

N_COLUMNS, N_GROUPS, N_TEST_ROWS = 6, 3, 3000
# From times and the columns of X, which broadcast together, to the chance of surviving.
Survival = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Generator:
    """The first column matters most, and the last two never do."""

    survival: Survival
    dependence: float = 0.0  # of the log of the censoring time on the first column
    periods: int = 0  # if times are rounded up: about how many the follow-up has


def _proportional(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.exp(-(t**1.3) * np.exp(0.7 * x[0] + 0.4 * x[1] - 0.3 * x[2]))


def _crossing(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.exp(-((t * np.exp(0.2 * x[1])) ** np.where(x[0] > 0, 2.5, 0.7)))


def _cured(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    cured = 0.35 * expit(-2.5 * x[0])
    return cured + (1 - cured) * np.exp(-((t * np.exp(0.4 * x[1])) ** 1.5))


def _interacting(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    risk = 0.8 * np.tanh(2 * x[0]) + 0.6 * x[1] * x[2] + 0.7 * (abs(x[3]) > 1)
    return np.exp(-t * np.exp(risk))


def _accelerated(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return ndtr((0.5 * x[0] + 0.3 * np.sin(2 * x[1]) - np.log(t)) / 0.2)


GENERATORS = {
    "proportional": Generator(_proportional),
    "crossing": Generator(_crossing),
    "cured": Generator(_cured),
    "dependent_censoring": Generator(_proportional, dependence=-0.6),
    "interacting": Generator(_interacting, dependence=0.4),
    "little_noise": Generator(_accelerated),
    "monthly": Generator(_proportional, periods=24),
}


@dataclass
class Draw:
    """Training rows, and test rows with their true curves at `times`."""

    X: pd.DataFrame
    y: np.ndarray
    censored: np.ndarray
    test: pd.DataFrame
    times: np.ndarray
    truth: np.ndarray
    late_time: float  # half as long again as the follow-up
    late_truth: np.ndarray

    def followed(self) -> np.ndarray:
        """By group and time: whether a tenth of its training rows is still at risk."""
        at_risk = pd.DataFrame(self.y[:, None] >= self.times)
        return at_risk.groupby(groups_of(self.X)).mean().to_numpy() >= 0.1


def groups_of(X: pd.DataFrame) -> np.ndarray:
    """Thirds of the first column."""
    return (ndtr(X["x0"].to_numpy()) * N_GROUPS).astype(int)


def draw(name: str, n_rows: int, share: float, seed: int) -> Draw:
    """Rows of which `share` are censored, at times up to the end of a study."""
    generator, rng = GENERATORS[name], np.random.default_rng(seed)
    x, test = (rng.normal(size=(N_COLUMNS, n)) for n in (n_rows, N_TEST_ROWS))
    events = _inverse(generator.survival, x, rng.random(n_rows))
    ends = rng.uniform(0.1, 1, n_rows) * np.exp(generator.dependence * x[0])
    ends *= np.quantile(events / ends, 1 - share, method="lower")
    step = ends.max() / generator.periods if generator.periods else 1.0
    if generator.periods:
        events, ends = np.ceil(events / step), np.ceil(ends / step)
    y, censored = np.minimum(events, ends), events > ends
    times = np.linspace(*np.quantile(y[~censored], [0.1, 0.9]), 30)
    times = np.unique(times.round()) if generator.periods else times
    truth = generator.survival(times * step, test[:, :, None])
    names = [f"x{j}" for j in range(N_COLUMNS)]
    X, test_X = (pd.DataFrame(each.T, columns=names) for each in (x, test))
    late = float(1.5 * np.sort(y)[-5])
    late_truth = generator.survival(np.array(late * step), test)
    return Draw(X, y, censored, test_X, times, truth, late, late_truth)


def _inverse(survival: Survival, x: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The times at which the curves fall to `levels`, by bisection of their logs."""
    logs, step = np.zeros(len(levels)), 16.0
    for _ in range(45):
        logs += np.where(survival(np.exp(logs), x) > levels, step, -step)
        step /= 2
    return np.exp(logs)
