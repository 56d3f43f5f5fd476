"""Late entry, changing covariates and competing causes, with known hazards."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

N_COLUMNS, N_STEPS, N_VISITS = 6, 200, 5
END = 2.0
EDGES = np.linspace(0, END, N_STEPS + 1)
# From a time and the columns of X, to the hazard of each cause.
Hazards = Callable[[float, np.ndarray], list[np.ndarray]]


@dataclass
class Rows:
    """`cause` counts from 1, and is 0 for a censored row."""

    X: pd.DataFrame
    entry: np.ndarray
    y: np.ndarray
    cause: np.ndarray
    subject: np.ndarray

    def take(self, rows: np.ndarray) -> Self:
        X, *others = vars(self).values()
        return type(self)(X.iloc[rows], *(array[rows] for array in others))


@dataclass(frozen=True)
class History:
    hazards: Hazards
    proportional: bool  # whether Cox's assumptions hold
    late: bool = False
    changing: bool = False


def _linear(t: float, x: np.ndarray) -> list[np.ndarray]:
    return [t**0.3 * np.exp(0.7 * x[0] + 0.4 * x[1] - 0.3 * x[2])]


def _crossing(t: float, x: np.ndarray) -> list[np.ndarray]:
    shape = np.where(x[0] > 0, 2.5, 0.7)
    return [shape * t ** (shape - 1) * np.exp(0.3 * shape * x[1])]


def interacting(t: float, x: np.ndarray) -> list[np.ndarray]:
    return [0.4 * np.exp(0.8 * np.tanh(2 * x[0]) + 0.6 * x[1] * x[2] + (abs(x[3]) > 1))]


def _two_linear(t: float, x: np.ndarray) -> list[np.ndarray]:
    first = 0.3 * t**0.5 * np.exp(0.8 * x[0] + 0.3 * x[2])
    return [first, 0.6 * np.exp(-0.6 * x[1] + 0.3 * x[2])]


def _two_bent(t: float, x: np.ndarray) -> list[np.ndarray]:
    return [0.6 * interacting(t, x)[0], 0.5 * _crossing(t, x[::-1])[0]]


HISTORIES = {
    "late entry, proportional": History(_linear, True, late=True),
    "late entry, crossing": History(_crossing, False, late=True),
    "late entry, interacting": History(interacting, False, late=True),
    "changing, proportional": History(_linear, True, changing=True),
    "changing, crossing": History(_crossing, False, changing=True),
    "changing, interacting": History(interacting, False, changing=True),
    "two causes, proportional": History(_two_linear, True),
    "two causes, neither": History(_two_bent, False),
}


def covariates(history: History, n: int, rng: np.random.Generator) -> np.ndarray:
    """By visit, column and subject. The first two columns may drift between visits."""
    x = rng.normal(size=(1, N_COLUMNS, n)).repeat(
        N_VISITS if history.changing else 1, 0
    )
    for visit in range(1, len(x)):
        x[visit, :2] = 0.8 * x[visit - 1, :2] + 0.6 * rng.normal(size=(2, n))
    return x


def true_incidence(history: History, x: np.ndarray) -> np.ndarray:
    """By subject, cause and edge, along each subject's visits."""
    middles = (EDGES[1:] + EDGES[:-1]) / 2
    by_step = [
        history.hazards(t, x[k * len(x) // N_STEPS]) for k, t in enumerate(middles)
    ]
    rates = np.transpose(by_step) * END / N_STEPS
    total = rates.sum(axis=1, keepdims=True)
    masses = rates / total * -np.expm1(-total) * np.exp(total - total.cumsum(axis=2))
    return np.pad(masses.cumsum(axis=2), [(0, 0), (0, 0), (1, 0)])


def frame(x: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(x.T).add_prefix("x")


def watched(history: History, n: int, rng: np.random.Generator) -> Rows:
    """The rows of n subjects. Those that would enter after their event are not seen."""
    x = covariates(history, 3 * n if history.late else n, rng)
    incidence = true_incidence(history, x)
    cdf, subjects = incidence.sum(axis=1), np.arange(x.shape[2])
    step = (cdf < rng.random((len(cdf), 1))).sum(axis=1) - 1
    time = (step + rng.random(len(step))) * END / N_STEPS
    masses = np.diff(incidence)[subjects, :, step.clip(max=N_STEPS - 1)].cumsum(axis=1)
    cause = 1 + (masses < masses[:, -1:] * rng.random((len(step), 1))).sum(axis=1)
    entry = rng.uniform(-0.2, 1.0, len(step)).clip(0) * history.late
    end = np.minimum(entry + rng.uniform(0.2, 2.5, len(step)), END)
    seen, visits = subjects[time > entry][:n], np.linspace(0, END, len(x) + 1)
    visit, subject = np.nonzero(visits[:-1, None] < np.minimum(time, end)[seen])
    subject = seen[subject]
    until = np.minimum(end[subject], visits[visit + 1])
    return Rows(
        frame(x[visit, :, subject].T),
        np.maximum(entry[subject], visits[visit]),
        np.minimum(time[subject], until),
        cause[subject] * (time[subject] <= until),
        subject,
    )
