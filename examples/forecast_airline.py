"""A fan chart for one series.

The forecaster finds the yearly season and the growth by itself. In the two test years
growth was faster than it expected, so the outcomes lie high in its intervals. Sample
paths give an interval for their total. The data are from Box and Jenkins (1976), as
shipped with sktime, and the example needs the `forecast` extra.
"""

from matplotlib import pyplot
from sktime.datasets import load_airline

from skpro_partition import PartitionForecaster

y = load_airline()
train, test = y.iloc[:-24], y.iloc[-24:]

forecaster = PartitionForecaster(random_state=0).fit(train, fh=range(1, 25))
quantiles = forecaster.predict_quantiles(alpha=[0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95])
quantiles = quantiles[y.name]

totals = forecaster.sample_paths(2000)[y.name].groupby(level=0).sum()
low, high = totals.quantile([0.05, 0.95])
print(
    f"Total over two years: {low:,.0f} to {high:,.0f} (90%); actual {test.sum():,.0f}"
)

figure = pyplot.figure(figsize=(9, 4), layout="constrained")
ax = figure.subplots()
months = test.index.to_timestamp()
for lower, upper, colour in [
    (0.05, 0.95, "#c6dbef"),
    (0.1, 0.9, "#9ecae1"),
    (0.25, 0.75, "#6baed6"),
]:
    label = f"{upper - lower:.0%} interval"
    ax.fill_between(
        months, quantiles[lower], quantiles[upper], color=colour, label=label
    )
ax.plot(months, quantiles[0.5], color="#08519c", label="median")
recent = train.iloc[-60:].to_timestamp()
ax.plot(recent.index, recent, color="black", linewidth=1, label="training data")
ax.plot(months, test, "k.", label="held out")
ax.set(ylabel="passengers a month (thousands)", title="Airline passengers")
ax.legend(loc="upper left", frameon=False)

figure.savefig("forecast_airline.png", dpi=100)
