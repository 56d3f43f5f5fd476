"""Joint outcomes.

A commuter who meets heavy traffic on the way out tends to meet it on the way back. A
model of both times keeps that dependence in its draws. Treating the two as independent
would understate the chance of a long day. The data are generated.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

from skpro_partition import PartitionForestRegressor

rng = np.random.default_rng(0)


def commutes(km):
    traffic = rng.lognormal(0, 0.25, len(km))
    out, back = 2 * km * traffic * rng.lognormal(0, 0.08, (2, len(km)))
    return pd.DataFrame({"out": out, "back": 1.2 * back})


km = rng.uniform(5, 20, 5000)
forest = PartitionForestRegressor(random_state=0)
forest.fit(pd.DataFrame({"km": km}), commutes(km))

predicted = forest.predict_proba(pd.DataFrame({"km": [15.0]}))
joint = predicted.sample(20_000, random_state=0)
draws = {
    "The truth": commutes(np.full(20_000, 15.0)),
    "Joint draws": joint,
    "Independent draws": joint.assign(back=rng.permutation(joint["back"])),
}

print("The chance that 15 km out and back takes over 90 minutes:")
figure, axes = pyplot.subplots(
    1, 3, figsize=(10, 3.5), sharex=True, sharey=True, layout="constrained"
)
for ax, (name, times) in zip(axes, draws.items(), strict=True):
    long_day = times["out"] + times["back"] > 90
    print(f"  {name:18} {long_day.mean():.1%}")
    colours = np.where(long_day[:1500], "C3", "C0")
    ax.scatter(times["out"][:1500], times["back"][:1500], 4, colours, alpha=0.5)
    ax.axline((45, 45), slope=-1, color="0.3", linestyle=":")
    ax.set(
        title=f"{name}\n{long_day.mean():.0%} take over 90 minutes in all",
        xlabel="minutes out",
    )
axes[0].set(ylabel="minutes back", xlim=(10, 70), ylim=(10, 80))
figure.savefig("joint_outcomes.png", dpi=100)
