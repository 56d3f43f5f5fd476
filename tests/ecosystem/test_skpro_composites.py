"""PiecewiseConstant inside skpro's composite distributions, checked against SciPy."""

import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from skpro.distributions import (
    IID,
    BurrIII,
    BurrXII,
    Hurdle,
    KernelMixture,
    LeftTruncated,
    MeanScale,
    Mixture,
    TransformedDistribution,
    TruncatedDistribution,
    Uniform,
    ZeroInflated,
)
from skpro.distributions.base import BaseDistribution
from skpro.metrics import LogLoss
from skpro.registry import all_objects

from skpro_partition import PiecewiseConstant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LABELS = {"index": pd.Index([7, 2, 5]), "columns": pd.Index(["a", "b"])}
EDGES, MASSES = np.array([-1.0, 1, 2, 5]), [0.2, 0.5, 0.3]
SHIFTS = np.arange(6).reshape(3, 2) / 10
POINT = 2.25
ORACLE = stats.rv_histogram((MASSES, EDGES), density=False)
SCALAR = PiecewiseConstant(EDGES, MASSES)
TABLE = PiecewiseConstant(EDGES + SHIFTS[..., None], MASSES, **LABELS)


def between(part, lower, upper):
    mass = part.cdf(upper) - part.cdf(lower)
    return (part.cdf(POINT) - part.cdf(lower)) / mass, part.pdf(POINT) / mass


def with_zeros(cdf, pdf):
    return 0.3 + 0.7 * cdf, 0.7 * pdf


# How to build each composite, and its cdf and pdf at POINT from a SciPy part.
COMPOSITES = {
    Mixture: (
        lambda d, **labels: Mixture([d, d.shift(1)], **labels),
        lambda o: [(f(POINT) + f(POINT - 1)) / 2 for f in (o.cdf, o.pdf)],
    ),
    IID: (IID, lambda o: (o.cdf(POINT), o.pdf(POINT))),
    KernelMixture: (
        lambda d, **labels: KernelMixture([0, 3], 2, d, [1, 3], **labels),
        lambda o: (
            (o.cdf(POINT / 2) + 3 * o.cdf((POINT - 3) / 2)) / 4,
            (o.pdf(POINT / 2) + 3 * o.pdf((POINT - 3) / 2)) / 8,
        ),
    ),
    MeanScale: (
        lambda d, **labels: MeanScale(d, 1, 2, **labels),
        lambda o: (o.cdf((POINT - 1) / 2), o.pdf((POINT - 1) / 2) / 2),
    ),
    TruncatedDistribution: (
        lambda d, **labels: TruncatedDistribution(d, lower=0.5, upper=4, **labels),
        lambda o: between(o, 0.5, 4),
    ),
    LeftTruncated: (
        lambda d, **labels: LeftTruncated(d, 0.5, **labels),
        lambda o: between(o, 0.5, np.inf),
    ),
    TransformedDistribution: (
        lambda d, **labels: TransformedDistribution(
            d, np.exp, inverse_transform=np.log, **labels
        ),
        # The factor is skpro's fault.
        lambda o: (o.cdf(np.log(POINT)), 1e-7 * o.pdf(np.log(POINT)) / POINT),
    ),
    ZeroInflated: (
        lambda d, **labels: ZeroInflated(0.7, d, **labels),
        lambda o: with_zeros(o.cdf(POINT), o.pdf(POINT)),
    ),
    Hurdle: (
        lambda d, **labels: Hurdle(0.7, d, **labels),
        lambda o: with_zeros(*between(o, 0, np.inf)),
    ),
}


def test_every_composite_is_covered():
    parts = {"d", "distribution", "distributions", "kernel"}
    classes = all_objects("distribution", return_names=False)
    found = {c for c in classes if parts & set(c.get_param_names())}
    # Their `d` is a number.
    assert found - {BurrIII, BurrXII} == set(COMPOSITES)


@pytest.mark.parametrize("kind", COMPOSITES)
def test_a_scalar_part(kind):
    build, expected = COMPOSITES[kind]
    d, (cdf, pdf) = build(SCALAR), expected(ORACLE)
    assert_allclose(d.cdf(POINT), cdf)
    assert_allclose(d.pdf(POINT), pdf, rtol=1e-6)
    assert_allclose(d.ppf(cdf), POINT)
    assert len(d.sample(3)) == 3


