"""PiecewiseConstant: construction, methods, conformance and saving."""

import copy
import pickle
import subprocess
import sys

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn.base
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats import kstest
from skpro.utils import check_estimator

from skpro_partition import PiecewiseConstant

EDGES, MASSES = [[0, 1, 3], [10, 12]], [[0.5, 0.5], [1]]


@pytest.fixture
def ragged():
    return PiecewiseConstant(EDGES, MASSES, index=["p", "q"], columns=["y"])


def test_skpro_conformance():
    results = check_estimator(PiecewiseConstant, raise_exceptions=True, verbose=False)
    assert set(results.values()) == {"PASSED"}


@pytest.mark.parametrize(
    ("arguments", "means"),
    [
        ({"edges": [0, 1, 3], "masses": [[1, 0], [0, 1]]}, [[0.5], [2]]),
        ({"edges": np.array([[0, 2], [2, 4]]), "masses": [1]}, [[1], [3]]),
        ({"edges": EDGES, "masses": MASSES}, [[1.25], [11]]),
        ({"edges": pd.Series(EDGES), "masses": pd.Series(MASSES)}, [[1.25], [11]]),
        ({"edges": [EDGES], "masses": [MASSES]}, [[1.25, 11]]),
        ({"edges": [0, 2], "masses": np.ones((1, 2, 1))}, [[1, 1]]),
        ({"edges": [0, 2], "masses": [1], "index": [4, 5]}, [[1], [1]]),
        ({"edges": [0, 2, 2, 4], "masses": [1, 1], "offsets": [0, 1, 2]}, [[1], [3]]),
        (
            {
                "edges": [0, 2, 2, 4],
                "masses": [1, 1],
                "offsets": [0, 1, 2],
                "columns": [8, 9],
            },
            [[1, 3]],
        ),
        ({"edges": [0, 2], "masses": np.empty((0, 1))}, np.empty((0, 1))),
        ({"edges": [0, 2], "masses": [1]}, 1.0),
    ],
)
def test_every_form_of_the_constructor(arguments, means):
    d = PiecewiseConstant(**arguments)
    assert d.shape == np.shape(means)
    assert_array_equal(d.mean(), means)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 0, 0], [0.5, 0.5]), "twice at most"),
        (([0, 2, 1], [0.5, 0.5]), "increasing"),
        (([0, None, 1], [0.5, 0.5]), "increasing"),
        (([0, np.inf], [1]), "finite"),
        (([-1e308, 1e308], [1]), "finite"),
        (([0, 1, 2], [[1, 0], [3, 4]]), "sum to 1.*distribution 1"),
        (([0, 1, 2], [2, -1]), "negative"),
        (([0, 1, 2], [1]), "3 edges and 1 masses"),
        (([0], []), "one or more masses"),
        ((1, 1), "edges must be a vector"),
        ((["a", "b"], [1]), "edges must hold real numbers"),
        (([0, 1], [1 + 0j]), "masses must hold real numbers"),
        (([0, [1, 2]], [1]), "edges must hold real numbers"),
        ((EDGES, [[1]] * 3), "grids"),
        (([EDGES, EDGES[:1]], [1]), "same number of columns"),
        (([0, 1], [1], [0, 5]), "offsets must rise"),
        (([0, 1], [1], [0.0, 1.0]), "offsets must be a vector of integers"),
        (([0, 1, 2], [1], [0, 1]), "one more entry"),
        (([0, 1], [1], [0, 1], None, None, ["a", "b"]), "label for each"),
        ((EDGES, MASSES, None, None, [1, 2, 3]), "label for each"),
        ((EDGES, MASSES, None, None, None, "y"), "columns must be a list"),
        ((EDGES, MASSES, None, "law"), "joint"),
    ],
)
def test_bad_bins_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        PiecewiseConstant(*arguments)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    edges, masses = np.array([0.0, 1, 2]), np.array([0.5, 0.500001])
    d = PiecewiseConstant(edges, masses, [0, 2])
    assert masses[1] == 0.500001
    edges[:] = 0
    assert_allclose(d.cdf(1.0) + d.surv(1.0), 1, 1e-15)
    assert_allclose(d.mean(), 1, 1e-5)


