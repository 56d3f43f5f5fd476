"""The linear part of a censored outcome's mixture: a transformation model.

Survival is (1 + r exp(h(t) + x b)) ** (-1 / r), for a rising baseline h. A frailty r
near 0 gives Cox's proportional hazards, and r = 1 proportional odds. The baseline is
piecewise linear in the log of the marginal cumulative hazard.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.optimize import minimize

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._checks import require
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._encoding.design import Design, product
from skpro_partition._outcome.grid import OutcomeGrid
from skpro_partition._persistence.records import Record
from skpro_partition._rows.folds import Folds
from skpro_partition._rows.training_set import TrainingSet

# Folds of few events choose erratically, so the log penalty has a normal prior.
_USUAL_PENALTY, _PENALTY_SPREAD = 8.0, 0.7
_PENALTIES = _USUAL_PENALTY * 2.5 ** np.arange(7.0, -4, -1)
_LARGEST_LOG = 20
_MOST_ROWS = 20_000
_N_SLOPES = 4
# Ridge penalties: on the changes of the baseline's log slope, and on the log frailty.
_BENDING, _FRAILTY_PENALTY = 5.0, 2.0


@dataclass(eq=False)
class LinearSurvival(Record, saved_as="linear survival model"):
    design: Design
    coefficients: Floats
    baseline: Floats  # at the inner edges of the outcome's grid
    log_frailty: float

    def predict(self, X: Floats, grid: OutcomeGrid) -> Histograms:
        risks = product(self.design(X), self.coefficients)
        logs = _log_survival(risks[:, None] + self.baseline, self.log_frailty)[0]
        masses = np.diff(-np.expm1(logs), prepend=0, append=1).clip(0)
        return grid.histograms(masses / grid.shares + 1e-9)

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        numbers = np.r_[self.coefficients, self.baseline, self.log_frailty]
        require(
            np.isfinite(numbers).all() and (np.diff(self.baseline) >= 0).all(),
            "the linear survival model is out of range",
        )


def fit_linear_survival(
    sample: TrainingSet, grid: OutcomeGrid, folds: Folds, seed: int
) -> list[LinearSurvival]:
    """The model of each fold and then of all the rows, at the folds' best penalty."""
    some, weights = sample.subsample(
        np.arange(len(sample.y)), sample.weights, _MOST_ROWS, seed
    )
    design = Design.standardised(sample.X[some], sample.n_levels[:-1])
    outcomes = sample.outcomes.take(some)
    spells = outcomes.spells(grid)
    bins, gone, ends = spells.last, spells.left * outcomes.incomplete, spells.event
    below = np.r_[0, grid.shares.cumsum()]
    entry = below[spells.first] + spells.entered * grid.shares[spells.first]
    start = _log_hazard(np.maximum(below[bins] + gone * grid.shares[bins], entry))
    end = np.maximum(_log_hazard(below[bins + 1]), start + 1e-6)
    levels = np.linspace(0, 1, _N_SLOPES + 1)[1:-1]
    knots = np.quantile(end[ends] if ends.any() else start, levels)
    everything = _Rows(
        design(sample.X[some]),
        _ramps(start, knots),
        _ramps(end, knots),
        _ramps(_log_hazard(entry), knots),
        entry > 0,
        ends,
        outcomes.in_effective_rows(weights),
    )
    parts = [[everything.take(np.isin(some, rows)) for rows in fold] for fold in folds]
    marginal = np.zeros(2 + _N_SLOPES + everything.design.shape[1])
    marginal[1] = knots[0]
    fits, tried = [marginal] * len(folds), []
    for penalty in _PENALTIES:
        fits = [a.fit(penalty, fit) for (a, _), fit in zip(parts, fits, strict=True)]
        loss = sum(b.loss(fit)[0] for (_, b), fit in zip(parts, fits, strict=True))
        loss += (np.log(penalty / _USUAL_PENALTY) / _PENALTY_SPREAD) ** 2 / 2
        tried.append((loss, penalty, fits))
        if len(tried) > 4 and loss > tried[-2][0] > tried[-3][0]:
            break
    _, penalty, fits = min(tried, key=lambda each: each[0])
    fits = [*fits, everything.fit(penalty, fits[0] if fits else marginal)]
    ramps = _ramps(_log_hazard(below[1:-1]), knots)
    return [
        LinearSurvival(design, b, level + product(ramps, slopes), log_frailty)
        for log_frailty, level, slopes, b in map(_unpacked, fits)
    ]


