"""Score the forest and auto on 16 tables of mixed columns, beside strong baselines."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks.baselines import BASELINES, DESCRIPTION
from benchmarks.data import catalogue
from benchmarks.models import EFFORTS, OURS
from benchmarks.report import Results, Section, add_choice, command_line, markdown
from benchmarks.scores import median_gap, score, with_means
from benchmarks.tables import load

TABLES = list(catalogue.PACKAGED["mixed"])
AUTOS = ["auto fast", "auto", "auto best"]
MODELS = BASELINES | {name: (OURS | EFFORTS)[name] for name in ["forest", *AUTOS]}
METHOD = (
    "The defaults were chosen on the training rows of these tables. Eight of them are "
    "random samples of larger ones: course_ratings has 20,000 rows, and deliveries, "
    "hotel_rates, check_times, food_share, loan_rates, flight_delays and earnings have "
    "8,000. We wrote the baselines ourselves. The first three quarters of a table's "
    "shuffled rows train, and the rest test. Every model runs on one thread, with one "
    "seed. CRPS is twice the mean pinball loss at the levels 0.005, 0.015, ... 0.995. "
    f"Auto is `AutoPartitionRegressor`, at each value of `effort`.\n\n{DESCRIPTION}"
)


def _measure(data: Path | None, name: str, model: str) -> tuple[str, dict[str, float]]:
    table, fit = load(data, name), MODELS[model].prepare()
    fold = table.first_three_quarters()
    X, y = fold.X_test, fold.y_test.to_numpy(float)
    with threadpool_limits(1):
        start = time.perf_counter()
        fitted = fit(fold.X_train, fold.y_train)
        seconds = time.perf_counter() - start
        prediction = MODELS[model].predict(fitted, X)
    values = score(y, prediction, median_gap(table.y)) | {"seconds": seconds}
    if prediction.cdf is not None:
        below, above = prediction.cdf(np.nextafter(y, -np.inf)), prediction.cdf(y)
        levels = below + (above - below) * np.random.default_rng(0).random(len(y))
        values["randomised"] = float(np.mean(abs(levels - 0.5) <= 0.45))
    return f"{name}/{model}", values


def _sections(results: Results) -> list[Section]:
    saved = results.values(f"{table}/{model}" for table in TABLES for model in MODELS)
    runs = pd.DataFrame({tuple(key.split("/")): each for key, each in saved.items()}).T
    tables = [table for table in TABLES if table in runs.index]

    def measure(name: str) -> pd.DataFrame:
        column = runs.reindex(columns=[name])[name]
        return column.unstack().reindex(index=tables, columns=list(MODELS))

    crps, seconds = measure("crps"), measure("seconds")
    ratios = crps[AUTOS].div(crps[list(BASELINES)].min(axis=1), axis=0)
    ratios["forest / QRF"] = crps["forest"] / crps["QRF"]
    shares = seconds[AUTOS].div(seconds["CatBoost + QRF"], axis=0)
    coverage = measure("coverage")
    coverage["auto, randomised"] = measure("randomised")["auto"]
    return [
        Section(
            "CRPS over the best baseline's",
            [markdown(with_means(ratios, "meats"), "Table", ".3f")],
        ),
        Section("CRPS", [markdown(crps, "Table")]),
        Section(
            "Outcomes inside the 90% interval",
            [
                "An interval that ends on a point mass holds all of it. The last "
                "column counts only a fair share of such a mass, by the randomised "
                "probability integral transform.",
                markdown(coverage, "Table", ".1%"),
            ],
        ),
        Section(
            "Time to fit, over CatBoost + QRF's",
            [markdown(with_means(shares, "meats"), "Table", ".2f")],
        ),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("mixed_tables", __doc__)
    add_choice(parser, "--tables", TABLES)
    add_choice(parser, "--models", MODELS)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("mixed_tables", parser, options)
    runs = Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(
        delayed(_measure)(options.data, table, model)
        for table in options.tables
        for model in options.models
    )
    for key, values in runs:
        print(key, *(f"{k} {value:.5g}" for k, value in values.items()), flush=True)
        results.add(key, values, ["catboost", "lightgbm", "quantile-forest"])
    results.write("Mixed tables beside strong baselines", METHOD, _sections(results))


if __name__ == "__main__":
    main()
