"""Score the tree, the forest and auto on 15 regression tables, beside four peers."""

from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from benchmarks import reference
from benchmarks.models import NGBOOST_NOTE, OURS, PEERS, evaluate
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
)
from benchmarks.scores import DEFINITIONS, with_means
from benchmarks.tables import FOLDS, load

TABLES = list(reference.PEERS.index)
PAPER = reference.PAPER_REGRESSION
MEASURES = ["crps", "log_score", "rmse", "coverage", "leaves", "seconds"]
MODELS = [*OURS, "auto best"]
PEER_PACKAGES = ["quantile-forest", "ngboost", "catboost"]

# By measure: a frame of tables by models, with NaN where nothing was run.
Scores = dict[str, pd.DataFrame]


def _measure(
    data: Path | None, table: str, model: str
) -> tuple[str, str, dict[str, float]]:
    return table, model, evaluate(model, load(data, table)).mean(skipna=False).to_dict()


def _saved_scores(results: Results) -> Scores:
    scores = {
        measure: pd.DataFrame(index=TABLES, columns=[*MODELS, *PEERS], dtype=float)
        for measure in MEASURES
    }
    keys = (f"{table}/{model}" for table in TABLES for model in [*MODELS, *PEERS])
    for key, values in results.values(keys).items():
        table, model = key.split("/")
        for measure, value in values.items():
            scores[measure].loc[table, model] = value
    return scores


def _rerun_peers(scores: Scores) -> pd.DataFrame:
    """The peers' figures, laid out like the recorded ones."""
    names = list(PEERS)
    best = {name: scores[name][names].min(axis=1) for name in ("log_score", "rmse")}
    return scores["crps"][names].assign(**best)


def _sections(scores: Scores, peers: pd.DataFrame) -> list[Section]:
    run = scores["crps"].dropna(how="all").index
    ours = {measure: frame.loc[run, MODELS] for measure, frame in scores.items()}
    crps = ours["crps"].join(peers[list(PEERS)])
    best = crps[list(PEERS)].min(axis=1)
    ratios = with_means(crps[list(OURS)].div(best, axis=0), "naval")
    logs = ours["log_score"].join(peers["log_score"].rename("best peer"))
    logs = logs.join(PAPER.add_prefix("paper's "))
    rmse = ours["rmse"].join(peers["rmse"].rename("best peer"))
    size = ours["leaves"][["tree"]]
    return [
        Section("CRPS over the best peer's", [markdown(ratios, "Table", ".3f")]),
        Section("CRPS", [markdown(crps, "Table")]),
        Section("Log score", [markdown(logs, "Table", ".3f"), reference.PAPER_NOTE]),
        Section("RMSE", [markdown(rmse, "Table")]),
        Section(
            "Outcomes inside the 90% interval",
            [markdown(ours["coverage"], "Table", ".1%")],
        ),
        Section("Leaves", [markdown(size, "Table", ",.0f")]),
    ]


def _method(rerun: bool) -> str:
    source = (
        f"The peers were rerun. {NGBOOST_NOTE}"
        if rerun
        else "**The peers' figures are recorded, not rerun**: they were measured once "
        f"by this protocol with {reference.PEER_VERSIONS}. `--peers` reruns them."
    )
    return (
        "The defaults were chosen on these tables. The tree, the forest and auto "
        "(`AutoPartitionRegressor`) use their defaults and one thread; auto best has "
        f"`effort='best'`. {FOLDS} {DEFINITIONS}\n\nQRF is quantile-forest with 100 "
        "trees and `max_samples_leaf=None`; QRF 5 adds `min_samples_leaf=5, "
        "max_features=0.5`. NGBoost (Normal) and CatBoost (`RMSEWithUncertainty`) stop "
        "early on 15% of the training rows. Peers get one-hot categories and "
        f"median-filled gaps, and no tuning. {source}"
    )


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("quality", __doc__)
    add_choice(parser, "--tables", TABLES)
    add_choice(parser, "--models", MODELS)
    parser.add_argument("--peers", action="store_true", help="rerun the peers too")
    parser.add_argument("--jobs", type=int, default=1, help="processes to run in")
    options = parser.parse_args(arguments)
    results = Results("quality", parser, options)
    models = [*options.models, *(PEERS if options.peers else [])]
    runs = Parallel(options.jobs, return_as="generator_unordered", batch_size=1)(
        delayed(_measure)(options.data, table, model)
        for table in options.tables
        for model in models
    )
    for table, model, values in runs:
        shown = "  ".join(f"{name} {value:.4g}" for name, value in values.items())
        print(f"{table:11}{model:9}{shown}", flush=True)
        results.add(f"{table}/{model}", values, PEER_PACKAGES if model in PEERS else [])

    scores = _saved_scores(results)
    peers = _rerun_peers(scores) if options.peers else reference.PEERS
    sections = _sections(scores, peers)
    results.write("Quality on regression tables", _method(options.peers), sections)


if __name__ == "__main__":
    main()
