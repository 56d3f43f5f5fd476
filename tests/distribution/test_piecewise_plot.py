"""What PiecewiseConstant.plot draws."""

import io
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

from skpro_partition import PiecewiseConstant

matplotlib.use("agg")
SCALAR = PiecewiseConstant([0, 1, 3], [0.5, 0.5])


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def table(index, columns):
    return SCALAR.clone().set_params(index=index, columns=columns)


@pytest.mark.parametrize(
    ("fun", "area"), [("pdf", 1), ("cdf", 2.75), ("surv", 2.25), ("ppf", 1.25)]
)
def test_the_line_is_exact(fun, area):
    (line,) = SCALAR.plot(fun, x_bounds=(0, 1) if fun == "ppf" else (-1, 4)).lines
    assert_allclose(np.trapezoid(line.get_ydata(), line.get_xdata()), area)
    assert len(line.get_xdata()) < 12


def test_the_hazard_stops_short_of_its_pole():
    (line,) = SCALAR.plot("haz").lines
    assert 10 < line.get_ydata().max() <= 25


def test_far_tails_stay_out_of_view():
    ax = PiecewiseConstant([-1e6, 0, 1, 1e6], [1e-9, 1, 1e-9]).plot()
    assert_allclose(ax.get_xlim(), (0, 1), atol=0.2)


@pytest.mark.parametrize(
    ("shape", "grid"), [((1, 1), (1,)), ((2, 1), (2,)), ((1, 2), (1, 2))]
)
def test_a_panel_for_each_entry(shape, grid):
    figure, axes = table(range(shape[0]), range(shape[1])).plot("haz")
    assert axes.shape == grid
    assert [len(ax.lines) for ax in figure.axes] == [1] * axes.size


@pytest.mark.parametrize("overlay", [False, True])
def test_dollar_signs_are_shown_as_typed(overlay):
    labels = ["$1 to $2", r"$\nonsense$", "$a_b$"]
    ax = pyplot.gca() if overlay else None
    result = table(labels[:2], labels[2:]).plot(ax=ax)
    assert (result is ax) == overlay
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        pyplot.savefig(svg := io.StringIO(), format="svg")
    assert all(f">{label}</text>" in svg.getvalue() for label in labels)


def test_refused_bounds_open_no_figure():
    before = pyplot.get_fignums()
    with pytest.raises(ValueError, match="x_bounds"):
        PiecewiseConstant([[0, 1]], [1]).plot(x_bounds=(1, 0))
    assert pyplot.get_fignums() == before


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="Select some"):
        table(range(51), [0]).plot()
    with pytest.raises(ValueError, match="fun must be"):
        SCALAR.plot("mean")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        SCALAR.plot()
