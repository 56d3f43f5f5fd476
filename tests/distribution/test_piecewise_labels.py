"""Indexing and skpro's metrics, on every kind of pandas index."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from skpro import metrics

from skpro_partition import PiecewiseConstant

INDEXES = {
    "range": pd.RangeIndex(4),
    "shuffled": pd.Index([2, 0, 3, 1]),
    "split": pd.Index([70, 1, 30, 2]),
    "duplicate": pd.Index([5, 1, 5, 2]),
    "text": pd.Index(list("dbca"), name="id"),
    "missing": pd.Index([1.5, np.nan, 0, 7]),
    "categorical": pd.CategoricalIndex(list("dbca")),
    "datetime": pd.date_range("2020-01-30", periods=4, tz="Europe/Paris"),
    "period": pd.period_range("2020-01", periods=4, freq="M"),
    "interval": pd.interval_range(0, 4),
    "panel": pd.MultiIndex.from_product(
        [["a", "b"], pd.period_range("2020", periods=2, freq="Y")], names=["id", "t"]
    ),
    "duplicate panel": pd.MultiIndex.from_tuples([(1, 2), (0, 1), (1, 2), (0, 0)]),
}
UNIQUE = [name for name, index in INDEXES.items() if index.is_unique]

# Each entry is uniform on [LOW, LOW + WIDTH], and y lies SHARE of the way along.
LOW = np.arange(8.0).reshape(4, 2) * 10
WIDTH = np.array([[0.5, 2], [3, 0.25], [5, 6], [7, 8]])
SHARE = np.array([[0.1, 0.8], [0.3, 0.4], [0.9, 0.5], [0.6, 0.2]])
Y = LOW + SHARE * WIDTH
CRPS = WIDTH * (SHARE**2 - SHARE + 1 / 3)
LOSSES = [
    (metrics.CRPS, CRPS),
    (metrics.LogLoss, np.log(WIDTH)),
    (metrics.SPLL, np.log(WIDTH)),
    (metrics.SquaredDistrLoss, -1 / WIDTH),
    (metrics.LinearizedLogLoss, np.where(WIDTH < 1, np.log(WIDTH), 1 - 1 / WIDTH)),
]


def uniforms(index, columns=("u", "v")):
    edges = np.stack([LOW, LOW + WIDTH], axis=2)[:, : len(columns)]
    return PiecewiseConstant(
        edges, [1], index=INDEXES.get(index), columns=list(columns)
    )


@pytest.mark.parametrize("index", INDEXES)
def test_metrics_are_right(index):
    d = uniforms(index)
    y = pd.DataFrame(Y, d.index, d.columns)
    for metric, losses in LOSSES:
        assert_allclose(metric().evaluate_by_index(y, d), losses)
    assert_allclose(metrics.CRPS(multivariate=True)(y, d), CRPS.sum(axis=1).mean())
    assert metrics.ConcordanceHarrell()(y, d) == 1
    plain = uniforms("range")
    assert metrics.AUCalibration()(y, d) == metrics.AUCalibration()(
        y.reset_index(drop=True), plain
    )


@pytest.mark.parametrize("index", UNIQUE)
def test_outcomes_in_another_order_are_matched_by_label(index):
    d = uniforms(index)
    y = pd.DataFrame(Y, d.index, d.columns)
    assert_allclose(metrics.CRPS()(y.iloc[[3, 0, 2, 1], ::-1], d), CRPS.mean())
    assert_allclose(metrics.CRPS()(y.iloc[[3, 1]], d), CRPS[[3, 1]].mean())
    assert_allclose(d.cdf(y["v"].iloc[::-1]), SHARE[::-1, 1:])


@pytest.mark.parametrize("index", [name for name in INDEXES if name != "shuffled"])
def test_outcomes_as_an_array_or_series(index):
    named, numbered = uniforms(index, ["u"]), uniforms(index, [0, 1])
    expected = CRPS[:, 0].mean()
    assert_allclose(metrics.CRPS()(Y, numbered), CRPS.mean())
    assert_allclose(
        metrics.CRPS()(pd.Series(Y[:, 0], named.index, name="u"), named), expected
    )
    for y in (Y[:, 0], pd.Series(Y[:, 0], named.index)):
        assert_allclose(metrics.CRPS(multivariate=True)(y, named), expected)


def test_zero_density_is_an_infinite_loss_that_skpros_linearized_loss_drops():
    d = uniforms("range", ["u"])
    y = pd.DataFrame({"u": [-1, *Y[1:, 0]]})
    assert metrics.LogLoss()(y, d) == np.inf
    assert np.isnan(metrics.LinearizedLogLoss().evaluate_by_index(y, d).iat[0, 0])


def test_numbers_that_could_be_labels_or_positions_are_refused():
    with pytest.raises(ValueError, match="labels or positions"):
        metrics.CRPS()(Y, uniforms("shuffled", [0, 1]))


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("metric", [metrics.CRPS, metrics.LogLoss])
def test_an_unknown_label_is_an_error_in_metrics(index, metric):
    with pytest.raises(KeyError, match=r"row labels.*900"):
        metric()(pd.DataFrame(Y, [1, 900, 901, 2], ["u", "v"]), uniforms(index))


def test_a_reset_index_under_named_columns_is_an_error():
    with pytest.raises(KeyError, match="row labels"):
        uniforms("split").pdf(pd.DataFrame(Y, columns=["u", "v"]))


def test_an_unknown_column_is_named():
    with pytest.raises(KeyError, match=r"column labels.*'w'"):
        uniforms("range").pdf(pd.DataFrame(Y, columns=["u", "w"]))


def test_named_columns_go_to_numbered_ones_by_position():
    d = PiecewiseConstant([[[0, 1], [0, 2]]], [1])
    named = pd.DataFrame({"v": [0.5], "u": [1.5]})
    assert d.cdf(named).to_numpy().tolist() == [[0.5, 0.75]]
    for other, frame in [(d, named[["u"]]), (d.iloc[:, ::-1], named)]:
        with pytest.raises(KeyError, match="column labels"):
            other.cdf(frame)


def test_repeated_labels_in_another_order_are_refused():
    d = uniforms("duplicate")
    with pytest.raises(ValueError, match="repeated row labels"):
        d.pdf(d.mean().iloc[::-1])


def test_index_levels_are_matched_by_name():
    index = pd.MultiIndex.from_product([[0, 1], [0, 1]], names=["i", "j"])
    d = uniforms("range").set_params(index=index)
    y = pd.DataFrame(Y, index, d.columns)
    assert_allclose(d.cdf(y.swaplevel()), SHARE)


@pytest.mark.filterwarnings("ignore:indexing past lexsort depth")
@pytest.mark.parametrize("index", INDEXES)
def test_selection_agrees_with_pandas(index):
    d = uniforms(index)
    frame, mask = d.mean(), [True, False, False, True]
    for key in np.s_[
        1:3, ::-1, [-1, 0, 0], mask, [], (slice(None), [1]), ([2], [False, True])
    ]:
        assert_frame_equal(d.iloc[key].mean(), frame.iloc[key], check_freq=False)
    for key in [
        mask,
        np.array(mask),
        frame["u"] > 30,
        d.index[[3, 0]],
        list(d.index[[3, 1]]),
        np.s_[:, ["v"]],
        np.s_[mask, "v":],
    ]:
        assert_frame_equal(d.loc[key].mean(), frame.loc[key], check_freq=False)
    assert d.at[d.index[3], "v"].mean() == d.iloc[-1, 1].mean() == 74
    assert d.loc[d.index[3]] == d.iloc[3] == d.tail(1) == d.tail(-3)
    assert d.loc[:, "v"].shape == (4, 1)


@pytest.mark.parametrize("index", INDEXES)
def test_long_tables_keep_the_labels(index):
    d = uniforms(index)
    draws = d.sample(2, random_state=0)
    expected = pd.concat([d.mean()] * 2, keys=range(2)).index
    assert (
        draws.index.to_frame(index=False)
        .astype(str)
        .equals(expected.to_frame(index=False).astype(str))
    )
    assert (abs(draws.to_numpy().reshape(2, 4, 2) - LOW - WIDTH / 2) <= WIDTH / 2).all()
    assert_allclose(
        d.highest_density_region(1).xs("v", level="variable")["lower"], LOW[:, 1]
    )
    assert d.quantile([0.5]).index.equals(d.index)


def test_label_slices_and_partial_keys():
    assert uniforms("text").loc["b":"c"].index.tolist() == ["b", "c"]
    assert len(uniforms("datetime").loc["2020-02"]) == 2
    panel = uniforms("panel")
    assert panel.loc["b"] == panel.loc[["b"]] == panel.iloc[2:]
    assert panel.loc["b", "v"] == panel.iloc[2:, [1]]
    assert panel.loc[pd.IndexSlice[:, panel.index[1][1]], :] == panel.iloc[[1, 3]]


@pytest.mark.parametrize("index", INDEXES)
def test_an_identity_subset_is_free(index):
    d = uniforms(index)
    assert d.loc[d.index.copy(), ["u", "v"]] is d
    assert d.iloc[:, :] is d


@pytest.mark.parametrize(
    ("select", "error"),
    [
        (lambda d: d.loc[[99]], KeyError),
        (lambda d: d.loc[pd.Index([99])], KeyError),
        (lambda d: d.loc[:, ["w"]], KeyError),
        (lambda d: d.at[99, "u"], KeyError),
        (lambda d: d.loc[[True]], IndexError),
        (lambda d: d.iloc[[4]], IndexError),
        (lambda d: d.iat[0, 2], IndexError),
        (lambda d: d.iat[0], ValueError),
        (lambda d: d.iloc[0, 0, 0], IndexError),
        (lambda d: d.loc[lambda frame: frame > 1], TypeError),
        (lambda d: d.iat[0, 0].iloc[0], IndexError),
    ],
)
@pytest.mark.parametrize("index", ["split", "panel"])
def test_bad_keys_are_errors(index, select, error):
    with pytest.raises(error):
        select(uniforms(index))
