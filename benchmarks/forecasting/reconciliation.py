"""What a pool's total adds, on the panels that its rules were chosen on."""

import argparse
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.data.rdata import r_data
from benchmarks.forecasting.hierarchy import QUANTILES, pinball, split, trips
from benchmarks.report import Section, markdown
from skpro_partition import PartitionForecaster

SEEDS, N_PATHS = 3, 500
METHOD = (
    "Pooled fits with the model of the total, over the same fits without it: the "
    "pinball loss of the series and of their sum, and how often the sum's 90% interval "
    f"holds. Each origin is run with {SEEDS} seeds. The rules were chosen on these "
    "panels, which are the earlier quarters of tourism and five from Rdatasets."
)


def panels() -> Iterator[tuple[str, pd.Series, int, range]]:
    """With the horizon, and the numbers of times before the origins."""
    yield "Tourism", trips(), 8, range(32, 53, 4)
    rows = r_data("fpp2::prisonLF")
    rows["t"] = pd.to_datetime(rows["t"])
    y = rows.set_index(["state", "gender", "legal", "t"])["count"]
    yield "Prisoners", y, 8, range(24, 41, 4)
    rows = r_data("ggplot2::txhousing")
    rows["t"] = pd.to_datetime(rows[["year", "month"]].assign(day=1))
    y = rows.pivot(index="city", columns="t", values="sales").dropna().stack()
    yield "House sales", y, 12, range(60, 175, 28)
    rows = r_data("plm::Produc").set_index(["region", "state", "year"])
    yield "Employment", rows["emp"], 3, range(10, 15, 2)
    rows = r_data("plm::Cigar").set_index(["state", "year"])
    yield "Cigarettes", rows["sales"] * rows["pop"], 4, range(14, 27, 4)
    rows = r_data("AER::Guns").set_index(["state", "year"])
    yield "Murders", rows["murder"] * rows["population"], 3, range(11, 21, 3)


def scores(forecaster: PartitionForecaster, future: pd.Series) -> np.ndarray:
    """The loss of the series, that of their sum, and how often its interval holds."""
    own = forecaster.predict_quantiles(alpha=list(QUANTILES))
    total = forecaster.predict_total(
        over=list(range(future.index.nlevels - 1)), n_paths=N_PATHS
    )
    of_sum = pinball(total.quantile(QUANTILES), future.groupby(level=-1).sum())
    return np.r_[pinball(own, future)[0], of_sum]


def ablation(_: argparse.Namespace) -> Section:
    table = {}
    for name, y, horizon, origins in panels():
        runs = []
        for origin, seed in product(origins, range(SEEDS)):
            past, future = split(y.sort_index(), origin, horizon)
            forecaster = PartitionForecaster(pooling="global", random_state=seed)
            forecaster.fit(past.to_frame("y"), fh=range(1, horizon + 1))
            runs.append(scores(forecaster, future))
            forecaster._panel.reconciliations = {}
            runs.append(scores(forecaster, future))
        ours, plain = np.reshape(runs, (-1, 2, 3)).mean(axis=0)
        table[name] = {
            "Loss of the series": f"{ours[0] / plain[0]:.3f}",
            "Loss of the sum": f"{ours[1] / plain[1]:.3f}",
            "90% holds": f"{ours[2]:.0%}",
            "Without": f"{plain[2]:.0%}",
        }
    blocks = [METHOD, markdown(pd.DataFrame(table).T, "Panel")]
    return Section("The total of a pool", blocks, peers=["sktime", "rdatasets"])
