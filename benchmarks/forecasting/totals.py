"""How often intervals hold sums of the orange juice panel."""

import argparse
from collections.abc import Iterable

import numpy as np
import pandas as pd

from benchmarks.forecasting.driven import Split
from benchmarks.report import Section, markdown
from skpro_partition import PartitionForecaster

N_PATHS = 2_000
# The axes to sum over, among the store, the brand and the week.
TOTALS = {
    "One series' week": (),
    "A brand's week": (-3,),
    "A store's week": (-2,),
    "The chain's week": (-3, -2),
    "One series' four weeks": (-1,),
    "A brand's four weeks": (-3, -1),
    "The chain's four weeks": (-3, -2, -1),
}


def paths_of(split: Split, nested: bool) -> np.ndarray:
    """By path and step for each series. Ids are a store and a brand, or one text."""
    past, future = (
        pd.concat({tuple(k.split("-")) if nested else k: v for k, v in part.items()})
        for part in (split.past, split.future)
    )
    forecaster = PartitionForecaster(sp=1, pooling="global", random_state=0)
    steps = range(1, split.truth.shape[1] + 1)
    forecaster.fit(past[["y"]], past.drop(columns="y"), fh=steps)
    paths = forecaster.sample_paths(N_PATHS, X=future.drop(columns="y"))
    return paths.to_numpy().reshape(N_PATHS, *split.truth.shape)


def coverages(splits: Iterable[Split]) -> pd.DataFrame:
    rng, held = np.random.default_rng(0), {}
    for split in splits:
        ids = pd.MultiIndex.from_tuples(name.split("-") for name in split.past)
        order, shape = ids.argsort(), (*ids.levshape, -1)
        truth, nested = split.truth[order].reshape(shape), paths_of(split, True)
        shuffled = [rng.permutation(one) for one in nested.swapaxes(0, 1)]
        methods = {
            "Ours": nested,
            "With one id": paths_of(split, False),
            "Independent series": np.stack(shuffled, axis=1),
        }
        for method, paths in methods.items():
            paths = paths[:, order].reshape(N_PATHS, *shape)
            for total, axes in TOTALS.items():
                low, high = np.quantile(paths.sum(axes), [0.05, 0.95], axis=0)
                inside = (low <= truth.sum(axes)) & (truth.sum(axes) <= high)
                held.setdefault(method, {}).setdefault(total, []).extend(inside.flat)
    held = pd.DataFrame(held)
    return held.map(np.mean).map("{:.1%}".format).assign(Totals=held["Ours"].map(len))


def orange_juice(options: argparse.Namespace) -> Section:
    table = coverages(Split.all_of(options.data, "orange_juice"))
    what = (
        "How often the 90% interval of a sum of `sample_paths` holds, for 11 brands of "
        "orange juice in 5 stores, at the origins of the business series. Ours has the "
        "store and the brand as levels of the index. With one id, it must find the "
        "brands from the data. The last method shuffles each series' paths."
    )
    blocks = [what, markdown(table.astype(str), "Sum")]
    return Section("Totals of a panel", blocks, peers=["sktime"])
