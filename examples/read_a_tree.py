"""Reading a tree.

A small tree can be printed as rules and drawn as cells. A forest averages many such
trees into a smooth density. The rents are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForestRegressor, PartitionTreeRegressor, plotting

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
figure.savefig("read_a_tree.png", dpi=100)