@pytest.mark.parametrize(
    ("kind", "part"),
    [(kind, TABLE) for kind in COMPOSITES if kind not in (IID, KernelMixture)]
    + [(kind, SCALAR) for kind in COMPOSITES if kind is not Mixture],
)
def test_a_table(kind, part):
    build, expected = COMPOSITES[kind]
    d = build(part, **LABELS)
    cdf, pdf = (
        pd.DataFrame(values, **LABELS)
        for values in expected(ORACLE(loc=SHIFTS * (part is TABLE)))
    )
    x = pd.DataFrame(POINT, **LABELS)
    assert_allclose(d.cdf(POINT), cdf)
    assert_allclose(d.cdf(x.iloc[[2, 0], [1]]), cdf.iloc[[2, 0], [1]])
    assert_allclose(LogLoss()(x, d), -np.log(pdf).to_numpy().mean(), rtol=1e-6)
    assert_allclose(d.iloc[[1], [1]].ppf(cdf.iat[1, 1]), POINT)
    if part is TABLE or kind is not TransformedDistribution:
        assert d.sample(2).shape == (6, 2)
    if kind is not LeftTruncated:
        assert_allclose(d.iat[2, 1].cdf(POINT), cdf.iat[2, 1])


def test_iid_copies_of_a_row():
    d = IID(TABLE.iloc[[1]], index=["p", "q"])
    assert_allclose(d.cdf(POINT), [ORACLE.cdf(POINT - SHIFTS[1])] * 2)


def test_moments():
    mean, var = ORACLE.stats()
    assert_allclose(Mixture([TABLE, TABLE.shift(2)], [3, 1]).var(), var + 0.75)
    assert_allclose(ZeroInflated(0.7, TABLE).mean(), 0.7 * (mean + SHIFTS))
    assert_allclose(MeanScale(TABLE, 1, 2).var(), 4 * var)
    assert_allclose(KernelMixture([-1, 1], 2, SCALAR.shift(-mean)).var(), 1 + 4 * var)


@pytest.mark.parametrize("part", [SCALAR, TABLE], ids=["scalar", "table"])
def test_extension_points_agree_with_the_public_methods(part):
    x = np.full(part.shape or (2, 3, 4), 0.4)
    for name in ["pdf", "log_pdf", "pmf", "log_pmf", "cdf", "surv", "haz", "ppf"]:
        assert_allclose(getattr(part, f"_{name}")(x), getattr(part, name)(x))
    assert_allclose(part._mean(), part.mean())
    assert_allclose(part._var(), part.var())
    assert_allclose(part._energy_self(), part.energy())
    assert_allclose(part._energy_x(x), part.energy(x))
    assert part._sample(2).shape == part.sample(2).shape
    assert part._iloc([2, 0]) == part.iloc[[2, 0], :]
    assert part._iat(1, 1) == part.iat[1, 1]


def test_extension_points_have_skpros_names_and_arguments():
    names = "pdf log_pdf pmf log_pmf cdf surv haz ppf mean var sample iloc iat"
    for name in [*names.split(), "energy_self", "energy_x"]:
        ours, theirs = (
            list(inspect.signature(vars(cls)[f"_{name}"]).parameters)
            for cls in (PiecewiseConstant, BaseDistribution)
        )
        assert ours == theirs


@pytest.mark.filterwarnings("error")
def test_methods_tagged_exact_are_exact():
    def expectation(f):
        return integrate.quad(lambda t: f(t) * ORACLE.pdf(t), -1, 5, points=[1, 2])[0]

    spread = integrate.quad(
        lambda t: 2 * ORACLE.cdf(t) * ORACLE.sf(t), -1, 5, points=[1, 2]
    )[0]
    expected = {
        "mean": ([], ORACLE.mean()),
        "var": ([], ORACLE.var()),
        "energy": ([], spread),
        "pdfnorm": ([], expectation(ORACLE.pdf)),
        "pdf": ([POINT], 0.1),
        "log_pdf": ([POINT], np.log(0.1)),
        "pmf": ([POINT], 0),
        "log_pmf": ([POINT], -np.inf),
        "cdf": ([POINT], 0.725),
        "surv": ([POINT], 0.275),
        "haz": ([POINT], 0.1 / 0.275),
        "ppf": ([0.725], POINT),
    }
    assert set(SCALAR.get_tag("capabilities:exact")) == set(expected)
    assert SCALAR.get_tag("capabilities:approx") == []
    for name, (arguments, value) in expected.items():
        assert_allclose(getattr(SCALAR, name)(*arguments), value, rtol=1e-12)


