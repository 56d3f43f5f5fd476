"""What each member of the forecaster is worth, on origins before the tests."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import catalogue
from benchmarks.forecasting.driven import Split, walk
from benchmarks.report import Section, markdown
from benchmarks.truth.ablation import changed

NEVER = 1e100
SEEDS, ORIGINS = 2, 16
_NO_FOREST = {"_forecasting.density.shape:_LEAST_OUTCOMES": NEVER}
_NO_BOOSTING = {"_forecasting.members.ensemble:_LEAST_FOR_TREES": NEVER}
VARIANTS: dict[str, dict[str, Any]] = {
    "no forest": _NO_FOREST,
    "no boosted trees": _NO_BOOSTING,
    "neither kind of tree": {**_NO_FOREST, **_NO_BOOSTING},
    "smoothing and the forest alone": {
        "_forecasting.members.ensemble:_LEAST_OUTCOMES": NEVER
    },
    "no search for days, delays and products": {
        "_forecasting.members.search:_CLEAR_GAIN": NEVER
    },
    "no regression for the spread": {"_forecasting.members.spread:_CLEAR_GAIN": 1e4},
    "no episodes": {"_forecasting.preparation:EpisodeRules": lambda: None},
}


def ablation(options: argparse.Namespace) -> Section:
    splits = {}
    for name in catalogue.entries(options.data, "driven"):
        n_series = len(next(Split.all_of(options.data, name)).past)
        count = max(ORIGINS // int(np.sqrt(n_series)), 1)
        splits[name] = list(Split.all_of(options.data, name, SEEDS * count))

    def loss(name: str) -> float:
        count, losses = len(splits[name]) // SEEDS, []
        for seed in range(SEEDS):
            own = splits[name][seed * count :][:count]
            scores = map(Split.scores, own, walk(own, random_state=seed))
            losses += [each for each, _ in scores]
        return float(np.mean(losses))

    default, rows = pd.Series({name: loss(name) for name in splits}), {}
    for variant, changes in VARIANTS.items():
        with changed(changes):
            rise = np.log(pd.Series({name: loss(name) for name in splits}) / default)
        rows[variant] = {
            "Mean": f"{np.expm1(rise.mean()):+.1%}",
            "Greatest": f"{np.expm1(rise.max()):+.1%} ({rise.idxmax()})",
            "Least": f"{np.expm1(rise.min()):+.1%} ({rise.idxmin()})",
        }
        print(variant, rows[variant], flush=True)
    what = (
        "The change of the loss on the business series, before their tests. Each of "
        f"{SEEDS} seeds is fitted on a stretch of its own, and then updated through "
        f"{ORIGINS} origins, or fewer for a panel. A positive change is a loss. "
        "The defaults were chosen on these stretches of the series."
    )
    table = markdown(pd.DataFrame.from_dict(rows, "index"), "Change")
    return Section("What each part is worth", [what, table])
