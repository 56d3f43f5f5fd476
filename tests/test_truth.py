"""A quick part of the benchmark of known truth, and checks of its own measures."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks.truth import measures
from benchmarks.truth.generators import GENERATORS, Source
from skpro_partition import PiecewiseConstant

FOR_AUTO = ["five_decades", "some_zeros", "clusters"]
FOR_FOREST = [
    *FOR_AUTO,
    "changing_spread",
    "heavy_tails",
    "right_skew",
    "two_modes",
    "capped",
    "small_counts",
    "yes_or_no",
    "rounded",
    "new_levels",
    "repeated_rows",
    "exposure",
    "rare_class",
    "close_pair",
]


@pytest.mark.parametrize(
    ("name", "model"),
    [
        *((name, "forest") for name in FOR_FOREST),
        *((name, "auto") for name in FOR_AUTO),
    ],
)
def test_intervals_and_means_are_right(name, model):
    scores = pd.Series(measures.measure(name, model, 600, seed=0))
    # One seed moves coverage more than the benchmark's mean of several.
    assert 0.85 < scores["held_90"] < 0.95
    assert scores["held_99"] > 0.97
    assert abs(scores["bias"]) < max(0.03, 3.5 * scores["bias_error"])


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0.7, 0), (1, 0.5)])
def test_the_measures_of_a_normal_law_are_its_known_ones(scale, shift):
    rng = np.random.default_rng(0)
    rows = GENERATORS["no_signal"](Source(measures.TEST_ROWS, False, rng, rng))
    edges = np.linspace(-7, 7, 701)
    masses = np.diff(norm.cdf(edges))
    predicted = PiecewiseConstant(shift + scale * edges, masses, index=rows.X.index)
    scores = measures.compare(predicted, rows, rows, rng)
    held = np.diff(norm.cdf(norm.ppf([0.05, 0.95], shift, scale))).item()
    divergence = np.log(scale) + (1 + shift**2) / (2 * scale**2) - 0.5
    assert scores["held_90"] == pytest.approx(held, abs=0.005)
    assert scores["log_score"] == pytest.approx(divergence, abs=0.02)
    assert scores["bias"] == pytest.approx(shift / np.sqrt(2 / np.pi), abs=0.01)
    assert (scores["crps"] < 0.001) == (divergence == 0)
    faults = measures.faults(pd.Series(scores), 3000)
    assert bool(faults) == (divergence > 0)
