"""Several modes, where a Normal fails.

A parcel goes either by van, which is slow, or by courier, and nobody recorded which.
The times therefore have two modes, and they drift apart with distance. A Normal
prediction with the true mean and variance puts its peak between them, where few parcels
arrive. The data are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from skpro.distributions import Normal
from skpro.metrics import CRPS, LogLoss

from skpro_partition import PartitionForestRegressor

rng, n_rows = np.random.default_rng(0), 6000
X = pd.DataFrame({"km": rng.uniform(0, 30, n_rows)})
by_van = rng.random(n_rows) < 0.4
minutes = 20 + np.where(by_van, 2.6, 0.6) * X["km"] + rng.normal(0, 4, n_rows)
y = minutes.to_frame("minutes")
X_train, X_test, y_train, y_test = X[:5000], X[5000:], y[:5000], y[5000:]

forest = PartitionForestRegressor(random_state=0).fit(X_train, y_train)


def best_normal(X):
    """The Normal with the true mean and variance, which has the least log-loss."""
    km = X[["km"]].to_numpy()
    mean, deviation = 20 + 1.4 * km, np.sqrt(0.4 * 0.6 * (2 * km) ** 2 + 4**2)
    return Normal(mean, deviation, index=X.index, columns=["minutes"])


models = {"The best Normal": best_normal, "A partition forest": forest.predict_proba}
print("Scores on 1,000 new parcels (lower is better):")
for name, predict in models.items():
    predicted = predict(X_test)
    crps, log_loss = CRPS()(y_test, predicted), LogLoss()(y_test, predicted)
    print(f"  {name:20} CRPS {crps:.2f}, log-loss {log_loss:.2f}")

distances = pd.DataFrame({"km": np.linspace(0, 30, 121)})
times = np.arange(0.25, 115, 0.5)
figure, axes = pyplot.subplots(1, 3, figsize=(11, 3.6), layout="constrained")
similar = y_test["minutes"][X_test["km"].between(18, 22)]
axes[2].hist(similar, 24, density=True, color="0.85", label="New parcels, 18 to 22 km")
for ax, (name, predict), colours, line in zip(
    axes, models.items(), ["Oranges", "Blues"], ["C1", "C0"], strict=False
):
    predicted = predict(distances)
    density = np.hstack([predicted.pdf(time) for time in times]).T
    ax.pcolormesh(distances["km"], times, np.sqrt(density), cmap=colours, vmax=0.32)
    ax.plot(X_test["km"][:300], y_test[:300], "k.", markersize=2.5)
    ax.axvline(20, color="0.3", linestyle=":")
    ax.set(title=name, xlabel="distance (km)", ylabel="delivery time (minutes)")
    axes[2].plot(times, density[:, 80], line, linewidth=2, label=name)
axes[2].set(title="Predictions at 20 km", xlabel="delivery time (minutes)")
axes[2].set(ylabel="density", xlim=(5, 100), ylim=(0, 0.095))
axes[2].legend(frameon=False, fontsize="small", loc="upper right")
figure.savefig("demo.png", dpi=100)
print("The picture is in demo.png.")
