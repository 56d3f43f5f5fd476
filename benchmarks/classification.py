"""Score the classifiers beside a random forest, and the joint law of two outcomes."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import log_loss

from benchmarks import reference
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)
from benchmarks.tables import FOLDS, Fold, load
from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestClassifier,
    PartitionForestRegressor,
    PartitionTreeClassifier,
)

PAPER = reference.PAPER_CLASSIFICATION
CLASSIFIERS = {
    "tree": PartitionTreeClassifier,
    "forest": PartitionForestClassifier,
    "random forest": RandomForestClassifier,
}


def _score(kind: Any, fold: Fold, labels: np.ndarray) -> tuple[float, float]:
    if kind is RandomForestClassifier:
        fold = fold.one_hot()
    model = kind(random_state=0).fit(fold.X_train, fold.y_train)
    chances = pd.DataFrame(model.predict_proba(fold.X_test), columns=model.classes_)
    chances = chances.reindex(columns=labels, fill_value=0.0)
    accuracy = np.mean(chances.idxmax(axis=1).to_numpy() == fold.y_test.to_numpy())
    return log_loss(fold.y_test, chances, labels=labels), accuracy


def classes(options: Namespace) -> Section:
    losses = pd.DataFrame(index=options.tables, columns=list(CLASSIFIERS), dtype=float)
    accuracies = losses.copy()
    for name in options.tables:
        table = load(options.data, name)
        labels = np.unique(table.y)
        for model, kind in CLASSIFIERS.items():
            scores = [_score(kind, fold, labels) for fold in table.folds()]
            loss, accuracy = np.mean(scores, axis=0)
            losses.loc[name, model], accuracies.loc[name, model] = loss, accuracy
            print(f"{name:10}{model:15}log-loss {loss:.3f}", flush=True)
    blocks = [
        "Log-loss, lower being better. The random forest is scikit-learn's default, "
        "rerun here with one-hot categories and median-filled gaps. Where it gives the "
        "true class no chance, `log_loss` charges it about 36.",
        markdown(losses.join(PAPER.add_prefix("paper's ")), "Table", ".3f"),
        reference.PAPER_NOTE,
        "Accuracy:",
        markdown(accuracies, "Table", ".1%"),
    ]
    return Section("Classes", blocks)


def _log_densities(kind: Any, fold: Fold, outcomes: pd.DataFrame) -> list[float]:
    """Of one joint model, and summed over a model for each outcome."""
    train, test = outcomes.loc[fold.X_train.index], outcomes.loc[fold.X_test.index]

    def predicted(columns: list[str]) -> Any:
        model = kind(random_state=0).fit(fold.X_train, train[columns])
        return model.predict_proba(fold.X_test)

    joint = np.mean(np.asarray(predicted(list(outcomes)).joint_log_pdf(test)))
    apart = sum(predicted([c]).log_pdf(test[[c]]).to_numpy().mean() for c in outcomes)
    return [joint, apart]


def joint(options: Namespace) -> Section:
    table = load(options.data, "energy")
    outcomes = table.y.to_frame().join(table.other_outcomes)
    logs = pd.DataFrame(columns=["one joint model", "a model for each"], dtype=float)
    kinds = {"forest": PartitionForestRegressor, "auto": AutoPartitionRegressor}
    for name, kind in kinds.items():
        by_fold = [_log_densities(kind, fold, outcomes) for fold in table.folds()]
        logs.loc[name] = np.mean(by_fold, axis=0)
        print(name, logs.loc[name].round(3).to_dict(), flush=True)
    blocks = [
        "The mean log density of energy's heating and cooling loads together, higher "
        "being better.",
        markdown(logs, "Model", ".3f"),
    ]
    return Section("Two outcomes", blocks)


PARTS = {"classes": classes, "joint": joint}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("classification", __doc__)
    add_choice(parser, "--parts", PARTS)
    add_choice(parser, "--tables", PAPER.index)
    options = parser.parse_args(arguments)
    run_parts(
        Results("classification", parser, options),
        PARTS,
        options,
        "Classes and joint outcomes",
        f"Every model uses its defaults and one thread. {FOLDS}",
    )


if __name__ == "__main__":
    main()
