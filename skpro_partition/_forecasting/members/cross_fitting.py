"""Ridge regressions that are fitted without each stretch of time in turn.

Coefficients have a row for each fold, from the other folds, and a last row from all.
"""

import numpy as np

from skpro_partition._arrays import Floats, Integers

N_FOLDS = 5
# In rows: the penalties to choose from, and the one that the choice starts at.
_PENALTIES, _FIRST_PENALTY = 10.0 ** np.arange(-2, 7), 10.0


def fold_edges(times: Integers) -> Floats:
    """The times between folds that hold equal shares of these."""
    return np.quantile(times, np.arange(1, N_FOLDS) / N_FOLDS)


def fold_grams(table: Floats, weights: Floats, folds: Integers) -> Floats:
    """By fold: the weighted products of the table's columns."""
    parts = (
        table[folds == k] * np.sqrt(weights[folds == k, None]) for k in range(N_FOLDS)
    )
    return np.array([part.T @ part for part in parts])


def without_each(sums: Floats) -> Floats:
    """From sums by fold, those of the other folds, and then of all."""
    return sums.sum(axis=0) - np.concatenate([sums, 0 * sums[:1]])


def held_out(columns: Floats, coefficients: Floats, folds: Integers) -> Floats:
    """Each row's fitted value by the coefficients of its fold."""
    return (columns @ coefficients.T)[np.arange(len(folds)), folds]


def robust_weights(errors: Floats, usual: float) -> Floats:
    """Huber's, for errors beyond so many times their median size. Their mean is 1."""
    sizes = np.abs(errors)
    # Where most errors are nil, the median alone would make outliers of all others.
    limit = usual * (np.median(sizes) + sizes.mean()) / 2 + 1e-12
    weights = 1 / np.maximum(sizes / limit, 1)
    return weights / weights.mean()


def group_ridge(
    grams: Floats, groups: Integers, n_rows: float, clear_gain: float = 0.5
) -> Floats:
    """Coefficients with a penalty for each group of columns, chosen across folds.

    `grams` come from `fold_grams`, for a table whose first column is the outcome, and
    `n_rows` is how many independent rows that table is worth. A penalty must gain
    `clear_gain` times a row's loss for each power of ten by which it is weaker.
    """
    total = grams.sum(axis=0)
    squares = np.diag(total)[1:]
    sizes = (np.bincount(groups, squares) / np.maximum(np.bincount(groups), 1))[groups]
    # Columns that hold only rounding error must not be scaled up.
    sizes = np.where(sizes > 1e-12 * total[0, 0], sizes, np.inf)
    scales = np.r_[1.0, np.sqrt(n_rows / (sizes + 1e-300))]
    grams = grams * scales * scales[:, None]
    training, penalties = without_each(grams), np.full(len(groups), _FIRST_PENALTY)
    moments = training[:, 1:, :1]
    inverses = np.linalg.inv(training[:-1, 1:, 1:] + np.diag(penalties))
    solutions = inverses @ moments[:-1]
    changes = (_PENALTIES - _FIRST_PENALTY)[:, None, None, None]
    costs = np.exp(-clear_gain * np.log10(_PENALTIES) / n_rows)
    for group in np.unique(groups)[::-1]:
        # Woodbury's identity gives each candidate from a system of the group's size.
        own = np.flatnonzero(groups == group)
        across = inverses[:, :, own]
        systems = np.eye(len(own)) + changes * across[:, own]
        moves = across @ (changes * np.linalg.solve(systems, solutions[None, :, own]))
        candidates = (solutions - moves)[..., 0].transpose(1, 2, 0)
        losses = total[0, 0] + np.einsum(
            "fpc,fpc->c",
            candidates,
            grams[:, 1:, 1:] @ candidates - 2 * grams[:, 1:, :1],
        )
        best = int(np.argmin(losses * costs))
        penalties[own], solutions = _PENALTIES[best], solutions - moves[best]
        inverses -= across @ (
            changes[best] * np.linalg.solve(systems[best], inverses[:, own])
        )
    solved = np.linalg.solve(training[:, 1:, 1:] + np.diag(penalties), moments)
    return solved[..., 0] * scales[1:]
