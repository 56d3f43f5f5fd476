"""Forecast a shop's products from a long frame of id, time and value.

Run as `python examples/forecast_shop.py [OUTPUT_FOLDER]`. Needs the forecast and plot
extras. The sales are generated. The shop is closed on Sundays, which have no rows.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from skpro_partition import PartitionForecaster

rng = np.random.default_rng(0)
days = pd.date_range("2025-01-06", periods=210)
days = days[days.dayofweek < 6]


def records(product: str, usual: float, n_days: int) -> pd.DataFrame:
    dates = days[-n_days:]
    promotion = rng.random(n_days) < 0.05
    promotion[-8] = True
    mean = usual * np.where(dates.dayofweek == 5, 1.8, 1) * np.where(promotion, 3, 1)
    columns = {"date": dates, "promotion": promotion, "units": rng.poisson(mean)}
    return pd.DataFrame({"product": product, **columns})


long = pd.concat(
    [
        records("bread", 80, 180),
        records("saffron", 0.4, 180),
        records("new jam", 30, 16),
    ]
)

# sktime takes a panel as a frame that is indexed by id and then time, in order.
panel = long.set_index(["product", "date"]).sort_index()
y, X = panel[["units"]], panel[["promotion"]]
past = y.index.get_level_values("date") < days[-12]

forecaster = PartitionForecaster(pooling="global", random_state=0)
forecaster.fit(y[past], X, fh=range(1, 13))
quantiles = forecaster.predict_quantiles(X=X, alpha=[0.05, 0.5, 0.95])["units"]
print(quantiles.reset_index().head())  # a long frame again

figure = Figure(figsize=(9, 6), layout="constrained")
axes = figure.subplots(3, sharex=True)
for ax, (product, bands) in zip(axes, quantiles.groupby("product"), strict=True):
    bands, sold = bands.loc[product], y.loc[product, "units"].iloc[-48:]
    ax.vlines(
        bands.index, bands[0.05], bands[0.95], "#9ecae1", lw=7, label="90% interval"
    )
    ax.plot(bands.index, bands[0.5], "_", color="#08519c", label="median")
    ax.plot(sold.index, sold, "k.", label="sold")
    ax.set(title=product, ylabel="units")
axes[1].legend(loc="upper left", frameon=False, ncols=3)

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)
figure.savefig(folder / "forecast_shop.png", dpi=110)
print(f"Wrote {folder / 'forecast_shop.png'}")
