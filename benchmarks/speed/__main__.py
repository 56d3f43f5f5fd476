"""Measure time and memory, ours and each peer in turn."""

from pathlib import Path

from benchmarks import reference
from benchmarks.report import Results, add_choice, command_line, run_parts
from benchmarks.speed import authors, auto, boosting, forests, scaling
from benchmarks.speed.timing import ROUNDS

PARTS = {
    "auto": auto.tables_with_categories,
    "auto-wide": auto.wide_table,
    "auto-scaling": auto.many_rows,
    "forecaster": auto.forecaster,
    "large": forests.large_tables,
    "small": forests.small_tables,
    "categories": forests.tables_with_categories,
    "predicting": forests.predicting,
    "threads": forests.threads,
    "partition-tree": authors.beside_partition_tree,
    "scaling": scaling.fitting,
    "memory": scaling.predicting,
    "ngboost": boosting.beside_ngboost,
}
METHOD = (
    "These tables were used in development. Every peer is rerun beside us, on one "
    "thread unless a section says otherwise. Tables are divided by the first fold of "
    "`KFold(5, shuffle=True, random_state=0)`. Times are wall-clock, unless they are "
    f"called CPU time. {ROUNDS}"
)


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("speed", __doc__)
    add_choice(parser, "--parts", PARTS)
    parser.add_argument(
        "--partition-tree-python",
        type=Path,
        help="the Python of an environment that has partition-tree",
    )
    parser.add_argument(
        "--partition-tree-trees",
        type=int,
        nargs="+",
        default=[100, 10],
        help="trees on both sides when predicting beside it (default: 100 10)",
    )
    parser.add_argument(
        "--most-rows",
        type=int,
        default=scaling.MOST_ROWS,
        help="the largest simulated table (default: 1000000)",
    )
    parser.add_argument(
        "--ngboost-tables",
        nargs="+",
        choices=list(reference.PEERS.index),
        metavar="NAME",
        help="default: every table above 5,000 rows",
    )
    options = parser.parse_args(arguments)
    python = options.partition_tree_python
    if "partition-tree" in options.parts and not (python and python.exists()):
        parser.error(
            "The partition-tree part needs --partition-tree-python PATH (see "
            "benchmarks/README.md). Give it, or leave that part out with --parts."
        )
    if options.most_rows < 1000:
        parser.error("--most-rows must be at least 1000.")
    results = Results("speed", parser, options)
    run_parts(results, PARTS, options, "Speed and memory", METHOD)


if __name__ == "__main__":
    main()
