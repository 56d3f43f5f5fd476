"""Change one of the forecaster's rules at a time, and measure what it was worth."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.forecasting.methods import partition_forecaster, run
from benchmarks.forecasting.tasks import COMPETITIONS, competition
from benchmarks.report import Results, Section, add_choice, command_line, markdown
from benchmarks.truth.ablation import changed
from benchmarks.truth.series import measure
from benchmarks.truth.series_variants import TOPICS

SEEDS, EVERY = 3, 6
COLUMNS = ["Generated", "Worst", "Real", "Coverage"]
METHOD = (
    "Each line changes one rule of [the forecaster](../rules.md#the-rules-in-full), "
    "and compares the result with the defaults on the same data. A positive change is "
    "a loss. *Generated* is the mean change of CRPS on the named "
    "[generators](series_truth.md), with three seeds, and *worst* its greatest rise on "
    "one. *Real* is the mean change of scaled CRPS on the six competition sets, "
    "pooled, one horizon before their test periods; each of three seeds takes a "
    "different sixth of the series. *Coverage* is the change, in percentage points, "
    "in the mean distance of 90% intervals from 90%."
)


def _scores(
    data: Path | None, name: str, changes: dict[str, Any]
) -> tuple[float, float]:
    """The CRPS, in some unit, and the coverage."""
    runs = []
    with changed({f"_forecasting.{path}": value for path, value in changes.items()}):
        for seed in range(SEEDS):
            if name in COMPETITIONS:
                task = competition(data, name).within_training(slice(seed, None, EVERY))
                result = run(partial(partition_forecaster, seed=seed), task)
                runs.append([result.scaled(task), result.coverage])
            else:
                scores = measure(name, seed)
                runs.append([1 + scores["crps"], scores["held_90"]])
    return tuple(np.mean(runs, axis=0))


def _change(found: pd.DataFrame, default: pd.DataFrame) -> dict[str, str]:
    rise = np.log(found["crps"] / default["crps"])
    real = rise.index.isin(COMPETITIONS)
    miss = (found["held"] - 0.9).abs() - (default["held"] - 0.9).abs()
    return {
        "Generated": f"{np.expm1(rise[~real].mean()):+.1%}",
        "Worst": f"{np.expm1(rise[~real].max()):+.1%} ({rise[~real].idxmax()})",
        "Real": f"{np.expm1(rise[real].mean()):+.1%}" if real.any() else "-",
        "Coverage": f"{100 * miss.mean():+.1f}",
    }


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("truth.series_ablation", __doc__)
    add_choice(parser, "--topics", TOPICS)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("series_ablation", parser, options)
    with Parallel(options.jobs, batch_size=1) as parallel:

        def measured(names: list[str], changes: dict[str, Any]) -> pd.DataFrame:
            runs = parallel(delayed(_scores)(options.data, n, changes) for n in names)
            return pd.DataFrame(runs, names, ["crps", "held"])

        for topic in options.topics:
            generators, real, variants = TOPICS[topic]
            names = [*(COMPETITIONS if real else []), *generators.split()]
            default = measured(names, {})
            for name, changes in variants.items():
                change = _change(measured(names, changes), default)
                print(f"{name:40}", *change.values(), flush=True)
                results.add(name, change)
    sections = []
    for topic, (generators, _, variants) in TOPICS.items():
        if measured_changes := results.values(variants):
            table = markdown(pd.DataFrame(measured_changes).T[COLUMNS], "Change")
            sections.append(
                Section(topic, [f"On {', '.join(generators.split())}.", table])
            )
    results.write("Ablations: the forecaster", METHOD, sections)


if __name__ == "__main__":
    main()