def test_from_histograms_shares_the_arrays_and_guards_them(ragged):
    d = PiecewiseConstant._from_histograms(
        ragged._histograms, ragged.index, ragged.columns
    )
    assert d._histograms is ragged._histograms
    with pytest.raises(ValueError, match="read-only"):
        d.offsets[1] = 99


@pytest.mark.filterwarnings("error")
def test_values_worked_out_by_hand(ragged):
    for result, expected in [
        (ragged.pdf([2, 12]), [0.25, 0.5]),
        (ragged.log_pdf(2), [np.log(0.25), -np.inf]),
        (ragged.cdf([[2], [10.5]]), [0.75, 0.25]),
        (ragged.surv(2), [0.25, 1]),
        (ragged.haz([2, 13]), [1, np.nan]),
        (ragged.ppf(0.75), [2, 11.5]),
        (ragged.var(), [37 / 48, 1 / 3]),
        (ragged.mode(), [0.5, 11]),
        (ragged.pdfnorm(), [0.375, 0.5]),
        (ragged.energy(), [1, 2 / 3]),
        (ragged.energy(11), [9.75, 0.5]),
        (ragged.joint_log_pdf([2, 11]), np.log([0.25, 0.5])),
    ]:
        assert result.index.equals(ragged.index)
        assert_allclose(np.ravel(result), expected)


@pytest.mark.parametrize(
    "x",
    [
        np.broadcast_to(2, (2, 1)),
        np.frombuffer(np.full(2, 2.0).tobytes()),
        np.float32([2, 2]),
        pd.Series([2, 2], ["p", "q"], dtype="Int64"),
        pd.DataFrame({"y": [2, 2]}, ["p", "q"], dtype=object),
    ],
)
def test_read_only_zero_stride_and_integer_points(ragged, x):
    assert_array_equal(ragged.cdf(x), [[0.75], [0]])


def test_a_missing_point_gives_nan(ragged):
    x = pd.DataFrame({"y": [2, None]}, ragged.index, dtype="Float64")
    assert_array_equal(ragged.energy(x), [[1], [np.nan]])


def test_a_scalar_gives_numbers_and_takes_arrays(ragged):
    d = ragged.iat[0, 0]
    assert (d.mean(), d.cdf(2), d.energy(), d.joint_log_pdf(9)) == (
        1.25,
        0.75,
        1,
        -np.inf,
    )
    assert_array_equal(d.pdf([0.5, 2]), [0.5, 0.25])
    assert d.shift(1).scale(2).mean() == 4.5
    assert PiecewiseConstant.mixture([d, d.shift(1)]).mean() == 1.75
    assert d.to_df()["mass"].tolist() == [0.5, 0.5]


@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_quantile_takes_any_sequence_of_levels(kind):
    d = PiecewiseConstant([EDGES], [MASSES], columns=["b", "a"])
    quantiles = d.quantile(kind([0.75, 0]))
    assert quantiles.iloc[0].to_dict() == {
        ("b", 0.75): 2,
        ("b", 0): 0,
        ("a", 0.75): 11.5,
        ("a", 0): 10,
    }


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.pdf([1, 2, 3]), r"x has shape \(3,\)"),
        (lambda d: d.pdf("1"), "real numbers"),
        (lambda d: d.cdf(np.datetime64("2020")), "real numbers"),
        (lambda d: d.quantile([0.5, 95]), "alpha"),
        (lambda d: d.pdfnorm(0), "positive"),
        (lambda d: d.highest_density_region(90), "coverage"),
        (lambda d: d.sample(-1), "n_samples"),
        (lambda d: d.sample(1.5), "n_samples"),
        (lambda d: d.sample(random_state="a"), "random_state"),
        (lambda d: d.scale([1, 0]), "not zero"),
        (lambda d: d.shift(pd.Series({"p": 1})), "each row"),
        (lambda d: d.concat([]), "one or more"),
        (lambda d: d.concat([d], axis=2), "axis"),
        (lambda d: d.concat([d.iat[0, 0]]), "rows and columns"),
        (lambda d: d.mixture([d, d.head(1)]), "each row"),
        (lambda d: d.mixture([d, d.iat[0, 0]]), "all scalar"),
        (lambda d: d.mixture([d, d], [1, -1]), "weights"),
    ],
)
def test_bad_arguments_are_named(ragged, call, message):
    with pytest.raises(ValueError, match=message):
        call(ragged)


