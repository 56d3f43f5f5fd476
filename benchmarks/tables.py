"""Reading tables, and dividing them into folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sklearn.model_selection import KFold

from benchmarks.data import catalogue

ALL_FOLDS_BELOW = 4000
FOLDS = (
    "Folds are `KFold(5, shuffle=True, random_state=0)`: the mean of all five below "
    f"{ALL_FOLDS_BELOW:,} rows, the first fold alone from there up."
)


@dataclass
class Fold:
    X_train: pd.DataFrame
    y_train: pd.Series
    X_test: pd.DataFrame
    y_test: pd.Series

    def one_hot(self) -> "Fold":
        """For peers: one-hot categories, and the training median in every gap."""
        train = pd.get_dummies(self.X_train, dtype=float).astype(float)
        test = pd.get_dummies(self.X_test, dtype=float).astype(float)
        medians = train.median()
        return Fold(
            train.fillna(medians), self.y_train, test.fillna(medians), self.y_test
        )


@dataclass
class Table:
    X: pd.DataFrame
    y: pd.Series
    other_outcomes: pd.DataFrame

    @classmethod
    def of(cls, rows: pd.DataFrame, target: str, others: Sequence[str] = ()) -> Self:
        X = rows.drop(columns=[target, *others])
        return cls(X, rows[target], rows[list(others)])

    def first_three_quarters(self) -> Fold:
        X, y, cut = self.X, self.y, len(self.y) * 3 // 4
        return Fold(X[:cut], y[:cut], X[cut:], y[cut:])

    def until(self, time: str, last_training_time: Any) -> Fold:
        """The early rows train and the later ones test, both in the order of time."""
        X = self.X.sort_values(time, kind="stable")
        early, y = X[time] <= last_training_time, self.y[X.index]
        return Fold(X[early], y[early], X[~early], y[~early])

    def folds(self) -> list[Fold]:
        X, y = self.X, self.y
        splits = list(KFold(5, shuffle=True, random_state=0).split(X))
        return [
            Fold(X.iloc[train], y.iloc[train], X.iloc[test], y.iloc[test])
            for train, test in (splits if len(X) < ALL_FOLDS_BELOW else splits[:1])
        ]


def load(data: Path | None, name: str, group: str | None = None) -> Table:
    """The table `name`, from a package or else from the folder `data`."""
    entry, rows = (
        catalogue.find(data, name, group)[1],
        catalogue.read(data, name, group),
    )
    return Table.of(rows, entry["target"], entry.get("other_targets", []))
