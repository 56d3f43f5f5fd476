"""The paper's experiments on concrete: redundant features, and two kinds of noise."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from benchmarks import reference
from benchmarks.models import OURS, evaluate
from benchmarks.report import (
    Results,
    Section,
    add_choice,
    command_line,
    markdown,
    run_parts,
    save_plot,
)
from benchmarks.scores import DEFINITIONS
from benchmarks.tables import FOLDS, Table, load

MODELS = [*OURS, "QRF", "QRF 5"]
MEASURES = {"crps": "CRPS", "log_score": "Log score"}
NOISE_LEVELS = (0.1, 0.5, 1.0, 1.5)


def add_redundant(table: Table, count: float, rng: np.random.Generator) -> Table:
    copies = table.X.to_numpy(float)[:, rng.integers(table.X.shape[1], size=int(count))]
    noisy = rng.normal(copies, np.abs(copies).mean(axis=0))
    extra = pd.DataFrame(noisy, index=table.X.index).add_prefix("copy_")
    return replace(table, X=table.X.join(extra))


def add_even_noise(table: Table, level: float, rng: np.random.Generator) -> Table:
    noise = level * table.y.abs().mean() * rng.normal(size=len(table.y))
    return replace(table, y=table.y + noise)


def add_uneven_noise(table: Table, level: float, rng: np.random.Generator) -> Table:
    noise = level * table.y.abs() * rng.normal(size=len(table.y))
    return replace(table, y=table.y + noise)


@dataclass
class Experiment:
    title: str
    description: str
    axis: str
    levels: Sequence[float]
    spoil: Callable[[Table, float, np.random.Generator], Table]

    def __call__(self, options: Namespace) -> Section:
        clean = load(options.data, "concrete")
        runs = []
        for level in self.levels:
            table = self.spoil(clean, level, np.random.default_rng(0))
            for model in options.models:
                folds = evaluate(model, table)
                print(f"{level:<5}{model:8}CRPS {folds['crps'].mean():.3f}", flush=True)
                runs.append(folds.assign(level=level, model=model))
        scores = pd.concat(runs, ignore_index=True)
        scores = scores.reindex(columns=["level", "model", *MEASURES])
        name = "robustness_" + self.title.split()[0].lower()
        alt = f"{self.title}: CRPS and log score by model"
        blocks = [self.description, save_plot(self._plot(scores), options, name, alt)]
        for measure, label in MEASURES.items():
            means = scores.pivot_table(measure, "level", "model", sort=False)
            blocks += [f"{label}:", markdown(means, self.axis, ".3f")]
        return Section(self.title, blocks, peers=["quantile-forest"])

    def _plot(self, scores: pd.DataFrame) -> Figure:
        figure = Figure(figsize=(9, 3.6), layout="constrained")
        axes = figure.subplots(1, len(MEASURES))
        for ax, (measure, label) in zip(axes, MEASURES.items(), strict=True):
            for model, rows in scores.dropna(subset=measure).groupby(
                "model", sort=False
            ):
                folds, colour = (
                    rows.groupby("level")[measure],
                    f"C{MODELS.index(model)}",
                )
                low, high = folds.min(), folds.max()
                ax.fill_between(low.index, low, high, color=colour, alpha=0.15, lw=0)
                line = "o-" if model in OURS else "s--"
                ax.plot(folds.mean(), line, color=colour, label=model, markersize=4)
            ax.set(xlabel=self.axis, ylabel=label, xticks=self.levels)
        axes[0].legend()
        figure.suptitle(self.title)
        return figure


PARTS = {
    "redundant": Experiment(
        "Redundant features",
        "Each added column copies a random original, with Gaussian noise whose "
        "standard deviation is that column's mean absolute value.",
        "Added columns",
        (0, 8, 32),
        add_redundant,
    ),
    "homoscedastic": Experiment(
        "Homoscedastic noise",
        "Training and test outcomes get Gaussian noise whose standard deviation is λ "
        "times the mean absolute outcome.",
        "λ",
        NOISE_LEVELS,
        add_even_noise,
    ),
    "heteroscedastic": Experiment(
        "Heteroscedastic noise",
        "Training and test outcomes get Gaussian noise whose standard deviation is λ "
        "times the row's own absolute outcome.",
        "λ",
        NOISE_LEVELS,
        add_uneven_noise,
    ),
}
METHOD = (
    f"The experiments of {reference.PAPER}, on the concrete table, with our defaults. "
    f"{FOLDS} Bands run from the best fold to the worst. {DEFINITIONS}\n\n"
    "QRF is quantile-forest with 100 trees and `max_samples_leaf=None`; QRF 5 adds "
    "`min_samples_leaf=5, max_features=0.5`. Both are rerun here. They give no "
    "density, and so have no log score."
)


def main(arguments: list[str] | None = None) -> None:
    parser = command_line("robustness", __doc__)
    add_choice(parser, "--parts", PARTS)
    add_choice(parser, "--models", MODELS)
    options = parser.parse_args(arguments)
    results = Results("robustness", parser, options)
    run_parts(results, PARTS, options, "Robustness to noise", METHOD)


if __name__ == "__main__":
    main()
