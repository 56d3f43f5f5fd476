"""Fit a forest to the diabetes data, score it, and draw some predicted densities.

Usage: python demo.py [OUTPUT_FOLDER]
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes
from sklearn.model_selection import train_test_split
from skpro.metrics import CRPS, EmpiricalCoverage, LogLoss

from skpro_partition import PartitionForestRegressor

# Efron, Hastie, Johnstone and Tibshirani (2004), as shipped with scikit-learn.
X, y = load_diabetes(return_X_y=True, as_frame=True)
y = y.to_frame("progression")
X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)

forest = PartitionForestRegressor(random_state=0).fit(X_train, y_train)
predicted = forest.predict_proba(X_test)
intervals = forest.predict_interval(X_test, coverage=0.9)

print(f"Diabetes progression: {len(X_train)} rows to fit, {len(X_test)} to test")
print(f"CRPS                       {CRPS()(y_test, predicted):6.2f}")
print(f"Log-loss                   {LogLoss()(y_test, predicted):6.2f}")
print(f"Coverage of 90% intervals  {EmpiricalCoverage()(y_test, intervals):6.1%}")

by_mean = predicted.mean()["progression"].sort_values().index
patients = by_mean[[5, len(by_mean) // 2, -6]]
figure, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
for number, patient in enumerate(patients):
    colour = f"C{number}"
    predicted.at[patient, "progression"].plot(
        ax=ax, color=colour, label=f"patient {patient}"
    )
    ax.axvline(y_test.at[patient, "progression"], color=colour, linestyle=":")
ax.set(
    title="Predicted densities, and what happened (dotted)",
    xlabel="disease progression after one year",
    ylabel="density",
    xlim=(0, 380),
)
ax.legend(frameon=False)
picture = Path(sys.argv[1] if len(sys.argv) > 1 else ".") / "demo.png"
figure.savefig(picture, dpi=110)
print(f"Picture of predicted densities: {picture}")
