"""Intervals for prices.

Large homes vary more in price than small ones, and so do those that need work. One
margin for every home is therefore too wide for some and too narrow for others, even
though it is right on average. The data are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import AutoPartitionRegressor

rng, n_rows = np.random.default_rng(0), 4000
X = pd.DataFrame(
    {
        "area": rng.lognormal(4.4, 0.4, n_rows).round(),
        "district": rng.choice(["centre", "harbour", "suburb"], n_rows),
        "condition": rng.choice(["good", "needs work"], n_rows, p=[0.7, 0.3]),
    }
)
rate = X["district"].map({"centre": 6.0, "harbour": 4.5, "suburb": 3.0})
needs_work = X["condition"] == "needs work"
luck = rng.lognormal(-0.2 * needs_work, np.where(needs_work, 0.25, 0.08))
price = (rate * X["area"] * luck).rename("price")
X_train, X_test, y_train, y_test = X[:2500], X[2500:], price[:2500], price[2500:]

model = AutoPartitionRegressor(effort="fast", random_state=0).fit(X_train, y_train)
interval = model.predict_interval(X_test, coverage=0.9)["price", 0.9]

errors = (y_test - model.predict(X_test)).abs()
inside = pd.DataFrame(
    {
        "predicted interval": y_test.between(interval["lower"], interval["upper"]),
        "one margin for all": errors <= errors.quantile(0.9),
    }
)
print("The share of new prices inside a 90% interval:")
print(inside.groupby(X_test["condition"]).mean().round(2))

figure, axes = pyplot.subplots(
    1, 2, figsize=(9, 3.6), sharey=True, layout="constrained"
)
for ax, condition in zip(axes, ["good", "needs work"], strict=True):
    kind = {"district": "centre", "condition": condition}
    homes = pd.DataFrame({"area": np.arange(40, 171), **kind})
    bands = model.predict_quantiles(homes, [0.05, 0.25, 0.75, 0.95])["price"]
    for low, high, colour in [(0.05, 0.95, "#c6dbef"), (0.25, 0.75, "#6baed6")]:
        label = f"{high - low:.0%} interval"
        ax.fill_between(
            homes["area"], bands[low], bands[high], color=colour, label=label
        )
    sold = (X_test["district"] == "centre") & (X_test["condition"] == condition)
    ax.plot(X_test["area"][sold], y_test[sold], "k.", markersize=4, label="new sales")
    ax.set(title=f"City centre homes ({condition})", xlabel="area (m²)")
    ax.set(xlim=(40, 170), ylim=(0, 1300))
axes[0].set_ylabel("price (thousands)")
axes[0].legend(frameon=False, loc="upper left")
figure.savefig("price_intervals.png", dpi=100)
