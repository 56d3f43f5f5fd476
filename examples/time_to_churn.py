"""Time to churn.

Most customers have not left yet, so their time is censored: it is only known to be
longer than what was recorded. With the flags `C`, the forest follows Kaplan-Meier's
estimate for each plan, even the steps at yearly renewals. Without them it is far too
gloomy. The data are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from scipy.stats import CensoredData, ecdf

from skpro_partition import PartitionForestRegressor

rng, n_rows = np.random.default_rng(0), 4000
X = pd.DataFrame(
    {
        "plan": pd.Categorical(rng.choice(["monthly", "yearly", "business"], n_rows)),
        "usage": rng.normal(size=n_rows),
    }
)
# Monthly customers leave early or stay for long, and yearly ones leave at a renewal.
monthly = 22 * rng.weibull(0.6, n_rows) * np.exp(0.5 * X["usage"])
yearly = 12 * rng.geometric(0.45, n_rows) + rng.normal(0, 0.7, n_rows)
business = 60 * rng.weibull(1.5, n_rows) * np.exp(0.3 * X["usage"])
lifetime = np.select(
    [X["plan"] == "monthly", X["plan"] == "yearly"], [monthly, yearly], business
)
since_joining = rng.uniform(0, 40, n_rows)
months, still_here = np.minimum(lifetime, since_joining), lifetime > since_joining

model = PartitionForestRegressor(random_state=0).fit(X, months, C=still_here)
naive = PartitionForestRegressor(random_state=0).fit(X, months)
print(f"{still_here.mean():.0%} of the customers have not left.")

customers = pd.DataFrame({"plan": ["monthly", "yearly", "business"], "usage": 0.0})
staying = model.predict_proba(customers).surv(18)[0]
print(customers.assign(chance_of_staying_18_months=staying.round(2)))

times = np.linspace(0, 36, 145)
figure = pyplot.figure(figsize=(10, 3.6), layout="constrained")
axes = figure.subplots(1, 3, sharey=True)
for ax, plan in zip(axes, ["monthly", "yearly", "business"], strict=True):
    rows = (X["plan"] == plan).to_numpy()
    observed = ecdf(CensoredData.right_censored(months[rows], still_here[rows]))
    ax.plot(times, observed.sf.evaluate(times), color="black", label="Kaplan-Meier")
    for fitted, style, label in [
        (model, "C0-", "told of censoring"),
        (naive, "C1:", "not told"),
    ]:
        predicted = fitted.predict_proba(X[rows][:300])
        curve = [predicted.surv(time).to_numpy().mean() for time in times]
        ax.plot(times, curve, style, linewidth=2, label=f"forest, {label}")
    ax.set(title=f"{plan.capitalize()} plan", xlabel="months", xticks=[0, 12, 24, 36])
axes[0].set(ylabel="share still a customer", ylim=(0, 1.02))
axes[0].legend(frameon=False)

figure.savefig("time_to_churn.png", dpi=100)
