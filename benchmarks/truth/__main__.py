"""Compare the forest and auto with the truth, on generated tables of four sizes."""

from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks.report import Results, Section, add_choice, command_line, markdown
from benchmarks.truth.generators import GENERATORS
from benchmarks.truth.measures import DRAWS, TEST_ROWS, faults, measure

SEEDS = {30: 5, 300: 3, 3000: 2, 30_000: 1}
MODELS = ["forest", "auto"]
METHOD = (
    f"Each of {len(GENERATORS)} generators (`benchmarks/truth/generators.py`) gives a "
    f"training table, and the true distribution of {TEST_ROWS} new rows. Scores are "
    f"averaged over {DRAWS} stratified draws from each of those, and then over seeds: "
    "5 at 30 rows, 3 at 300, 2 at 3,000 and 1 at 30,000. The models use their "
    "defaults; classes go to the forest classifier, and clusters are passed as "
    "`groups`.\n\n"
    "*Excess CRPS* is a share of the truth's own, and *excess log score* is in nats. "
    "Coverage is by the randomised probability integral transform, so that point "
    "masses and rounded values count fairly. *By third* is the least and the greatest "
    "coverage of 90% intervals among three equal groups of the first covariate. "
    "*Bias* is that of the total of the means, as a share of the outcomes' size. "
    "The file `truth.json` beside this page has every measure for every generator."
)
TITLES = {
    "crps": "Excess CRPS",
    "log_score": "Excess log score",
    "held_50": "50%",
    "held_90": "90%",
    "held_99": "99%",
}


def _averaged(name: str, model: str, n_rows: int) -> tuple[str, dict[str, float]]:
    runs = [measure(name, model, n_rows, seed) for seed in range(SEEDS[n_rows])]
    scores = pd.DataFrame(runs).mean()
    if len(scores):
        scores["bias_error"] /= np.sqrt(len(runs))
    return name, scores.round(4).to_dict()


def _shown(scores: pd.DataFrame) -> pd.DataFrame:
    shown = scores[list(TITLES)].map("{:.1%}".format).rename(columns=TITLES)
    shown[TITLES["log_score"]] = scores["log_score"].map("{:.3f}".format)
    ends = scores[["least_90", "most_90"]].map("{:.0%}".format)
    shown["By third"] = ends["least_90"] + " to " + ends["most_90"]
    shown["Bias"] = scores["bias"].map("{:+.1%}".format)
    return shown


def _sections(results: Results) -> list[Section]:
    runs, missed = {}, []
    for model, n_rows in product(MODELS, SEEDS):
        title = f"{model}, {n_rows:,} rows"
        for saved in results.values([f"{model}/{n_rows}"]).values():
            scores = pd.DataFrame(saved["scores"], saved["names"], saved["measures"])
            runs[title] = scores.astype(float)
            missed += [
                f"- {title}, {name}: {fault}."
                for name, row in scores.iterrows()
                for fault in faults(row, n_rows)
            ]

    def by_generator(measure: str, style: str) -> str:
        table = pd.DataFrame({title: run[measure] for title, run in runs.items()})
        names = [name for name in GENERATORS if name in table.index]
        return markdown(table.loc[names].dropna(how="all"), "Generator", style)

    medians = pd.DataFrame({title: run.median() for title, run in runs.items()}).T
    rule = (
        "From 300 rows up, a result is listed here if 90% intervals hold under 86% or "
        "over 94%, if 99% intervals hold under 97.5%, or if the bias exceeds both 3% "
        "and two and a half standard errors of the training mean. At 30 rows it is "
        "listed if 90% intervals hold under 84%."
    )
    summary = markdown(_shown(medians), "Model")
    return [
        Section("Medians over the generators", [summary]),
        Section("Where it is off", [rule, "\n".join(missed) or "None is."]),
        Section("Excess CRPS", [by_generator("crps", ".1%")]),
        Section("Outcomes inside the 90% interval", [by_generator("held_90", ".1%")]),
        Section(
            "Error of the correlation between two outcomes",
            [by_generator("correlation_error", ".3f")],
        ),
    ]


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("truth", __doc__, needs_data=False)
    add_choice(parser, "--models", MODELS)
    add_choice(parser, "--rows", map(str, SEEDS))
    add_choice(parser, "--generators", GENERATORS)
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("truth", parser, options)
    for n_rows, model in product(map(int, options.rows), options.models):
        runs = Parallel(options.jobs, batch_size=1)(
            delayed(_averaged)(name, model, n_rows) for name in options.generators
        )
        scores = pd.DataFrame({name: run for name, run in runs if run}).T
        print(model, n_rows, markdown(_shown(scores), "Table"), sep="\n", flush=True)
        for saved in results.values([f"{model}/{n_rows}"]).values():
            earlier = pd.DataFrame(saved["scores"], saved["names"], saved["measures"])
            scores = pd.concat([earlier.drop(scores.index, errors="ignore"), scores])
        scores = scores.loc[[name for name in GENERATORS if name in scores.index]]
        rows = scores.astype(object).where(scores.notna(), None).to_numpy().tolist()
        saved = {"names": [*scores.index], "measures": [*scores], "scores": rows}
        results.add(f"{model}/{n_rows}", saved)
        results.write("Known truth", METHOD, _sections(results))


if __name__ == "__main__":
    main()
