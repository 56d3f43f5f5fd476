"""Reading the tables of a data folder, and dividing them into folds."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd
from sklearn.model_selection import KFold

# These come first, since other groups hold other tables of the same names.
OWN_GROUPS = ("paper", "everyday", "expert")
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


def entries_in(subfolder: Path) -> dict[str, dict[str, Any]]:
    return json.loads((subfolder / "datasets.json").read_text(encoding="utf-8"))


def names_in(subfolder: Path) -> list[str]:
    return list(entries_in(subfolder))


def read_entry(subfolder: Path, name: str, entry: dict[str, Any]) -> Table:
    frame = pd.read_csv(subfolder / f"{name}.csv.gz")
    frame = frame.astype(dict.fromkeys(entry["categorical"], "category"))
    target, others = entry["target"], entry.get("other_targets", [])
    return Table(frame.drop(columns=[target, *others]), frame[target], frame[others])


def load(folder: Path, name: str) -> Table:
    """The table `name`, from whichever subfolder's datasets.json lists it."""
    catalogues = sorted(folder.glob("*/datasets.json"))
    for catalogue in sorted(catalogues, key=lambda c: c.parent.name not in OWN_GROUPS):
        entry = entries_in(catalogue.parent).get(name)
        if entry is not None:
            return read_entry(catalogue.parent, name, entry)
    raise FileNotFoundError(
        f"No {folder}/*/datasets.json lists the table {name!r}. "
        "benchmarks/README.md describes the data folder."
    )
