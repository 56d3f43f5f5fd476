"""The skpro distribution that the regressors predict."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skpro_partition._checks import require
from skpro_partition._distribution import combine, plot, queries, summary, tables
from skpro_partition._distribution.arguments import read_bins
from skpro_partition._distribution.histograms import Histograms
from skpro_partition._distribution.indexing import Indexer
from skpro_partition._distribution.joint import JointLaw
from skpro_partition._distribution.labelled import LabelledHistograms
from skpro_partition._persistence.versions import Saveable, public
from skpro_partition._rollback import unchanged_on_failure


@public
class PiecewiseConstant(Saveable, BaseDistribution):
    """A table of distributions whose densities are constant on bins.

    Every entry has its own bins, which are [a, b) with the last one closed. A bin of
    no width is a point mass. All methods are exact. Arguments that are pandas objects
    are matched by label; others are broadcast to the table's shape. So the ``x`` of
    a method is one number for all entries, or one for each. Unless a method says
    otherwise, it returns a DataFrame with the distribution's rows and columns.

    Parameters
    ----------
    edges : array-like
        Finite, increasing bin edges: one vector that all entries share, a vector for
        each row, or a vector for each row and column. Vectors in nested lists may
        differ in length. An edge that is given twice makes a point mass.
    masses : array-like
        The probability of each bin, in any of the same forms. Each vector is one
        shorter than its edges. A sum within 1e-5 of 1 is normalised, and any other is
        refused.
    offsets : array-like of int, optional
        Marks ``edges`` and ``masses`` as flat arrays. Entry c, counted row by row, has
        ``masses[offsets[c]:offsets[c + 1]]`` and
        ``edges[offsets[c] + c:offsets[c + 1] + c + 1]``.
    joint : object, optional
        The dependence between columns, which estimators set and ``clone`` passes on.
        Leave it as None, and the columns are independent.
    index, columns : array-like, optional
        Labels, numbered from 0 by default. Two plain vectors with no labels give a
        scalar distribution, whose methods return numbers.

    Examples
    --------
    >>> from skpro_partition import PiecewiseConstant
    >>> d = PiecewiseConstant(
    ...     edges=[[0, 1, 3], [10, 12]], masses=[[0.5, 0.5], [1]], columns=["y"]
    ... )
    >>> d.mean()
           y
    0   1.25
    1  11.00
    >>> d.iat[0, 0].cdf(2)
    0.75
    """

    _tags = {
        "authors": "skpro-partition developers",
        "maintainers": "skpro-partition developers",
        "capabilities:approx": [],
        "capabilities:exact": [
            "mean",
            "var",
            "energy",
            "pdf",
            "log_pdf",
            "pmf",
            "log_pmf",
            "cdf",
            "surv",
            "haz",
            "ppf",
            "pdfnorm",
        ],
        "distr:measuretype": "continuous",
        "distr:paramtype": "nonparametric",
        "broadcast_init": "off",
    }

    def __init__(
        self,
        edges: Any,
        masses: Any,
        offsets: Any = None,
        joint: JointLaw | None = None,
        index: Any = None,
        columns: Any = None,
    ) -> None:
        self.edges = edges
        self.masses = masses
        self.offsets = offsets
        self.joint = joint
        self._histograms, index, columns = read_bins(
            edges, masses, offsets, index, columns
        )
        self._initialise(index, columns)
        self._table.validate()

    @classmethod
    def _from_histograms(
        cls,
        histograms: Histograms,
        index: pd.Index | None,
        columns: pd.Index | None,
        joint: JointLaw | None = None,
    ) -> "PiecewiseConstant":
        """Wrap row-major entries with no check or copy; no labels make a scalar."""
        self = cls.__new__(cls)
        self._adopt(histograms, index, columns, joint)
        return self

    def _adopt(
        self,
        histograms: Histograms,
        index: pd.Index | None,
        columns: pd.Index | None,
        joint: JointLaw | None,
    ) -> None:
        self._histograms = histograms
        self.edges, self.masses, offsets = map(_read_only, histograms.arrays)
        self.offsets = None if index is None else offsets
        # With one column, or no rows, the marginals say everything.
        self.joint = (
            joint if len(histograms) > (1 if index is None else len(index)) else None
        )
        self._initialise(index, columns)

    def _initialise(self, index: pd.Index | None, columns: pd.Index | None) -> None:
        BaseDistribution.__init__(self, index=index, columns=columns)
        if self._histograms.has_point_masses:
            self.set_tags(**{"distr:measuretype": "mixed"})

    @property
    def _table(self) -> LabelledHistograms:
        # Not stored, since skpro lets users assign to `index` and `columns`.
        return LabelledHistograms(
            self._histograms, self.index, self.columns, self.joint
        )

    @classmethod
    def _from_table(cls, table: LabelledHistograms) -> "PiecewiseConstant":
        return cls._from_histograms(
            table.histograms, table.index, table.columns, table.joint
        )

    def set_params(self, **params: Any) -> Self:
        """Set parameters. If they are refused, the distribution is left as it was."""
        with unchanged_on_failure(self):
            return super().set_params(**params)

    def pdf(self, x: Any) -> Any:
        """The density of each entry at x, or at a point mass its probability."""
        return queries.evaluate(self._table, Histograms.pdf, x)

    def log_pdf(self, x: Any) -> Any:
        """The log of ``pdf``."""
        return queries.evaluate(self._table, Histograms.log_pdf, x)

    def pmf(self, x: Any) -> Any:
        """The probability that each entry is exactly x."""
        return queries.evaluate(self._table, Histograms.pmf, x)

    def log_pmf(self, x: Any) -> Any:
        """The log of ``pmf``."""
        with np.errstate(divide="ignore"):
            return np.log(self.pmf(x))

    def cdf(self, x: Any) -> Any:
        """The probability that each entry is at most x."""
        return queries.evaluate(self._table, Histograms.cdf, x)

    def surv(self, x: Any) -> Any:
        """The probability that each entry exceeds x, accurate far into the tail."""
        return queries.evaluate(self._table, Histograms.surv, x)

    def haz(self, x: Any) -> Any:
        """The hazard of each entry: pdf(x) / P(X >= x), and NaN beyond the support."""
        return queries.evaluate(self._table, queries.hazard, x)

    def ppf(self, p: Any) -> Any:
        """The quantile of each entry at one level. For several, use ``quantile``.

        Parameters
        ----------
        p : float, Series, DataFrame or array-like
            One level for all, or one for each row. Outside 0 to 1, it gives NaN and a
            warning.

        Returns
        -------
        DataFrame of the distribution's shape, or float for a scalar distribution
        """
        return queries.ppf(self._table, p)

    def mean(self) -> Any:
        """The mean of each entry."""
        return self._table.label(self._histograms.mean())

    def var(self) -> Any:
        """The variance of each entry."""
        return self._table.label(self._histograms.var())

    def median(self) -> Any:
        """The least value of each entry whose ``cdf`` reaches a half."""
        return self.ppf(0.5)

    def std(self) -> Any:
        """The standard deviation of each entry."""
        return self._table.label(np.sqrt(self._histograms.var()))

    def describe(self, percentiles: Any = None) -> Any:
        """The mean, the standard deviation and some quantiles of each row.

        Parameters
        ----------
        percentiles : float or array-like of float from 0 to 1, optional
            By default 0.05, 0.25, 0.5, 0.75 and 0.95.

        Returns
        -------
        DataFrame, or Series for a scalar distribution
            The same rows, and flat columns such as ``mean``, ``std`` and ``5%``. With
            several outcomes, each has its own, such as ``price_mean``.
        """
        return summary.describe(self._table, percentiles)

    def mode(self) -> Any:
        """The middle of each entry's densest stretch, or of the first if several tie.

        The heaviest point mass is taken instead if it holds 5% or more, or if point
        masses hold most of the probability.

        Returns
        -------
        DataFrame, or float for a scalar distribution
        """
        return self._table.label(self._histograms.mode())

    def pdfnorm(self, a: float = 2) -> Any:
        """The integral of ``pdf`` to a power, plus its sum over point masses.

        Parameters
        ----------
        a : float, default=2
            The power.

        Returns
        -------
        DataFrame, or float for a scalar distribution
        """
        return queries.pdfnorm(self._table, a)

    def energy(self, x: Any = None) -> Any:
        """The mean distance to x, or between two draws, summed over the columns.

        Parameters
        ----------
        x : float, Series, DataFrame or array-like, optional

        Returns
        -------
        DataFrame of shape (rows, 1), or float for a scalar distribution
        """
        return queries.energy(self._table, x)

    def quantile(self, alpha: Any) -> pd.DataFrame:
        """The quantiles of each entry at one or more levels.

        Parameters
        ----------
        alpha : float or array-like of float, from 0 to 1

        Returns
        -------
        DataFrame
            The same rows, and a column for each pair of variable and level.
        """
        return queries.quantiles(self._table, alpha, type(self).__name__)

    def highest_density_region(self, coverage: float = 0.9) -> pd.DataFrame:
        """The shortest set that holds a given probability, for each entry.

        Parameters
        ----------
        coverage : float, default=0.9
            Above 0 and at most 1.

        Returns
        -------
        DataFrame
            Columns ``lower``, ``upper`` and ``mass``, with a line for each interval,
            indexed by row, ``variable`` and ``interval``. Separate peaks give
            separate intervals. Point masses come first and are taken whole, so the
            set may hold more than was asked.
        """
        return queries.highest_density_region(self._table, coverage)

    def joint_log_pdf(self, y: Any) -> Any:
        """The log density of all the columns of each row together.

        Parameters
        ----------
        y : DataFrame or array-like
            A value that is NaN, or a column that a frame leaves out, is
            integrated out.

        Returns
        -------
        Series, or float for a scalar distribution
        """
        return queries.joint_log_pdf(self._table, y)

    def sample(self, n_samples: int | None = None, random_state: Any = None) -> Any:
        """Draw at random, with the columns of each row drawn together.

        Parameters
        ----------
        n_samples : int, optional
            The number of draws. None gives one, in the distribution's own shape.
        random_state : int, Generator or RandomState, optional
            None uses NumPy's global random state.

        Returns
        -------
        DataFrame, or float for one draw of a scalar distribution
            With ``n_samples``, the first index level numbers the draws.
        """
        return queries.sample(self._table, n_samples, random_state)

    def shift(self, by: Any) -> "PiecewiseConstant":
        """The distribution of X + by.

        Parameters
        ----------
        by : float, Series, DataFrame or array-like
            A Series, or an array of shape (rows, 1), gives one value for each row.

        Returns
        -------
        PiecewiseConstant
        """
        shift = queries.for_each_entry(self._table, by, "by")
        return self._from_table(self._table.affine(shift, np.ones_like(shift)))

    def scale(self, by: Any) -> "PiecewiseConstant":
        """The distribution of X * by.

        Parameters
        ----------
        by : float, Series, DataFrame or array-like
            As in ``shift``. It may be negative, but not zero.

        Returns
        -------
        PiecewiseConstant
        """
        scale = queries.for_each_entry(self._table, by, "by")
        return self._from_table(self._table.affine(np.zeros_like(scale), scale))

    def given_above(self, t: Any) -> "PiecewiseConstant":
        """The distribution of X given X > t, such as a lifetime that has lasted to t.

        Times still count from the origin. ``.shift(-t)`` gives the time that is left.

        Parameters
        ----------
        t : float, Series, DataFrame or array-like
            One time for all, or one for each row.

        Returns
        -------
        PiecewiseConstant
        """
        return self._from_table(queries.given_above(self._table, t))

    def restricted_mean(self, t: Any) -> Any:
        """The mean of min(X, t), which needs no assumption about later times.

        Parameters
        ----------
        t : float, Series, DataFrame or array-like
            One time for all, or one for each row.

        Returns
        -------
        DataFrame, or float for a scalar distribution
        """
        return queries.restricted_mean(self._table, t)

    @classmethod
    def concat(
        cls, parts: Iterable["PiecewiseConstant"], axis: int = 0
    ) -> "PiecewiseConstant":
        """Join distributions, which are taken to be independent of one another.

        Parameters
        ----------
        parts : list of PiecewiseConstant
            They need the same labels, in any order, on the other axis.
        axis : {0, 1}, default=0
            0 appends rows and 1 appends columns.

        Returns
        -------
        PiecewiseConstant
        """
        return cls._from_table(combine.concat(_tables_of(parts), axis))

    @classmethod
    def mixture(
        cls, parts: Iterable["PiecewiseConstant"], weights: Any = None
    ) -> "PiecewiseConstant":
        """The exact mixture of distributions, row by row.

        Parameters
        ----------
        parts : list of PiecewiseConstant
            They need the same row and column labels, in any order.
        weights : array-like of shape (parts,) or (rows, parts), optional
            Equal by default. They are divided by their sum.

        Returns
        -------
        PiecewiseConstant
        """
        return cls._from_table(combine.mix(_tables_of(parts), weights))

    @property
    def loc(self) -> Indexer["PiecewiseConstant"]:
        """Select rows and columns by label, slice or mask, as in pandas."""
        return self._indexer("loc")

    @property
    def iloc(self) -> Indexer["PiecewiseConstant"]:
        """Select rows and columns by position, slice or mask, as in pandas."""
        return self._indexer("iloc")

    @property
    def at(self) -> Indexer["PiecewiseConstant"]:
        """Select one entry by its labels, as a scalar distribution."""
        return self._indexer("at")

    @property
    def iat(self) -> Indexer["PiecewiseConstant"]:
        """Select one entry by its positions, as a scalar distribution."""
        return self._indexer("iat")

    def tail(self, n: int = 5) -> "PiecewiseConstant":
        """The last n rows, or all but the first -n rows if n is negative."""
        return self.iloc[-n if n else len(self) :] if self.ndim else self

    def _indexer(self, name: str) -> Indexer["PiecewiseConstant"]:
        table = self._table
        # Every metric selects the whole table, which should cost nothing.
        return Indexer(
            table, name, lambda part: self if part is table else self._from_table(part)
        )

    # skpro's extension points, which its composites may call directly. Its public
    # methods are overridden too, since they read an unknown label as the last row.

    def _pdf(self, x: Any) -> Any:
        return np.asarray(self.pdf(x))

    def _log_pdf(self, x: Any) -> Any:
        return np.asarray(self.log_pdf(x))

    def _pmf(self, x: Any) -> Any:
        return np.asarray(self.pmf(x))

    def _log_pmf(self, x: Any) -> Any:
        return np.asarray(self.log_pmf(x))

    def _cdf(self, x: Any) -> Any:
        return np.asarray(self.cdf(x))

    def _surv(self, x: Any) -> Any:
        return np.asarray(self.surv(x))

    def _haz(self, x: Any) -> Any:
        return np.asarray(self.haz(x))

    def _ppf(self, p: Any) -> Any:
        return np.asarray(self.ppf(p))

    def _mean(self) -> Any:
        return np.asarray(self.mean())

    def _var(self) -> Any:
        return np.asarray(self.var())

    def _energy_self(self) -> Any:
        return np.asarray(self.energy())

    def _energy_x(self, x: Any) -> Any:
        return np.asarray(self.energy(x))

    def _sample(self, n_samples: int | None = None) -> Any:
        return self.sample(n_samples)

    def _iloc(self, rowidx: Any = None, colidx: Any = None) -> "PiecewiseConstant":
        return self.iloc[rowidx, colidx]

    def _iat(self, rowidx: Any = None, colidx: Any = None) -> "PiecewiseConstant":
        return self.iat[rowidx, colidx]

    def to_df(self) -> pd.DataFrame:
        """The bins of every entry.

        Returns
        -------
        DataFrame
            Columns ``lower``, ``upper``, ``mass`` and ``density``, with a line for
            each bin, indexed by row, ``variable`` and ``bin``. The density of a point
            mass is its probability, as in ``pdf``.
        """
        return tables.bins_table(self._histograms, self.index, self.columns)

    def plot(
        self,
        fun: str | None = None,
        ax: Any = None,
        *,
        x_bounds: tuple[float, float] | None = None,
        sharex: bool = True,
        sharey: bool = True,
        **kwargs: Any,
    ) -> Any:
        """Draw up to 50 entries, with exact steps. Needs matplotlib.

        Parameters
        ----------
        fun : {"pdf", "log_pdf", "cdf", "surv", "haz", "ppf"}, default="pdf"
        ax : Axes or array of Axes, optional
            One Axes gets all the curves. Otherwise each entry gets its own panel.
        x_bounds : (float, float), optional
            The range to draw. By default it covers the middle 99.8% of every entry.
        sharex, sharey : bool, default=True
            Whether new panels share their axes.
        **kwargs
            Passed to ``Axes.plot``.

        Returns
        -------
        Axes, or (Figure, array of Axes)
            The Axes if one was given or the distribution is scalar, as in skpro.
        """
        sharing = {"sharex": sharex, "sharey": sharey}
        return plot.plot(self._table, fun or "pdf", ax, x_bounds, sharing, kwargs)

    def to_str(self) -> str:
        """A one-line description."""
        return f"{type(self).__name__}({summary.outline(self._table)})"

    def __repr__(self) -> str:
        return self.to_str()

    def _repr_html_(self) -> str:
        return self._repr_mimebundle_()["text/html"]

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        return summary.preview(self._table, repr(self))

    def __eq__(self, other: object) -> bool:
        # The parameters will not do: the same bins can be given in several forms.
        return isinstance(other, PiecewiseConstant) and self._table.equals(other._table)

    def _saved_state(self) -> dict[str, Any]:
        return {
            "histograms": self._histograms,
            "index": self.index,
            "columns": self.columns,
            "joint": self.joint,
            "config": self.get_config(),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        fields = [state[key] for key in ("histograms", "index", "columns", "joint")]
        LabelledHistograms(*fields).validate()
        self._adopt(*fields)
        self.set_config(**state["config"])

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameters for skpro's conformance checks."""
        return [
            {
                "edges": [[0, 1, 3], [-2, 0], [1, 2, 4, 8]],
                "masses": [[0.5, 0.5], [1], [0.25, 0, 0.75]],
            },
            {
                "edges": [0, 1, 3],
                "masses": [0.2, 0.8],
                "index": pd.Index([7, 2, 5]),
                "columns": pd.Index(["a", "b"]),
            },
            {"edges": [0, 1, 3], "masses": [0.2, 0.8]},
            {
                "edges": [[0, 0, 2], [1, 2, 2, 4]],
                "masses": [[0.6, 0.4], [0.2, 0.3, 0.5]],
            },
        ]


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _tables_of(parts: Iterable[PiecewiseConstant]) -> list[LabelledHistograms]:
    parts = list(parts) if isinstance(parts, Iterable) else []
    require(
        parts and all(isinstance(part, PiecewiseConstant) for part in parts),
        "parts must be a list of one or more PiecewiseConstant distributions.",
    )
    return [part._table for part in parts]
