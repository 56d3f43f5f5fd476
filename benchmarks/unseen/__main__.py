"""Score the defaults on data that they were not chosen on: `make benchmark`."""

import warnings
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.report import Results, add_choice, command_line, save_plot
from benchmarks.unseen import measures, summary
from benchmarks.unseen.catalogue import CENSORED, SERIES, TABLES

PEERS = [
    "catboost",
    "chronos-forecasting",
    "lightgbm",
    "quantile-forest",
    "scikit-survival",
    "sktime",
    "statsforecast",
    "torch",
]


def main(arguments: list[str] | None = None) -> None:
    kinds = [
        (TABLES, measures.on_table),
        (CENSORED, measures.on_censored),
        (SERIES, measures.on_series),
    ]
    runs = {
        name: partial(measure, task)
        for tasks, measure in kinds
        for name, task in tasks.items()
    }
    parser = command_line("unseen", __doc__, needs_data=False)
    add_choice(parser, "--sets", runs)
    options = parser.parse_args(arguments)
    results = Results("unseen", parser, options)
    for name in options.sets:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", module="sktime|statsforecast|transformers"
            )
            found = runs[name]()
        errors = (f"{model} {each['error']:.5g}" for model, each in found.items())
        print(f"{name}:", ", ".join(errors), flush=True)
        results.add(name, found, PEERS)
    saved = results.values(runs)
    if missing := [name for name in runs if name not in saved]:
        print("The page is written once these have run too:", *missing)
        return
    alt = "Our error over that of the baselines, on each set of unseen data"
    picture = save_plot(summary.plot(saved), options, "unseen", alt)
    sections = summary.sections(saved, picture)
    results.write("Unseen data", summary.METHOD, sections)
    print(summary.headline(saved))


if __name__ == "__main__":
    main()
