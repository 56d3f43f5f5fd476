"""Predict how simulated trips are made and how long they take, jointly.

Usage: python mixed_outcomes.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForestDensity, plotting

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

rng = np.random.default_rng(0)
n_rows = 3000
km = rng.uniform(1, 10, n_rows)
by_bus = rng.random(n_rows) < km / 11
minutes = np.where(by_bus, 20 + 3 * km, 4 * km) * rng.lognormal(0, 0.1, n_rows)
X = pd.DataFrame({"km": km})
y = pd.DataFrame({"mode": np.where(by_bus, "bus", "bike"), "minutes": minutes})

forest = PartitionForestDensity(50, random_state=0).fit(X[:2000], y[:2000])
print(f"Mean joint log density of new trips: {forest.score(X[2000:], y[2000:]):.2f}")

trip = pd.DataFrame({"km": [5.0]})
draws = forest.sample(trip, n_samples=2000, random_state=0)
print("\nMedian minutes in draws for 5 km (the truth is 20 by bike, 35 by bus):")
print(draws.groupby("mode", observed=True)["minutes"].median().round(1).to_string())
print("\nThe mode of a 5 km trip that took 33 minutes:")
print(forest.predict_marginal(trip, "mode", given={"minutes": 33}).round(3))

figure, axes = pyplot.subplots(1, 3, figsize=(10, 3), layout="constrained")
plotting.plot_conditional_density(forest, X, "km", "mode", ax=axes[0])
plotting.plot_conditional_density(forest, X, "km", "minutes", ax=axes[1])
for mode in ("bike", "bus"):
    duration = forest.predict_marginal(trip, "minutes", given={"mode": mode})
    duration.plot(ax=axes[2], x_bounds=(10, 50), label=f"5 km by {mode}")
axes[2].legend()
figure.savefig(folder / "mixed_outcomes.png", dpi=80)