@dataclass
class _Rows:
    """Rows, each with the baseline's basis at both ends of its bin and at entry."""

    design: Floats
    start: Floats
    end: Floats
    entry: Floats
    late: Flags
    ends: Flags  # False where the outcome is only known to be above the start
    weights: Floats

    def take(self, rows: Flags | Integers) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))

    def fit(self, penalty: float, start: Floats) -> Floats:
        """The parameters, as `_unpacked` reads them."""
        n_columns = self.design.shape[1]
        weak = np.full(1 + _N_SLOPES, 0.01)
        ridge = np.diag(np.r_[_FRAILTY_PENALTY, weak, np.full(n_columns, penalty)])
        changes = np.diff(np.eye(_N_SLOPES), axis=0)
        ridge[2 : 2 + _N_SLOPES, 2 : 2 + _N_SLOPES] += _BENDING * changes.T @ changes
        # The optimiser is quickest where all the curvatures are about 1.
        units = (np.diag(ridge) + self.weights @ self.ends + 1) ** -0.5

        def penalised(scaled: Floats) -> tuple[float, Floats]:
            parameters = scaled * units
            loss, gradient = self.loss(parameters)
            pull = ridge @ parameters
            return loss + pull @ parameters / 2, (gradient + pull) * units

        options = {"gtol": 1e-4, "ftol": 1e-13, "maxiter": 300}
        found = minimize(
            penalised, start / units, jac=True, method="L-BFGS-B", options=options
        )
        return found.x * units

    def loss(self, parameters: Floats) -> tuple[float, Floats]:
        """Minus the censored log-likelihood, and its gradient."""
        log_frailty, level, slopes, coefficients = _unpacked(parameters)
        risks = self.design @ coefficients + level
        first, first_rate = _log_survival(risks + self.start @ slopes, log_frailty)
        last, last_rate = _log_survival(risks + self.end @ slopes, log_frailty)
        entry, entry_rate = _log_survival(risks + self.entry @ slopes, log_frailty)
        by_entry = -self.weights * self.late
        lost = np.where(self.ends, np.maximum(-np.expm1(last - first), 1e-200), 1)
        by_first = self.weights / lost
        by_last = self.weights - by_first
        pulls = by_first * first_rate, by_last * last_rate, by_entry * entry_rate
        pull = pulls[0] + pulls[1] + pulls[2]
        gradient = np.r_[
            by_first @ (first + first_rate)
            + by_last @ (last + last_rate)
            + by_entry @ (entry + entry_rate),
            pull.sum(),
            (pulls[0] @ self.start + pulls[1] @ self.end + pulls[2] @ self.entry)
            * slopes,
            pull @ self.design,
        ]
        return -float(
            self.weights @ (first + np.log(lost)) + by_entry @ entry
        ), gradient


def _unpacked(parameters: Floats) -> tuple[float, float, Floats, Floats]:
    """The log frailty, the baseline's level and slopes, and the coefficients."""
    logs = parameters[: 2 + _N_SLOPES].clip(-_LARGEST_LOG, _LARGEST_LOG)
    return float(logs[0]), parameters[1], np.exp(logs[2:]), parameters[2 + _N_SLOPES :]


def _log_survival(risks: Floats, log_frailty: float) -> tuple[Floats, Floats]:
    """The log of survival, and how fast it falls with the risk."""
    shifted, frailty = risks + log_frailty, np.exp(log_frailty)
    soft = np.logaddexp(0, shifted)
    return -soft / frailty, np.exp(shifted - soft) / frailty


def _log_hazard(cdf: Floats) -> Floats:
    return np.log(-np.log1p(-cdf.clip(1e-12, 1 - 1e-12)))


def _ramps(values: Floats, knots: Floats) -> Floats:
    """By value and interval between knots: how far along it the value is."""
    clipped = values[:, None].clip(np.r_[-np.inf, knots], np.r_[knots, np.inf])
    return clipped - np.r_[knots[0], knots]
