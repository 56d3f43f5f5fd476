"""Fit a small tree to simulated rents, print its rules and draw what it learned.

Usage: python read_a_tree.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForestRegressor, PartitionTreeRegressor, plotting

folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
folder.mkdir(parents=True, exist_ok=True)

rng = np.random.default_rng(0)
n_rows = 3000
X = pd.DataFrame(
    {
        "area": rng.uniform(20, 120, n_rows).round(),
        "district": rng.choice(["centre", "harbour", "suburb"], n_rows),
        "floor": rng.integers(0, 8, n_rows),
    }
)
rate = np.where(X["district"] == "suburb", 9, 14) * rng.lognormal(0, 0.15, n_rows)
y = (rate * X["area"]).round(-1).rename("rent ($)")
X_train, X_test, y_train, y_test = X[:2000], X[2000:], y[:2000], y[2000:]

tree = PartitionTreeRegressor(max_leaves=30).fit(X_train, y_train)
print(tree.export_text(max_depth=3))
print("\nThe cell of the first test row:")
print(tree.cells().loc[tree.apply(X_test, y_test)[0]].to_string())

forest = PartitionForestRegressor(50, random_state=0).fit(X_train, y_train)

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
centre = {"district": "centre"}
plotting.plot_partition(tree, X_train, y_train, "area", at=centre, ax=left)
plotting.plot_conditional_density(forest, X_train, "area", at=centre, ax=right)
left.set_title("One tree's cells")
right.set_title("A forest's density")
figure.savefig(folder / "partition.png", dpi=80)

figure, axes = pyplot.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
plotting.plot_importances(forest, ax=axes[0])
plotting.plot_pit(forest, X_test, y_test, ax=axes[1])
plotting.plot_coverage(forest, X_test, y_test, ax=axes[2])
figure.savefig(folder / "diagnostics.png", dpi=80)