def test_samples_follow_the_cdf(ragged):
    draws = ragged.sample(3000, random_state=0)
    assert kstest(draws.xs("p", level=1)["y"], ragged.at["p", "y"].cdf).pvalue > 0.01
    assert kstest(draws.xs("q", level=1)["y"], "uniform", (10, 2)).pvalue > 0.01


@pytest.mark.parametrize("seed", [int, np.random.default_rng, np.random.RandomState])
def test_a_seed_fixes_the_sample(ragged, seed):
    assert_frame_equal(ragged.sample(3, seed(1)), ragged.sample(3, seed(1)))
    assert not ragged.sample(3, seed(1)).equals(ragged.sample(3, seed(2)))


def test_no_seed_follows_the_global_state(ragged):
    np.random.seed(0)
    first, second = ragged.sample(), ragged.sample()
    np.random.seed(0)
    assert ragged.sample().equals(first)
    assert not second.equals(first)


def test_shift_and_scale_match_rows_by_label(ragged):
    d = ragged.scale([2, -1]).shift(pd.Series({"q": 100, "p": 1}))
    assert_allclose(d.quantile([0, 0.75, 1]), [[1, 5, 7], [88, 89.5, 90]])


def test_concat_matches_the_other_axis_by_label():
    d = PiecewiseConstant(
        [EDGES, EDGES[::-1]], [MASSES, MASSES[::-1]], columns=["a", "b"]
    )
    for axis in (0, 1):
        parts = [d, d.shift(1).iloc[::-1, ::-1]]
        expected = pd.concat([part.mean() for part in parts], axis=axis)
        assert_frame_equal(PiecewiseConstant.concat(parts, axis).mean(), expected)


def test_mixture_with_weights_for_each_row(ragged):
    weights = pd.DataFrame([[0, 2], [3, 1]], ["q", "p"])
    d = PiecewiseConstant.mixture([ragged, ragged.shift(0.5).iloc[::-1]], weights)
    assert_allclose(d.pdf(1.25), [[0.75 * 0.25 + 0.25 * 0.5], [0]])
    assert_allclose(d.mean(), [[1.375], [11.5]])


@pytest.mark.parametrize(
    "params",
    [{"masses": [[2.0]]}, {"index": [1]}, {"joint": 3}, {"columns": ["z"], "typo": 1}],
)
def test_refused_parameters_change_nothing(ragged, params):
    before = ragged.clone()
    with pytest.raises(ValueError):
        ragged.set_params(**params)
    assert ragged == before
    assert ragged.clone() == before


def test_accepted_parameters_take_effect():
    d = PiecewiseConstant([0, 1, 3], [0.5, 0.5])
    assert d.set_params(masses=[0, 1]).mean() == 2


def test_labels_may_be_assigned(ragged):
    labels = pd.Index(np.arange(len(ragged)) + 100)
    ragged.index = labels
    assert ragged.mean().index.equals(labels)


@pytest.mark.parametrize(
    ("masses", "coverage", "intervals"),
    [
        ([0.4, 0.1, 0, 0.5], 0.9, [[0, 1, 0.4], [3, 4, 0.5]]),
        ([0.4, 0.1, 0, 0.5], 0.95, [[0, 1.5, 0.45], [3, 4, 0.5]]),
        ([0.1, 0.2, 0.7, 0], 0.8, [[1.5, 3, 0.8]]),
        ([0.25] * 4, 0.5, [[1, 3, 0.5]]),
        ([0, 1, 0, 1e-40], 1, [[1, 2, 1], [3, 4, 1e-40]]),
    ],
)
def test_highest_density_region_by_hand(masses, coverage, intervals):
    d = PiecewiseConstant(range(5), masses)
    assert_allclose(d.highest_density_region(coverage), intervals)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.01, 1))
