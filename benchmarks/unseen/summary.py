"""The page and the picture that the measurements on unseen data make."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from benchmarks import baselines, gaussian_process, specialists
from benchmarks.forecasting import driven
from benchmarks.report import Section, markdown
from benchmarks.scores import geometric_mean
from benchmarks.unseen.catalogue import CENSORED, SERIES, TABLES
from benchmarks.unseen.measures import (
    CHRONOS,
    CLASSICAL,
    LONGEST_ETS_PERIOD,
    OURS,
    Measures,
)

METHOD = (
    "None of these data was used to build the library or to choose its settings. The "
    "list in `benchmarks/unseen/catalogue.py` was committed before any model was "
    "fitted to them. No table is subsampled, every model runs on one thread "
    "with one seed, and none is tuned. A ratio is our error over the other's, so below "
    "1 is better. *The best baseline* is the one that did best on a set's own test, "
    "which no user could know beforehand. Times are CPU seconds to fit and predict. We "
    "wrote the baselines ourselves."
)
_TABLES = (
    "Ours is `AutoPartitionRegressor`. For later rows it is given `time`, the early "
    "rows train and all later ones test. Elsewhere a random three quarters of the rows "
    "train, and no model is told which column is the unit. The error is CRPS: twice "
    "the mean pinball loss at the levels 0.005, 0.015, ... 0.995. Coverage counts the "
    "whole of a point mass at an interval's end, so it runs high on counts and on "
    "rainfall."
)
_CENSORED = (
    "Ours is `AutoPartitionRegressor`. The error is the integrated Brier score of "
    "five-fold out-of-fold curves, with the peers and times of "
    "[the other censored tables](survival.md)."
)
_SERIES = (
    f"Ours is `PartitionForecaster`. {driven.METHOD} *Classical* is statsforecast: the "
    f"average of AutoETS and AutoTheta for periods up to {LONGEST_ETS_PERIOD}, and "
    "MSTL for longer ones. It gets no covariates, and is clipped at 0 where y is never "
    "negative. The nitrogen oxides lack some whole days, which are skipped."
)


def _frame(
    found: Mapping[str, Measures], names: Sequence[str], measure: str
) -> pd.DataFrame:
    rows = {
        name: {model: values[measure] for model, values in found[name].items()}
        for name in names
    }
    frame = pd.DataFrame.from_dict(rows, "index").reindex(names)
    return frame[[OURS, *frame.columns.drop(OURS).sort_values()]]


def ratios(
    found: Mapping[str, Measures], names: Sequence[str], peer: str | None = None
) -> pd.DataFrame:
    """Our error and time over those of `peer`, or else of each set's best baseline."""
    errors, seconds = (_frame(found, names, each) for each in ("error", "seconds"))
    rivals = errors.drop(columns=OURS) if peer is None else errors[[peer]]
    best = rivals.idxmin(axis=1)
    theirs = pd.Series({name: seconds.loc[name, best[name]] for name in names})
    error, time = errors[OURS] / rivals.min(axis=1), seconds[OURS] / theirs
    return pd.DataFrame({"peer": best, "error": error, "time": time})


def _line(against: str, found: pd.DataFrame) -> dict[str, str]:
    error = found["error"]
    return {
        "Compared with": against,
        "Median": f"{error.median():.3f}",
        "Geometric mean": f"{geometric_mean(error):.3f}",
        "Worst": f"{error.max():.3f}",
        "Better on": f"{(error < 1).sum()} of {len(error)}",
        "Median time": f"{found['time'].median():.1f}",
    }


def headline(found: Mapping[str, Measures]) -> str:
    """The table that the README repeats."""
    comparisons = [
        ("Tables", TABLES, "the best baseline", None),
        ("Tables", TABLES, "CatBoost + quantile-forest", "CatBoost + QRF"),
        ("Tables", TABLES, "quantile-forest", "QRF"),
        (
            "Times to an event",
            CENSORED,
            "the better of Cox and a survival forest",
            None,
        ),
        ("Series", SERIES, "the pretrained Chronos-2", CHRONOS),
        ("Series", SERIES, "AutoETS and AutoTheta, or MSTL", CLASSICAL),
    ]
    lines = [
        _line(against, ratios(found, list(names), peer))
        for _, names, against, peer in comparisons
    ]
    return markdown(pd.DataFrame(lines, [each[0] for each in comparisons]), "Data")


def _details(found: Mapping[str, Measures], about: pd.DataFrame) -> list[str]:
    names = list(about.index)
    best = ratios(found, names)
    about = about.assign(**{"Best baseline": best["peer"], "Ratio": best["error"]})
    return [
        markdown(about, "Set", ".3f"),
        markdown(_frame(found, names, "error"), "Error"),
        markdown(_frame(found, names, "seconds"), "Seconds", ".1f"),
    ]


def sections(found: Mapping[str, Measures], picture: str) -> list[Section]:
    tables = {n: {"Source": t.table.source, "Kind": t.kind} for n, t in TABLES.items()}
    censored = {name: {"Source": table.source} for name, table in CENSORED.items()}
    series = {
        name: {
            "Source": task.source,
            "Periods": ", ".join(map(str, task.periods)),
            "Steps": str(task.horizon),
            "Origins": str(task.origins),
        }
        for name, task in SERIES.items()
    }
    described = [
        baselines.DESCRIPTION,
        f"{specialists.COUNT_GLM} {gaussian_process.DESCRIPTION} {specialists.TREND}",
    ]
    of_tables, of_censored, of_series = (
        _details(found, pd.DataFrame(each).T) for each in (tables, censored, series)
    )
    for blocks, names, level in [(of_tables, TABLES, 90), (of_series, SERIES, 80)]:
        coverage = _frame(found, list(names), "coverage")
        blocks.append(markdown(coverage, f"Inside the {level}% interval", ".0%"))
    return [
        Section("Summary", [headline(found), picture]),
        Section("Tables", [_TABLES, *described, *of_tables]),
        Section("Times to an event", [_CENSORED, *of_censored]),
        Section("Series", [_SERIES, *of_series]),
    ]


def plot(found: Mapping[str, Measures]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure((10, 5), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    kinds = pd.Series({name: task.kind for name, task in TABLES.items()})
    kinds = pd.concat([kinds, pd.Series("Time to an event", list(CENSORED))])
    errors = ratios(found, list(kinds.index))["error"]
    for kind, rows in errors.groupby(kinds, sort=False):
        left.plot(rows, rows.index.str.replace("_", " "), "o", label=kind)
    for peer, style in [(CHRONOS, "kD"), (CLASSICAL, "kx")]:
        rows = ratios(found, list(SERIES), peer)["error"]
        right.plot(rows, rows.index.str.replace("_", " "), style, label=f"Over {peer}")
    left.set_title("Tables, over the best baseline for each")
    right.set_title("Series")
    for axes in (left, right):
        axes.axvline(1, color="grey", zorder=0)
        axes.invert_yaxis()
        axes.grid(axis="y", alpha=0.3)
        axes.set_xlabel("Our error over theirs: left of 1 is better")
        axes.legend(fontsize="small")
    return figure
