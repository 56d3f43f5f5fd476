"""The skpro face of a batch of step densities."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import joblib
import numpy as np
import pandas as pd
from skpro.distributions.base import BaseDistribution

from skpro_partition._checks import require
from skpro_partition._distribution import combine, plot, tables
from skpro_partition._distribution.alignment import align, align_all
from skpro_partition._distribution.arguments import as_floats, read_bins
from skpro_partition._distribution.histograms import Floats, Histograms, Ints
from skpro_partition._distribution.indexing import Indexer, is_everything
from skpro_partition._distribution.joint import JointLaw
from skpro_partition._distribution.laws import Affine, Independent, Selected, cells_of
from skpro_partition._persistence.versions import Saveable, public
from skpro_partition._random import as_generator


@public
class PiecewiseConstant(Saveable, BaseDistribution):
    """A table of distributions whose densities are constant on bins.

    Every entry has its own bins, which are [a, b) with the last one closed. All
    methods are exact. Arguments that are pandas objects are matched by label; others
    are broadcast to the table's shape.

    Parameters
    ----------
    edges : array-like
        Finite, strictly increasing bin edges: one vector that all entries share, a
        vector for each row, or a vector for each row and column. Vectors in nested
        lists may differ in length.
    masses : array-like
        The probability of each bin, in any of the same forms. Each vector is one
        shorter than its edges and sums to 1.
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
        super().__init__(index=index, columns=columns)
        self._check_joint()

    @classmethod
    def _from_histograms(
        cls,
        histograms: Histograms,
        index: pd.Index | None,
        columns: pd.Index | None,
        joint: JointLaw | None = None,
    ) -> "PiecewiseConstant":
        """Wrap row-major cells with no check or copy; no labels make a scalar."""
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
        BaseDistribution.__init__(self, index=index, columns=columns)

    def _check_joint(self) -> None:
        require(
            self.joint is None
            or (
                isinstance(self.joint, JointLaw)
                and (self.joint.n_rows, self.joint.n_columns) == self.shape
            ),
            "joint must be None, or come from a distribution of the same shape.",
        )

    def _law(self) -> JointLaw:
        if self.joint is not None:
            return self.joint
        return Independent(self._histograms, self.shape[1] if self.ndim else 1)

    def pdf(self, x: Any) -> Any:
        """The density of each entry at x."""
        return self._at_points(Histograms.pdf, x)

    def log_pdf(self, x: Any) -> Any:
        """The log density of each entry at x."""
        return self._at_points(Histograms.log_pdf, x)

    def cdf(self, x: Any) -> Any:
        """The probability that each entry is at most x."""
        return self._at_points(Histograms.cdf, x)

    def surv(self, x: Any) -> Any:
        """The probability that each entry exceeds x, accurate far into the tail."""
        return self._at_points(Histograms.surv, x)

    def haz(self, x: Any) -> Any:
        """The hazard of each entry at x: pdf / surv, and NaN beyond the support."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._at_points(
                lambda histograms, x: histograms.pdf(x) / histograms.surv(x), x
            )

    def ppf(self, p: Any) -> Any:
        """The quantile of each entry at level p; NaN for p outside [0, 1]."""
        return self._at_points(Histograms.ppf, p, "p")

    def mean(self) -> Any:
        """The mean of each entry."""
        return self._labelled(self._histograms.mean())

    def var(self) -> Any:
        """The variance of each entry."""
        return self._labelled(self._histograms.var())

    def mode(self) -> Any:
        """The middle of each entry's densest stretch, or of the first if several tie.

        Returns
        -------
        DataFrame, or float for a scalar distribution
        """
        return self._labelled(self._histograms.mode())

    def pdfnorm(self, a: float = 2) -> Any:
        """The integral of each entry's density raised to the power a."""
        require(np.ndim(a) == 0 and 0 < a < np.inf, "a must be a positive number.")
        return self._labelled(self._histograms.pdfnorm(a))

    def energy(self, x: Any = None) -> Any:
        """E|X - x|, or E|X - X'| if x is None, summed over the columns of each row."""
        if x is None:
            terms = self._labelled(self._histograms.self_energy())
        else:
            terms = self._at_points(Histograms.energy, x)
        if self.ndim == 0:
            return terms
        return pd.DataFrame({"energy": terms.to_numpy().sum(axis=1)}, terms.index)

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
        levels = np.atleast_1d(as_floats(alpha, "alpha"))
        require(
            levels.ndim == 1 and ((levels >= 0) & (levels <= 1)).all(),
            f"alpha must be a number or a list of numbers from 0 to 1, not {alpha!r}.",
        )
        cells = self._histograms.ppf(
            np.broadcast_to(levels, (len(self._histograms), len(levels)))
        )
        variables = self.columns.to_flat_index() if self.ndim else [type(self).__name__]
        columns = pd.MultiIndex.from_product([variables, levels])
        return pd.DataFrame(cells.reshape(len(self), len(columns)), self.index, columns)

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
            separate intervals.
        """
        intervals, offsets = self._histograms.highest_density_region(coverage)
        labels = tables.part_labels(offsets, self.index, self.columns, "interval")
        return pd.DataFrame(intervals, labels, ["lower", "upper", "mass"])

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
        if self.ndim == 0:
            return self.log_pdf(y)
        rows, columns, values = align(y, self.index, self.columns, "y")
        block = self._block(rows, columns)
        result = block._law().log_pdf(np.array(values, order="C"))
        return pd.Series(result, block.index, name="joint_log_pdf")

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
        count = 1 if n_samples is None else n_samples
        require(
            pd.api.types.is_integer(count) and count >= 0,
            f"n_samples must be None or an integer from 0 up, not {n_samples!r}.",
        )
        draws = self._law().sample(int(count), as_generator(random_state))
        if n_samples is None:
            return self._labelled(draws.ravel())
        if self.ndim == 0:
            return pd.DataFrame(draws.ravel())
        return tables.draws_table(draws, self.index, self.columns)

    def _at_points(
        self, function: Callable[[Histograms, Floats], Floats], x: Any, name: str = "x"
    ) -> Any:
        if self.ndim == 0:
            x = as_floats(x, name)
            result = function(self._histograms, x.reshape(1, -1)).reshape(x.shape)
            return result if x.ndim else float(result)
        rows, columns, values = align(x, self.index, self.columns, name)
        block = self._block(rows, columns, keep_joint=False)
        return block._labelled(function(block._histograms, values.ravel()))

    def _labelled(self, cells: Floats) -> Any:
        if self.ndim == 0:
            return float(cells[0])
        return pd.DataFrame(cells.reshape(self.shape), self.index, self.columns)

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
        shift = self._for_every_cell(by)
        return self._affine(shift, np.ones_like(shift))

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
        scale = self._for_every_cell(by)
        return self._affine(np.zeros_like(scale), scale)

    def _for_every_cell(self, by: Any) -> Floats:
        if self.ndim:
            return align_all(by, self.index, self.columns, "by")
        require(np.ndim(by) == 0, "by must be one number for a scalar distribution.")
        return as_floats(by, "by")

    def _affine(self, shift: Floats, scale: Floats) -> "PiecewiseConstant":
        histograms = self._histograms.affine(shift.ravel(), scale.ravel())
        joint = None if self.joint is None else Affine(self.joint, shift, scale)
        return self._from_histograms(histograms, self.index, self.columns, joint)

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
        parts = _as_parts(parts)
        require(axis in (0, 1), f"axis must be 0 or 1, not {axis!r}.")
        require(
            all(part.ndim for part in parts),
            "parts must have rows and columns: select with lists, as in iloc[[0]].",
        )
        return combine.stack_columns(parts) if axis else combine.stack_rows(parts)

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
        return combine.mix(_as_parts(parts), weights)

    @property
    def loc(self) -> Indexer:
        """Select rows and columns by label, slice or mask, as in pandas."""
        return Indexer(self, "loc")

    @property
    def iloc(self) -> Indexer:
        """Select rows and columns by position, slice or mask, as in pandas."""
        return Indexer(self, "iloc")

    @property
    def at(self) -> Indexer:
        """Select one entry by its labels, as a scalar distribution."""
        return Indexer(self, "at")

    @property
    def iat(self) -> Indexer:
        """Select one entry by its positions, as a scalar distribution."""
        return Indexer(self, "iat")

    def tail(self, n: int = 5) -> "PiecewiseConstant":
        """The last n rows, or all but the first -n rows if n is negative."""
        return self.iloc[-n if n else len(self) :] if self.ndim else self

    def _cell(self, row: int, column: int) -> "PiecewiseConstant":
        histograms = self._histograms.take([row * self.shape[1] + column])
        return self._from_histograms(histograms, None, None)

    def _block(
        self, rows: Ints, columns: Ints, keep_joint: bool = True
    ) -> "PiecewiseConstant":
        all_rows = is_everything(rows, self.shape[0])
        all_columns = is_everything(columns, self.shape[1])
        if all_rows and all_columns:
            return self
        joint = self.joint if keep_joint and len(rows) and len(columns) > 1 else None
        if joint is not None and not all_rows:
            joint = joint.take(rows)
        if joint is not None and not all_columns:
            joint = Selected(joint, columns)
        return self._from_histograms(
            self._histograms.take(cells_of(rows, columns, self.shape[1])),
            self.index if all_rows else self.index.take(rows),
            self.columns if all_columns else self.columns.take(columns),
            joint,
        )

    def to_df(self) -> pd.DataFrame:
        """The bins of every entry.

        Returns
        -------
        DataFrame
            Columns ``lower``, ``upper``, ``mass`` and ``density``, with a line for
            each bin, indexed by row, ``variable`` and ``bin``.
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
        return plot.plot(self, fun or "pdf", ax, x_bounds, sharing, kwargs)

    def to_str(self) -> str:
        """A one-line description."""
        counts = np.diff(self._histograms.offsets)
        fewest, most = (counts.min(), counts.max()) if len(counts) else (0, 0)
        bins = most if fewest == most else f"{fewest} to {most}"
        joint = "" if self.joint is None else ", dependent columns"
        return f"{type(self).__name__}(shape={self.shape}, bins={bins}{joint})"

    def __repr__(self) -> str:
        return self.to_str()

    def _repr_html_(self) -> str:
        return f"<code>{escape(repr(self))}</code>"

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    def __eq__(self, other: object) -> bool:
        # The parameters will not do: the same bins can be given in several forms.
        return (
            isinstance(other, PiecewiseConstant)
            and self.shape == other.shape
            and (self.ndim == 0 or self.index.equals(other.index))
            and (self.ndim == 0 or self.columns.equals(other.columns))
            and all(
                map(np.array_equal, self._histograms.arrays, other._histograms.arrays)
            )
            and joblib.hash(self.joint, coerce_mmap=True)
            == joblib.hash(other.joint, coerce_mmap=True)
        )

    def _saved_state(self) -> dict[str, Any]:
        return {
            "histograms": self._histograms,
            "index": self.index,
            "columns": self.columns,
            "joint": self.joint,
            "config": self.get_config(),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        histograms, index, columns = (
            state["histograms"],
            state["index"],
            state["columns"],
        )
        require(isinstance(histograms, Histograms), "it has no bins")
        n_cells = 1 if index is None and columns is None else len(index) * len(columns)
        require(len(histograms) == n_cells, "its labels do not match its bins")
        self._adopt(histograms, index, columns, state["joint"])
        self._check_joint()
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
        ]


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


def _as_parts(parts: Iterable[PiecewiseConstant]) -> list[PiecewiseConstant]:
    parts = list(parts) if isinstance(parts, Iterable) else []
    require(
        parts and all(isinstance(part, PiecewiseConstant) for part in parts),
        "parts must be a list of one or more PiecewiseConstant distributions.",
    )
    return parts
