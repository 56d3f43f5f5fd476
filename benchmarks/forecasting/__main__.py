"""Backtest PartitionForecaster beside statsforecast, Chronos-2 and seasonal naive."""

import argparse
import json
import subprocess
import sys
import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.forecasting import (
    driven,
    hierarchy,
    members,
    reconciliation,
    scaling,
    totals,
)
from benchmarks.forecasting.methods import (
    Method,
    Score,
    partition_forecaster,
    run,
    score,
    seasonal_naive,
    statsforecast,
)
from benchmarks.forecasting.tasks import (
    COMPETITIONS,
    Task,
    competition,
    long_tasks,
    shipped_tasks,
)
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
)

METHOD = (
    "Unless a section says more, the forecaster is given only `sp`, `pooling` and a "
    "seed. The defaults were chosen on earlier stretches of these series, which "
    "`benchmarks/README.md` describes.\n\n"
    "- CRPS is twice the mean pinball loss at the levels 0.005, 0.015, ... 0.995. On "
    "the competitions, each series' CRPS is divided by its mean absolute seasonal "
    "difference in training, and these are averaged. The peer is the average of the "
    "quantiles of statsforecast's AutoETS and AutoTheta. Elsewhere the ratio to "
    "seasonal naive is a geometric mean over series.\n"
    "- Seasonal naive is the last value at the same phase of the first period, plus "
    "the empirical quantiles of such differences.\n"
    "- On the long series the forecaster is fitted at the first origin and then "
    "updated without refitting. On the short series it is refitted at each origin.\n"
    "- statsforecast's MSTL is refitted at each origin on the last 3,000 values. Its "
    "default trend model takes no `X`, so it does not see temperature or workdays, "
    "and its gaps are interpolated."
)
PEERS = ["sktime", "statsforecast"]
AVERAGE = "Their average"


@cache
def _peers(data: Path | None, name: str) -> list[Score]:
    task = competition(data, name)
    return [run(partial(statsforecast, name=n), task) for n in ("AutoETS", "AutoTheta")]


def _competitions(options: argparse.Namespace, pooling: str) -> Section:
    rows = {}
    for name in COMPETITIONS:
        task = competition(options.data, name)
        ets, theta = _peers(options.data, name)
        average = score((ets.quantiles + theta.quantiles) / 2, task, 0)
        ours = run(partial(partition_forecaster, pooling=pooling), task)
        rows[name] = {
            "AutoETS": ets.scaled(task),
            "AutoTheta": theta.scaled(task),
            AVERAGE: average.scaled(task),
            "Ours": ours.scaled(task),
            "Ratio": ours.scaled(task) / average.scaled(task),
            "90% holds": f"{ours.coverage:.1%}",
            "The average's": f"{average.coverage:.1%}",
            "seconds": ours.seconds,
            "peer's seconds": ets.seconds,
        }
        print(name, rows[name], flush=True)
    table = pd.DataFrame.from_dict(rows, "index")
    ours, theirs = table.pop("seconds").sum(), table.pop("peer's seconds").sum()
    mean = np.exp(np.log(table["Ratio"]).mean())
    summary = (
        f"The geometric mean of the ratios is {mean:.3f}. "
        f"All six sets took {ours:.0f} CPU seconds, which is {ours / theirs:.2f} of "
        "AutoETS's time."
    )
    title = f'Competitions, with `pooling="{pooling}"`'
    return Section(title, [markdown(table, "Set", ".3f"), summary], peers=PEERS)


def _table(tasks: list[Task], methods: dict[str, list[Method]]) -> str:
    """Each method is a list of runs, whose scores are averaged."""
    rows = []
    for task in tasks:
        naive = run(seasonal_naive, task)
        for name, runs in {**methods, "Seasonal naive": [seasonal_naive]}.items():
            scores = [run(method, task) for method in runs]
            rows.append(
                {
                    "Steps": str(task.horizon),
                    "Origins": str(len(task.origins)),
                    "Method": name,
                    "CRPS ratio": f"{np.mean([s.over(naive) for s in scores]):.3f}",
                    "90% holds": f"{np.mean([s.coverage for s in scores]):.1%}",
                    "CPU seconds": f"{np.mean([s.seconds for s in scores]):.0f}",
                    "Data": task.name,
                }
            )
            print(*rows[-1].values(), flush=True)
    return markdown(pd.DataFrame(rows).set_index("Data"), "Data")


def long_series(options: argparse.Namespace) -> Section:
    methods = {
        "PartitionForecaster": [
            partial(partition_forecaster, seed=s) for s in range(3)
        ],
        "MSTL": [partial(statsforecast, name="MSTL")],
    }
    blocks = [
        "Ours is the mean of three seeds.",
        _table(long_tasks(options.data), methods),
    ]
    return Section("Long series", blocks, peers=PEERS)


def short_series(_: argparse.Namespace) -> Section:
    table = _table(shipped_tasks(), {"PartitionForecaster": [partition_forecaster]})
    return Section("Short series that sktime ships", [table], peers=["sktime"])


def large_panels(_: argparse.Namespace) -> Section:
    command = [sys.executable, "-m", "benchmarks.forecasting.scaling"]
    runs = {f"{n:,}": subprocess.check_output([*command, str(n)]) for n in (500, 5000)}
    table = pd.DataFrame({n: json.loads(output) for n, output in runs.items()}).T
    table["Relative time"] = table["CPU seconds"] / table["CPU seconds"].iloc[0]
    what = (
        "Generated daily sales of three years, pooled: the fit, and three quantiles "
        f"for each of 28 days; then {scaling.N_PATHS} sample paths. Memory is that of "
        "the whole process, data included."
    )
    return Section("Large panels", [what, markdown(table, "Series", ".1f")])


PARTS = {
    "pooled": partial(_competitions, pooling="global"),
    "local": partial(_competitions, pooling="local"),
    "driven": driven.default,
    "location": driven.with_chronos,
    "members": members.ablation,
    "long": long_series,
    "short": short_series,
    "totals": totals.orange_juice,
    "hierarchy": hierarchy.tourism,
    "reconciliation": reconciliation.ablation,
    "large": large_panels,
    "workers": scaling.workers,
}


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("forecasting", __doc__)
    add_choice(parser, "--parts", PARTS)
    options = parser.parse_args(arguments)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="sktime|statsforecast|transformers")
        results = Results("forecasting", parser, options)
        run_parts(results, PARTS, options, "Forecasting results", METHOD)


if __name__ == "__main__":
    main()