def test_composites_read_the_tags():
    d = TruncatedDistribution(TABLE, lower=1)
    assert d.get_tag("distr:measuretype") == "continuous"
    assert d.get_tag("distr:paramtype") == "nonparametric"
    assert {"pmf", "log_pmf", "cdf"} <= set(d.get_tag("capabilities:exact"))


def test_pmf_matches_labels():
    x = pd.DataFrame({"b": [1.0]}, index=[5])
    pd.testing.assert_frame_equal(TABLE.pmf(x), 0 * x)


@pytest.mark.parametrize(
    "uniform",
    [
        lambda a, b, **labels: PiecewiseConstant([a, b], [1], **labels),
        lambda a, b, **labels: Uniform(float(a), float(b), **labels),
    ],
    ids=["ours", "skpro"],
)
class TestDocumentedFaults:
    """When skpro mends one, its test fails and its line can leave the docs."""

    def test_an_unknown_label_is_the_last_row(self, uniform):
        d = MeanScale(uniform(0, 1, **LABELS), mu=SHIFTS)
        assert d.cdf(pd.DataFrame({"a": [0.5]}, [99])).index.tolist() == [5]

    def test_metrics_refuse_a_multi_index(self, uniform):
        index = pd.MultiIndex.from_tuples([(0, 1), (0, 2)])
        d = MeanScale(uniform(0, 2, index=index, columns=pd.Index(["y"])))
        y = pd.DataFrame({"y": 1.0}, index)
        with pytest.raises((KeyError, pd.errors.InvalidIndexError)):
            LogLoss()(y, d)
        assert_allclose(LogLoss(multivariate=True)(y, d), np.log(2))

    def test_mixture(self, uniform):
        assert Mixture([uniform(0, 1), uniform(2, 3)], [9, 1]).cdf(1.5) == 0.5
        d = Mixture([uniform(0, 1, **LABELS), uniform(2, 3, **LABELS)])
        assert (d.sample(50)["a"] > 1.5).nunique() == 1
        with pytest.raises(TypeError):
            Mixture([uniform(0, 1), uniform(2, 3)], **LABELS).mean()

    def test_mean_scale(self, uniform):
        assert MeanScale(uniform(0, 2), 0, 10).mean() == 1
        with pytest.raises(ValueError):
            MeanScale(uniform(0, 2), SHIFTS, **LABELS).energy(1)

    def test_iid_averages_energy(self, uniform):
        summed = uniform(0, 2, **LABELS).energy(5)
        assert_allclose(IID(uniform(0, 2), **LABELS).energy(5), summed / 2)

    def test_transformed_forgets_labels(self, uniform):
        d = TransformedDistribution(uniform(0, 1, **LABELS), np.exp)
        assert d.index.tolist() == [0, 1, 2]

    def test_transformed_draws_a_scalar_part_once(self, uniform):
        d = TransformedDistribution(uniform(0, 1), np.exp, **LABELS)
        assert d.sample(2).shape == (2, 1)

    def test_point_masses_at_zero(self, uniform):
        var = 0.5 * (1 / 3 + 100) - 25
        assert_allclose(ZeroInflated(0.5, uniform(9, 11)).var(), var)
        hurdle = Hurdle(0.5, uniform(9, 11))
        assert hurdle.var() < var / 2
        assert ZeroInflated(0.5, uniform(-1, 1)).cdf(-0.1) == 0

    @pytest.mark.parametrize(
        "kind", [TruncatedDistribution, LeftTruncated, ZeroInflated, Hurdle]
    )
    def test_one_entry_cannot_be_selected(self, uniform, kind):
        d = COMPOSITES[kind][0](uniform(0, 1, **LABELS))
        with pytest.raises((TypeError, ValueError, AttributeError)):
            (d.iat if kind is LeftTruncated else d.iloc)[1, 0]
