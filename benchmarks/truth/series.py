"""Compare the forecaster with the truth, on generated series."""

import time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.report import Results, Section, add_choice, command_line, markdown
from benchmarks.scores import CRPS_LEVELS
from benchmarks.truth.series_generators import DRAWS, SERIES
from skpro_partition import PartitionForecaster

SEEDS = 5
METHOD = (
    f"Each of {len(SERIES)} generators (`benchmarks/truth/series_generators.py`) "
    f"gives a series or a panel, and {DRAWS} draws of its true future. The forecaster "
    "has its "
    'defaults, with `pooling="global"` for panels, and infers the seasons. Figures are '
    f"means over {SEEDS} seeds.\n\n"
    "*Excess CRPS* is a share of the score of the truth, which knows the level, the "
    "season and every effect exactly. Coverage is by the randomised probability "
    "integral transform, so that counts are judged fairly. *Bias* is that of the "
    "means, as a share of the mean size of the series' past."
)
TITLES = {"crps": "Excess CRPS", "held_50": "50%", "held_90": "90%", "held_99": "99%"}


def measure(name: str, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    problem, started = SERIES[name](rng), time.process_time()
    forecaster = PartitionForecaster(random_state=seed, **problem.parameters)
    forecaster.fit(problem.y, problem.X, fh=range(1, problem.horizon + 1))
    density = forecaster.predict_proba(X=problem.X)
    seconds, futures = time.process_time() - started, problem.futures.astype(float)

    def crps(quantiles: np.ndarray) -> float:
        misses = futures[..., None] - quantiles
        return np.maximum(CRPS_LEVELS * misses, (CRPS_LEVELS - 1) * misses).mean()

    repeated = density.iloc[np.tile(np.arange(futures.shape[1]), DRAWS)]
    half = 0.5 * bool((futures % 1 == 0).all())
    low, high = (
        repeated.cdf(np.nextafter(futures + side * half, side * np.inf).reshape(-1, 1))
        for side in (-1, 1)
    )
    levels = rng.uniform(low.to_numpy(), np.maximum(high.to_numpy(), low.to_numpy()))
    truth = np.quantile(futures, CRPS_LEVELS, axis=0).T
    error = density.mean().to_numpy().mean() - futures.mean()
    return {
        "crps": crps(density.quantile(CRPS_LEVELS).to_numpy()) / crps(truth) - 1,
        **{f"held_{c}": np.mean(np.abs(levels - 0.5) <= c / 200) for c in (50, 90, 99)},
        "bias": error / np.nanmean(np.abs(problem.y)),
        "seconds": seconds,
    }


def _averaged(name: str) -> dict[str, float]:
    runs = pd.DataFrame(measure(name, seed) for seed in range(SEEDS))
    return runs.mean().round(4).to_dict()


def _shown(scores: pd.DataFrame) -> str:
    shown = scores[list(TITLES)].map("{:.1%}".format).rename(columns=TITLES)
    return markdown(shown.assign(Bias=scores["bias"].map("{:+.1%}".format)), "Series")


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("truth.series", __doc__, needs_data=False)
    add_choice(parser, "--generators", SERIES)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("series_truth", parser, options)
    runs = Parallel(options.jobs, batch_size=1)(
        map(delayed(_averaged), options.generators)
    )
    for name, scores in zip(options.generators, runs, strict=True):
        results.add(name, scores)
    scores = pd.DataFrame(results.values(SERIES)).T
    table = _shown(pd.concat([scores, scores.median().to_frame("**median**").T]))
    print(table)
    results.write("Known truth: series", METHOD, [Section("Results", [table])])


if __name__ == "__main__":
    main()