def test_highest_density_region_is_shortest(seed, coverage):
    rng = np.random.default_rng(seed)
    widths, masses = rng.integers(1, 4, (3, 8)), rng.integers(0, 4, (3, 8)) + 0.0
    masses[:, 3] += 1
    masses /= masses.sum(axis=1, keepdims=True)
    d = PiecewiseConstant(np.c_[np.zeros(3), widths.cumsum(axis=1)], masses)
    region = d.highest_density_region(coverage)
    for row in range(3):
        lower, upper, mass = region.loc[row].to_numpy().T
        order = np.argsort(-masses[row] / widths[row])[: np.count_nonzero(masses[row])]
        shortest = np.interp(
            coverage,
            np.r_[0, masses[row, order].cumsum()],
            np.r_[0, widths[row, order].cumsum()],
        )
        assert (lower[1:] > upper[:-1]).all()
        assert_allclose((upper - lower).sum(), shortest)
        assert_allclose(
            d.iat[row, 0].cdf(upper) - d.iat[row, 0].cdf(lower), mass, atol=1e-12
        )
        assert_allclose(mass.sum(), coverage)


def test_to_df_lists_the_bins(ragged):
    assert ragged.to_df().T.to_dict("list") == {
        ("p", "y", 0): [0, 1, 0.5, 0.5],
        ("p", "y", 1): [1, 3, 0.5, 0.25],
        ("q", "y", 0): [10, 12, 1, 0.5],
    }


def test_repr_is_short(ragged):
    text = "PiecewiseConstant(shape=(2, 1), bins=1 to 2)"
    assert repr(ragged) == str(ragged) == text


def test_zero_rows(ragged):
    d = pickle.loads(pickle.dumps(ragged.iloc[[]].clone())).shift(1)
    d = PiecewiseConstant.mixture([d, PiecewiseConstant.concat([d, d])])
    results = [
        d.mean(),
        d.pdf(1),
        d.energy(d.sample()),
        d.sample(3),
        d.joint_log_pdf(1),
    ]
    results += [d.quantile([0.1, 0.9]), d.to_df(), d.highest_density_region()]
    assert [len(result) for result in results] == [0] * 8
    assert "bins=0" in repr(d)
    assert PiecewiseConstant.concat([d, ragged]) == ragged


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.deepcopy,
        sklearn.base.clone,
        PiecewiseConstant.clone,
        lambda d: pickle.loads(pickle.dumps(d)),
    ],
)
def test_copies_are_identical(ragged, duplicate):
    for d in (ragged, ragged.scale(0.1), ragged.iat[0, 0]):
        assert duplicate(d) == d
        assert duplicate(d) != d.shift(1)
        assert_frame_equal(duplicate(d).sample(3, 0), d.sample(3, 0), check_exact=True)


@pytest.mark.slow
def test_another_process_reads_a_memory_mapped_copy(ragged, tmp_path):
    joblib.dump(ragged, tmp_path / "saved")
    script = (
        "import joblib, sys; d = joblib.load(sys.argv[1], mmap_mode='r');"
        "print(d.loc['q', 'y'].mean(), 'matplotlib.pyplot' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "saved"])
    assert output.split() == [b"11.0", b"False"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"_format_version": 99}, "Upgrade"),
        ({"index": pd.RangeIndex(3)}, "labels do not match"),
        ({"columns": None}, "inconsistent"),
        ({"histograms": [1, 2]}, "no bins"),
    ],
)
def test_bad_saved_state_is_refused(ragged, change, message):
    with pytest.raises(ValueError, match=message):
        PiecewiseConstant.__new__(PiecewiseConstant).__setstate__(
            ragged.__getstate__() | change
        )
