"""AutoPartitionRegressor's fit time beside NGBoost's."""

from argparse import Namespace

import pandas as pd

from benchmarks import reference
from benchmarks.models import NGBOOST_NOTE, evaluate
from benchmarks.report import Section, markdown
from benchmarks.tables import load

LARGE_ABOVE = 5000


def beside_ngboost(options: Namespace) -> Section:
    tables = {name: load(options.data, name) for name in reference.PEERS.index}
    large = [name for name, table in tables.items() if len(table.y) > LARGE_ABOVE]
    ratios = {}
    for name in options.ngboost_tables or large:
        auto, peer = (evaluate(m, tables[name]).mean() for m in ("auto", "NGBoost"))
        ratios[name] = peer["seconds"] / auto["seconds"]
        print(name, f"{ratios[name]:.1f}", flush=True)
    blocks = [
        f"One fit each. {NGBOOST_NOTE} The [quality page](quality.md) has the errors.",
        markdown(
            pd.DataFrame({"Auto is so many times as fast": ratios}), "Table", ".1f"
        ),
    ]
    return Section("Beside NGBoost", blocks, ["ngboost"])
