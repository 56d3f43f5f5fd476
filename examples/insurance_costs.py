"""Insurance costs with zeros.

Most policies cost nothing in a year, and a few cost a great deal. The model gives zero
a probability of its own, and a skewed distribution to the rest. One fit then answers
for the chance of a claim, the expected cost and the size of a bad year. The data are
generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForestRegressor

rng, n_rows = np.random.default_rng(0), 20_000


def claim_chance(X):
    young = 0.3 * np.exp(-(X["age"] - 18) / 10)
    return 0.08 + young + 0.06 * (X["vehicle"] == "sports")


def claim_size(X):
    return np.where(X["vehicle"] == "sports", 4000, 1500)


X = pd.DataFrame(
    {
        "age": rng.integers(18, 80, n_rows),
        "vehicle": rng.choice(["family", "sports"], n_rows),
    }
)
claimed = rng.random(n_rows) < claim_chance(X)
cost = (claimed * claim_size(X) * rng.gamma(2, 0.5, n_rows)).rename("cost")

model = PartitionForestRegressor(y_bounds=(0, None), random_state=0).fit(X, cost)

drivers = pd.DataFrame(
    {"age": [22, 55], "vehicle": ["sports", "family"]},
    index=["aged 22, sports car", "aged 55, family car"],
)
predicted = model.predict_proba(drivers)
answers = {
    "chance of no claim": predicted.pmf(0)["cost"],
    "true chance": 1 - claim_chance(drivers),
    "expected cost": predicted.mean()["cost"].round(),
    "true expected cost": (claim_chance(drivers) * claim_size(drivers)).round(),
    "cost of the worst year in 100": predicted.ppf(0.99)["cost"].round(),
}
print(pd.DataFrame(answers).T.round(2))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for colour, driver in zip(["C1", "C0"], drivers.index, strict=True):
    one = predicted.at[driver, "cost"]
    one.plot("cdf", ax=left, x_bounds=(-500, 12_000), color=colour, label=driver)
left.set(title="The CDF jumps at zero", ylabel="chance of at most this cost")
left.set_xlabel("cost in a year")
left.legend(frameon=False)
for colour, vehicle in [("C1", "sports"), ("C0", "family")]:
    ages = pd.DataFrame({"age": np.arange(18, 80), "vehicle": vehicle})
    chance = model.predict_proba(ages).surv(0)
    right.plot(ages["age"], chance, colour, label=f"{vehicle} car")
    right.plot(ages["age"], claim_chance(ages), colour, linestyle=":")
right.set(title="The chance of a claim (truth dotted)", xlabel="age", ylim=(0, None))
right.legend(frameon=False)
figure.savefig("insurance_costs.png", dpi=100)
