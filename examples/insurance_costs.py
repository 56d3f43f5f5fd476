"""Insurance costs over policies of any length.

Each policy ran for part of a year. Most cost nothing, and a few cost a great deal. The
model is told which column is the exposure, and that the cost never rises with the
driver's age. One fit then gives the premium, the chance of no claim and the size of a
bad year, for a policy of any length. The data are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import AutoPartitionRegressor

rng, n_rows = np.random.default_rng(0), 20_000


def claims_a_year(X):
    young = 0.3 * np.exp(-(X["age"] - 18) / 10)
    return (0.08 + young) * np.where(X["vehicle"] == "sports", 1.4, 1)


def claim_size(X):
    return np.where(X["vehicle"] == "sports", 3000, 1500)


X = pd.DataFrame(
    {
        "age": rng.integers(18, 80, n_rows),
        "vehicle": rng.choice(["family", "sports"], n_rows),
        "years": rng.uniform(0.05, 1, n_rows),
    }
)
claims = rng.poisson(claims_a_year(X) * X["years"])
cost = pd.Series(rng.gamma(2 * claims, claim_size(X) / 2), name="cost")

model = AutoPartitionRegressor(
    exposure="years", monotonic_cst={"age": -1}, random_state=0
).fit(X, cost)
print(f"Predicted total over the true one: {model.predict(X).sum() / cost.sum():.3f}")

driver = pd.DataFrame(
    {"age": 22, "vehicle": "sports", "years": [0.25, 1, 5]},
    index=["3 months", "1 year", "5 years"],
)
predicted = model.predict_proba(driver)
expected_claims = claims_a_year(driver) * driver["years"]
answers = {
    "chance of no claim": predicted.pmf(0)["cost"],
    "true chance": np.exp(-expected_claims),
    "expected cost": predicted.mean()["cost"].round(),
    "true expected cost": (expected_claims * claim_size(driver)).round(),
    "cost passed 1 time in 100": predicted.ppf(0.99)["cost"].round(),
}
print(pd.DataFrame(answers).T.round(2))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for colour, length in zip(["C2", "C1", "C3"], driver.index, strict=True):
    one = predicted.at[length, "cost"]
    one.plot("cdf", ax=left, x_bounds=(-500, 20_000), color=colour, label=length)
left.set(title="Aged 22, in a sports car", ylabel="chance of at most this cost")
left.set_xlabel("cost of the policy")
left.legend(frameon=False)
for colour, vehicle in [("C1", "sports"), ("C0", "family")]:
    ages = pd.DataFrame({"age": np.arange(18, 80), "vehicle": vehicle, "years": 1.0})
    right.plot(ages["age"], model.predict(ages), colour, label=f"{vehicle} car")
    truth = claims_a_year(ages) * claim_size(ages)
    right.plot(ages["age"], truth, colour, linestyle=":")
right.set(title="A year's expected cost (truth dotted)", xlabel="age", ylim=(0, None))
right.legend(frameon=False)
figure.savefig("insurance_costs.png", dpi=100)
