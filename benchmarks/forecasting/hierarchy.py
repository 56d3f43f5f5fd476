"""Totals at every level of Australian tourism, beside probabilistic reconciliation."""

import argparse
import time
from importlib.metadata import distribution

import numpy as np
import pandas as pd

from benchmarks.report import Section, markdown
from skpro_partition import PartitionForecaster

HORIZON = 8
ORIGINS = (60, 64, 68)  # the quarters before each test
QUANTILES = np.arange(1, 20) / 20
IDS = ["State", "Region", "Purpose"]
TASMANIA = [
    "East Coast",
    "Hobart and the South",
    "Launceston, Tamar and the North",
    "North West",
    "Wilderness West",
]
LEVELS = {
    "Australia": [],
    "States": ["State"],
    "Purposes": ["Purpose"],
    "States by purpose": ["State", "Purpose"],
    "Regions": ["State", "Region"],
    "Regions by purpose": IDS,
}
METHOD = (
    "Tourism Research Australia's overnight trips, for 76 regions and 4 purposes over "
    "the 76 quarters from 1998, as the prophetverse package ships them. Each of "
    f"{len(ORIGINS)} origins, a year apart, is forecast for {HORIZON} quarters, the "
    "last up to the end. The loss is twice the mean pinball loss at 0.05, 0.1, ... "
    "0.95, summed over a level's series, as a percentage of all trips. Ours is one "
    "pooled fit to the 304 series at the bottom, and `predict_total`. The peers fit "
    "statsforecast's AutoETS to all 425 series, and reconcile its normal forecasts "
    "with hierarchicalforecast."
)
PEERS = ["sktime", "statsforecast", "hierarchicalforecast", "prophetverse"]

# By level: quantiles, indexed by that level's ids and the quarter.
Quantiles = dict[str, pd.DataFrame]


def trips() -> pd.Series:
    """The package is not imported, so it can be installed with --no-deps."""
    file = "prophetverse/datasets/raw/tourism.csv"
    table = pd.read_csv(distribution("prophetverse").locate_file(file))
    # This copy files Tasmania's regions under another state, beside their own total.
    table = table[table["Region"] != "Tasmania"].copy()
    table.loc[table["Region"].isin(TASMANIA), "State"] = "Tasmania"
    # hierarchicalforecast joins ids with a slash.
    table["Region"] = table["Region"].str.replace("/", " ")
    table["Quarter"] = pd.to_datetime(table["Quarter"])
    return table.set_index([*IDS, "Quarter"])["Trips"].sort_index()


def ours(past: pd.Series) -> Quantiles:
    forecaster = PartitionForecaster(pooling="global", random_state=0)
    forecaster.fit(past.to_frame(), fh=range(1, HORIZON + 1))
    return {
        name: forecaster.predict_total(
            over=[each for each in IDS if each not in kept]
        ).quantile(QUANTILES)
        for name, kept in LEVELS.items()
    }


def reconciled(past: pd.Series) -> dict[str, Quantiles]:
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import BottomUp, MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoETS

    table = past.rename("y").reset_index().rename(columns={"Quarter": "ds"})
    specification = [["All", *kept] for kept in LEVELS.values()]
    table, summing, tags = aggregate(table.assign(All="All"), specification)
    coverages = np.round(100 * (2 * QUANTILES - 1)).astype(int)
    wanted = [int(c) for c in coverages if c > 0]
    base = StatsForecast([AutoETS(season_length=4)], "QS")
    forecasts = base.forecast(df=table, h=HORIZON, level=wanted, fitted=True)
    methods = {
        "Bottom-up": (BottomUp(), "BottomUp"),
        "MinT, shrunk": (MinTrace("mint_shrink"), "MinTrace_method-mint_shrink"),
        "Least squares": (MinTrace("ols"), "MinTrace_method-ols"),
    }
    found = HierarchicalReconciliation([m for m, _ in methods.values()]).reconcile(
        Y_hat_df=forecasts,
        Y_df=base.forecast_fitted_values(),
        S_df=summing,
        tags=tags,
        level=wanted,
    )
    suffixes = [f"-{'lo' if c < 0 else 'hi'}-{abs(c)}" if c else "" for c in coverages]

    def of_level(column: str, kept: list[str]) -> pd.DataFrame:
        rows = found[found["unique_id"].isin(tags["/".join(["All", *kept])])]
        ids = rows["unique_id"].str.split("/", expand=True).iloc[:, 1:]
        rows = rows.set_index([*(ids[k] for k in ids), "ds"])
        return rows[[f"AutoETS/{column}{suffix}" for suffix in suffixes]]

    return {
        method: {name: of_level(column, kept) for name, kept in LEVELS.items()}
        for method, (_, column) in methods.items()
    }


def pinball(quantiles: pd.DataFrame, truth: pd.Series) -> tuple[float, float]:
    """The loss, and how often the 90% interval holds."""
    misses = truth.to_numpy()[:, None] - quantiles.loc[truth.index].to_numpy()
    losses = 2 * np.maximum(QUANTILES * misses, (QUANTILES - 1) * misses)
    held = (misses[:, 0] >= 0) & (misses[:, -1] <= 0)
    return 100 * losses.mean(axis=1).sum() / truth.sum(), held.mean()


def scores(forecast: Quantiles, future: pd.Series) -> pd.DataFrame:
    rows = {
        name: pinball(forecast[name], future.groupby([*kept, "Quarter"]).sum())
        for name, kept in LEVELS.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["loss", "held"])


def split(y: pd.Series, origin: int, horizon: int) -> tuple[pd.Series, pd.Series]:
    times = pd.factorize(y.index.get_level_values(-1), sort=True)[0]
    return y[times < origin], y[(times >= origin) & (times < origin + horizon)]


def tourism(_: argparse.Namespace) -> Section:
    y, runs, seconds = trips(), {}, np.zeros(2)
    for origin in ORIGINS:
        past, future = split(y, origin, HORIZON)
        started = time.process_time()
        forecasts = {"Ours": ours(past)}
        between = time.process_time()
        forecasts |= reconciled(past)
        seconds += between - started, time.process_time() - between
        runs |= {(origin, name): scores(f, future) for name, f in forecasts.items()}
    means = pd.concat(runs).groupby(level=[1, 2], sort=False).mean()
    loss, held = (means[c].unstack(0, sort=False) for c in ("loss", "held"))
    loss.loc["**Mean**"], held.loc["**Mean**"] = loss.mean(), held.mean()
    best = loss.iloc[-1, 1:].idxmin()
    table = loss.assign(
        **{
            "Ours over the best": loss["Ours"] / loss[best],
            "90% holds": held["Ours"].map("{:.0%}".format),
            "The best's": held[best].map("{:.0%}".format),
        }
    )
    summary = (
        f'The best peer is "{best}". Ours took {seconds[0] / seconds[1]:.2f} of the '
        "peers' CPU time."
    )
    blocks = [METHOD, markdown(table, "Level", ".2f"), summary]
    return Section("Totals of a hierarchy", blocks, peers=PEERS)
