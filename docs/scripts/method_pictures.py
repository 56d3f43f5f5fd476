"""Draw the pictures of the page that explains the method."""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.stats import norm

from skpro_partition import (
    AutoPartitionRegressor,
    PartitionForestRegressor,
    PartitionTreeRegressor,
    plotting,
)

rng = np.random.default_rng(0)
X = pd.DataFrame({"x": rng.random(1500)})
branch = rng.choice([-1, 1], len(X))
y = (3 * branch * X["x"] + rng.normal(0, 0.5, len(X))).rename("y")
row, values = pd.DataFrame({"x": [0.8]}), np.linspace(-5, 5, 400)
truth = (norm.pdf(values, -2.4, 0.5) + norm.pdf(values, 2.4, 0.5)) / 2


def panels(n_panels, **options):
    return pyplot.subplots(
        1, n_panels, figsize=(10, 3.2), layout="constrained", **options
    )


def draw_prediction(ax, model, title):
    ax.fill_between(values, truth, color="0.85", label="truth")
    predicted = model.predict_proba(row).iat[0, 0]
    predicted.plot(ax=ax, x_bounds=(-5, 5), label="prediction")
    ax.set(title=title, xlabel="y", ylabel="density at x = 0.8", ylim=(0, 0.9))


figure, axes = panels(3)
for ax, n_leaves in zip(axes, [6, 24], strict=False):
    tree = PartitionTreeRegressor(max_leaves=n_leaves).fit(X, y)
    plotting.plot_partition(tree, X, y, ax=ax)
    ax.plot(X["x"][:300], y[:300], ".", color="C1", markersize=2.5)
    ax.set_title(f"A tree of {len(tree.cells())} cells")
axes[1].axvline(0.8, color="C3", linestyle="--")
draw_prediction(axes[2], tree, "Along the red line")
axes[2].legend(frameon=False, ncols=2, fontsize="small")
figure.savefig("method_cells.png", dpi=100)

figure, axes = panels(2, sharey=True)
forest = PartitionForestRegressor(random_state=0).fit(X, y)
draw_prediction(axes[0], forest.estimators_[0], "One tree of a forest")
draw_prediction(axes[1], forest, "The forest of 100 trees")
axes[0].legend(frameon=False, ncols=2, fontsize="small")
figure.savefig("method_forest.png", dpi=100)


def smooth(X):
    return 10 * np.sin(3 * X[:, 0]) + 4 * X[:, 1:].sum(axis=1)


X = rng.random((800, 4))
y = smooth(X) + rng.normal(0, 0.4, len(X))
line = np.column_stack([np.linspace(0, 1, 200), np.full((200, 3), 0.5)])
models = {
    "A forest": PartitionForestRegressor(random_state=0),
    "AutoPartitionRegressor": AutoPartitionRegressor(random_state=0),
}
figure, axes = panels(2, sharey=True)
for ax, (name, model) in zip(axes, models.items(), strict=True):
    low, high = model.fit(X, y).predict_interval(line, 0.9).to_numpy().T
    ax.fill_between(line[:, 0], low, high, color="#9ecae1", label="90% interval")
    ends = smooth(line)[:, None] + norm.interval(0.9, scale=0.4)
    ax.plot(line[:, 0], ends, "k:", linewidth=1, label=["true interval", None])
    ax.set(title=name, xlabel="the first of four covariates")
axes[0].set_ylabel("y")
axes[0].legend(frameon=False)
figure.savefig("method_location.png", dpi=100)
