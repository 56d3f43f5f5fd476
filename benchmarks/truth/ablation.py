"""Change one statistical rule or constant at a time, and measure what it was worth."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.model_selection import ShuffleSplit

from benchmarks.models import evaluate
from benchmarks.report import Results, Section, add_choice, command_line, markdown
from benchmarks.tables import Fold, Table, load
from benchmarks.truth.generators import GENERATORS
from benchmarks.truth.measures import measure
from benchmarks.truth.variants import VARIANTS, Variant

SEEDS = 3
COLUMNS = ["CRPS", "Worst", "Log score", "Coverage", "Bias", "Time"]
METHOD = (
    "Each line changes one rule or constant of [the default rules](../rules.md), and "
    "compares the result with the defaults on the same data. The data are the named "
    "[generators](truth.md), with the given number of rows and three seeds, and small "
    "[real tables](quality.md) with five folds. A real table with a number of rows is "
    "fitted to five draws of that many of its training rows, and scored on 200 others. "
    "A positive change is a loss. *Worst* "
    "is the greatest rise of CRPS on one table. *Coverage* is the mean distance of "
    "90% intervals from 90%, and *bias* the mean size of the bias, both on the "
    "generators and as the change in percentage points. *Time* is the change in the "
    "time to fit, which moves by 10% by chance, and by 30% on the smallest tables."
)


@dataclass(frozen=True)
class Case:
    model: str
    table: str  # a real table or a generator, and after a colon the rows to fit


@dataclass
class _FewRows(Table):
    n_rows: int

    def folds(self) -> list[Fold]:
        """Within the training rows of the first fold."""
        first = super().folds()[0]
        X, y = first.X_train, first.y_train
        draws = ShuffleSplit(5, train_size=self.n_rows, test_size=200, random_state=0)
        return [
            Fold(X.iloc[train], y.iloc[train], X.iloc[test], y.iloc[test])
            for train, test in draws.split(X)
        ]


@contextmanager
def changed(changes: dict[str, Any]) -> Iterator[None]:
    """Set private names of the package, given as "module:name"."""
    with ExitStack() as patches:
        for path, value in changes.items():
            module, _, name = path.partition(":")
            owner = import_module(f"skpro_partition.{module}")
            *parents, name = name.split(".")
            for parent in parents:
                owner = getattr(owner, parent)
            patches.enter_context(mock.patch.object(owner, name, value))
        yield


def _scores(data: Path | None, case: Case, changes: dict[str, Any]) -> pd.Series:
    with changed(changes):
        name, _, rows = case.table.partition(":")
        if not rows:
            return evaluate(case.model, load(data, name)).mean()
        if name not in GENERATORS:
            table = _FewRows(**vars(load(data, name)), n_rows=int(rows))
            return evaluate(case.model, table).mean()
        runs = pd.DataFrame(
            measure(name, case.model, int(rows), s) for s in range(SEEDS)
        )
    scores = runs.mean()
    scores["crps"] += 1
    scores["miss"], scores["bias"] = abs(scores["held_90"] - 0.9), abs(scores["bias"])
    return scores


def _points(share: float) -> str:
    return "-" if np.isnan(share) else f"{100 * share:+.1f}"


def _change(changed: pd.DataFrame, default: pd.DataFrame) -> dict[str, str]:
    crps = np.log(changed["crps"] / default["crps"])
    rise = (changed - default).reindex(columns=["log_score", "miss", "bias"]).mean()
    return {
        "CRPS": f"{crps.mean():+.1%}",
        "Worst": f"{crps.max():+.1%}",
        "Log score": f"{rise['log_score']:+.3f}",
        "Coverage": _points(rise["miss"]),
        "Bias": _points(rise["bias"]),
        "Time": f"{np.log(changed['seconds'] / default['seconds']).mean():+.0%}",
    }


def _cases(variant: Variant) -> list[Case]:
    return [Case(variant.model, table) for table in variant.tables]


def _sections(results: Results) -> list[Section]:
    measured, by_data = results.values(VARIANTS), {}
    for name, change in measured.items():
        variant = VARIANTS[name]
        by_data.setdefault((variant.topic, variant.model, variant.tables), {})[name] = (
            change
        )
    return [
        Section(
            topic,
            [
                f"The {model}, on {', '.join(tables).replace(':', ' ')}.",
                markdown(pd.DataFrame(changes).T[COLUMNS], "Change"),
            ],
        )
        for (topic, model, tables), changes in by_data.items()
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("truth.ablation", __doc__)
    add_choice(parser, "--topics", dict.fromkeys(v.topic for v in VARIANTS.values()))
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results, defaults = Results("ablation", parser, options), {}
    with Parallel(options.jobs, batch_size=1) as parallel:

        def run(cases: list[Case], changes: dict[str, Any]) -> list[pd.Series]:
            return parallel(delayed(_scores)(options.data, c, changes) for c in cases)

        for name, variant in VARIANTS.items():
            if variant.topic in options.topics:
                cases = _cases(variant)
                new = [case for case in cases if case not in defaults]
                defaults.update(zip(new, run(new, {}), strict=True))
                default = pd.DataFrame([defaults[case] for case in cases])
                change = _change(pd.DataFrame(run(cases, variant.changes)), default)
                print(f"{name:58}", *(f"{v:>8}" for v in change.values()), flush=True)
                results.add(name, change)
    results.write("Ablations", METHOD, _sections(results))


if __name__ == "__main__":
    main()
