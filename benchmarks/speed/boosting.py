"""AutoPartitionRegressor's fit time beside NGBoost's."""

from argparse import Namespace

import pandas as pd

from benchmarks import reference
from benchmarks.models import NGBOOST_NOTE, evaluate
from benchmarks.report import Section, count_target, markdown
from benchmarks.tables import load

LARGE_ABOVE = 5000


def beside_ngboost(options: Namespace) -> Section:
    tables = {name: load(options.data, name) for name in reference.PEERS.index}
    large = [name for name, table in tables.items() if len(table.y) > LARGE_ABOVE]
    rows = {}
    for name in options.ngboost_tables or large:
        auto, peer = (evaluate(m, tables[name]).mean() for m in ("auto", "NGBoost"))
        rows[name] = {
            "auto (s)": auto["seconds"],
            "NGBoost (s)": peer["seconds"],
            "auto's CRPS": auto["crps"],
            "NGBoost's CRPS": peer["crps"],
            "NGBoost's recorded CRPS": reference.PEERS.loc[name, "NGBoost"],
        }
        print(
            name, *(f"{k} {v:.4g}" for k, v in rows[name].items()), sep="  ", flush=True
        )
    frame = pd.DataFrame(rows).T
    faster = frame["auto (s)"] < frame["NGBoost (s)"]
    target = count_target(
        f"auto fits faster than NGBoost on every table above {LARGE_ABOVE:,} rows",
        faster[faster.index.isin(large)],
        len(large),
        len(large),
    )
    blocks = [
        f"One fit each. {NGBOOST_NOTE} The last column is the figure recorded for the "
        "[quality benchmark](quality.md), which shows how near this setting is to it.",
        markdown(frame, "Table"),
    ]
    return Section("Beside NGBoost", blocks, [target], ["ngboost"])
