"""Explaining a prediction.

Why is this delivery expected to be slow, and why is its time so uncertain? shap
answers each question from one summary of the distribution. In the generated data,
distance and vehicle set the mean, and the weather sets only the spread. The example
needs the `shap` extra.
"""

import numpy as np
import pandas as pd
import shap
from matplotlib import pyplot

from skpro_partition import AutoPartitionRegressor, PredictionSummary

rng, n_rows = np.random.default_rng(0), 3000
X = pd.DataFrame(
    {
        "km": rng.uniform(1, 10, n_rows).round(1),
        "vehicle": rng.choice(["bike", "car"], n_rows),
        "weather": rng.choice(["dry", "storm"], n_rows, p=[0.8, 0.2]),
        "items": rng.integers(1, 6, n_rows),
    }
)
mean = 25 + 2 * X["km"] + 8 * (X["vehicle"] == "bike")
minutes = mean + np.where(X["weather"] == "storm", 7, 2) * rng.normal(size=n_rows)
model = AutoPartitionRegressor(effort="fast", random_state=0).fit(X, minutes)

order = pd.DataFrame([{"km": 9.0, "vehicle": "bike", "weather": "storm", "items": 2}])
background = X[:100].astype(object)  # the orders that it is compared with
summaries = {
    "mean": PredictionSummary(model),
    "width of the 90% interval": PredictionSummary(model, interval_width=0.9),
}
labels = [f"{column} = {value}" for column, value in order.iloc[0].items()]

figure, axes = pyplot.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, (name, summary) in zip(axes, summaries.items(), strict=True):
    explainer = shap.KernelExplainer(summary, background)
    explained = explainer(order.astype(object), silent=True)[0]
    usual, own = explained.base_values, summary.predict(order)[0]
    print(f"The {name} is {own:.1f} minutes, against {usual:.1f} for an average order:")
    print(pd.Series(explained.values, labels).map("{:+.1f}".format).to_string())

    bars = ax.barh(labels, explained.values)
    ax.bar_label(bars, fmt="{:+.1f}", padding=3)
    ax.axvline(0, color="0.2", linewidth=1)
    ax.set(title=f"The {name}:\n{usual:.1f} on average, {own:.1f} here")
    ax.set(xlabel="contribution (minutes)", xlim=(-3, 16))
axes[0].invert_yaxis()
figure.savefig("explain_a_prediction.png", dpi=100)
