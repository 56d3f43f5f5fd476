"""One tree for any mix of continuous and categorical outcomes."""

from typing import Any, Self

from skpro_partition._estimators.density import DensityEstimator
from skpro_partition._estimators.fitting import fit_tree
from skpro_partition._estimators.inspection import TreeInspection
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._persistence.versions import public
from skpro_partition._rollback import unchanged_on_failure


@public
class PartitionTreeDensity(TreeInspection, DensityEstimator):
    """One Partition Tree over continuous and categorical outcomes together.

    Parameters
    ----------
    max_leaves : int or None, default=None
        The most leaves in a tree. With a limit, the best split is made first.
    max_depth : int or None, default=None
        The most splits between the root and a leaf.
    min_samples_leaf : float, default=0
        The least weight of rows inside a cell (n_XY). 0 lets a cut set apart empty
        space.
    min_samples_leaf_x : float, default=1
        The least weight of rows in a cell's covariate region (n_X).
    min_samples_leaf_y : float, default=0
        The least weight of outcomes in a cell's outcome region, whatever their
        covariates.
    min_target_volume : float, default=0.0
        The least share of the outcome box in a cell.
    boundaries_expansion_factor : "auto" or float, default='auto'
        Padding on each side of the outcomes' range, as a share of it. "auto" follows
        the outcomes' own tails, stops at zero if none is negative, and leaves distant
        outliers outside.
    min_gain : "auto" or float, default='auto'
        The least gain of a split, in nats over the sample. "auto" grows past gainless
        cuts and then prunes, so the model finds its own size.
    max_bins : int or None, default=255
        The most bins of a continuous coordinate. None is the exact search, which gives
        a numeric outcome no point masses.
    smoothing : float, default=1.0
        A pseudo-count that pulls each cell's density toward its parent's.
    tail_mass : float, default=1e-05
        The probability kept outside the outcome box.
    y_bounds : pair, dict or None, default=None
        Hard limits of the outcome, such as `(0, None)`, or a dict of them by outcome.
        With no lower limit, one that is never negative stops at zero.
    resolution : "auto", float, dict or None, default='auto'
        The step that the outcome was rounded to, or a dict of them by outcome. "auto"
        detects it, and None takes the outcome as it is.
    categorical_features : list, mask or None, default=None
        Names or positions of columns to treat as categories, besides those whose dtype
        says so.
    categorical_outcomes : list, mask or None, default=None
        Names or positions of columns of y to treat as categories.
    random_state : int, RandomState, Generator or None, default=None
        The seed. Results do not depend on `n_jobs`.
    n_jobs : int or None, default=None
        Threads for fitting and predicting; -1 is all cores.
    verbose : int, default=0
        Above 0, a progress bar is shown.

    Attributes
    ----------
    n_features_in_ : int
        The number of covariates.
    feature_names_in_ : ndarray of str
        Their names, if X had string column names.
    feature_importances_ : ndarray
        Each covariate's share of the gain of all covariate splits. They sum to 1, or
        are all 0 if there is no such split.

    Notes
    -----
    The method is Angelim and Leite's. A cell's density is a ratio of counts (their
    equation 5), a prediction is normalised (equation 6), and each split maximises the
    gain in log-loss (equation 8). The defaults add bins, smoothing and pruning.
    `PAPER_PARAMS` holds the settings that give the paper's tree.

    References
    ----------
    Felipe Angelim and Alessandro Leite, "Partition Tree: Conditional Density
    Estimation over General Outcome Spaces".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpro_partition import PartitionTreeDensity
    >>> iris = load_iris(as_frame=True).frame.astype({"target": "category"})
    >>> X, y = iris.iloc[:, :3], iris.iloc[:, 3:]
    >>> PartitionTreeDensity().fit(X, y).score_samples(X, y).shape
    (150,)
    """

    def __init__(
        self,
        *,
        max_leaves: int | None = None,
        max_depth: int | None = None,
        min_samples_leaf: float = 0,
        min_samples_leaf_x: float = 1,
        min_samples_leaf_y: float = 0,
        min_target_volume: float = 0.0,
        boundaries_expansion_factor: float | str = "auto",
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 1.0,
        tail_mass: float = 1e-5,
        y_bounds: Any = None,
        resolution: Any = "auto",
        categorical_features: Any = None,
        categorical_outcomes: Any = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        X : data frame, series, sparse matrix or 2-D array-like
        y : data frame, series or array-like
            Up to 16 outcomes. Category, text and bool columns are categorical.
        sample_weight : array-like, optional
            The relative importance of each row. With `min_gain="auto"` their unit does
            not matter; with a number, a row of weight 2 counts as two rows.

        Returns
        -------
        self
        """
        with unchanged_on_failure(self):
            data = read_training_data(self, X, y, sample_weight)
            self._set_fit(data, fit_tree(data))
        return self
