"""Stock levels from a forecast with promotions.

A bakery throws away what it does not sell, and loses a profit on what it runs out of.
The best stock for a day is then a quantile of that day's demand. The forecaster learns
the week and the effect of a promotion from a long frame of product, date and units. The
data are generated, and the example needs the `forecast` extra.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForecaster

rng, horizon = np.random.default_rng(0), 28
days = pd.date_range("2025-01-06", periods=210)


def records(product, usual):
    promotion = rng.random(len(days)) < 0.08
    promotion[-10] = True
    mean = usual * np.where(days.dayofweek == 5, 1.6, 1) * np.where(promotion, 2.5, 1)
    units = rng.poisson(mean * rng.gamma(30, 1 / 30, len(days)))
    columns = {"date": days, "promotion": promotion, "units": units}
    return pd.DataFrame({"product": product, **columns})


long = pd.concat([records("bread", 80), records("cake", 12), records("pie", 2)])

# sktime takes several series as one frame, indexed by id and then by time.
panel = long.set_index(["product", "date"]).sort_index()
y, X = panel[["units"]], panel[["promotion"]]
past = y.index.get_level_values("date") < days[-horizon]

forecaster = PartitionForecaster(pooling="global", random_state=0)
forecaster.fit(y[past], X, fh=range(1, horizon + 1))
demand = forecaster.predict_proba(X=X)

# A lost sale costs four times as much as a wasted unit, so stock the 0.8 quantile.
lost_sale, waste = 4, 1
stock = demand.ppf(lost_sale / (lost_sale + waste))["units"].round()

actual = y["units"][~past]
plans = {"mean": demand.mean()["units"].round(), "0.8 quantile": stock}
for name, plan in plans.items():
    short, spare = (actual - plan).clip(lower=0), (plan - actual).clip(lower=0)
    cost = (lost_sale * short + waste * spare).sum()
    sold_out = (short > 0).mean()
    print(
        f"Stocking the {name} costs {cost:.0f}; it runs out on {sold_out:.0%} of days."
    )

bands = demand.quantile([0.05, 0.95])["units"]
figure, axes = pyplot.subplots(3, sharex=True, figsize=(9, 6), layout="constrained")
for ax, (product, band) in zip(axes, bands.groupby("product"), strict=True):
    dates, shown = days[-horizon:], panel.loc[product].iloc[-2 * horizon :]
    ax.vlines(dates, band[0.05], band[0.95], "#c6dbef", lw=7, label="90% interval")
    ax.plot(dates, stock[product], "_", color="#08519c", mew=2, ms=8, label="stock")
    ax.plot(shown["units"], "k.", label="demand")
    promoted = shown["units"][shown["promotion"]]
    ax.plot(promoted, "o", color="C3", fillstyle="none", ms=9, label="promotion")
    ax.set(ylabel=f"{product} (units)")
axes[-1].set_xticks(days[-2 * horizon :: 14])
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
figure.savefig("stock_levels.png", dpi=100)
