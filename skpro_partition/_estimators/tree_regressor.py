"""One tree as an skpro regressor."""

from typing import Any, Self

from skpro_partition._arrays import Floats
from skpro_partition._estimators.fitting import fit_tree
from skpro_partition._estimators.inspection import TreeInspection
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._persistence.versions import public
from skpro_partition._rollback import unchanged_on_failure
from skpro_partition._rows.folds import Folds


@public
class PartitionTreeRegressor(TreeInspection, Regressor):
    """One Partition Tree, which predicts the distribution of numeric outcomes.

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
    causes_ : pandas.Index
        With `cause`: its sorted labels.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import PartitionTreeRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> tree = PartitionTreeRegressor().fit(X, y)
    >>> tree.predict_proba(X.head(3)).shape
    (3, 1)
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
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
        super().__init__()

    def fit(
        self,
        X: Any,
        y: Any,
        C: Any = None,
        sample_weight: Any = None,
        *,
        entry: Any = None,
        cause: Any = None,
    ) -> Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        X : data frame, series, sparse matrix or 2-D array-like
        y : series, data frame or array-like
            One numeric outcome, or several as columns. Durations are predicted in
            days. scikit-survival's structured array stands for both y and C.
        C : array-like, optional
            For a single outcome: 1 where it is right-censored, so that the true value
            is above y, and 0 where it was observed. This is the opposite of the event
            flags of scikit-survival and lifelines.
        sample_weight : array-like, optional
            The relative importance of each row. With `min_gain="auto"` their unit does
            not matter; with a number, a row of weight 2 counts as two rows.
        entry : array-like, optional
            The time from which each row was watched, on the scale of y. It was seen
            only because it had lasted that long.
        cause : array-like, optional
            A label for each event, missing where the row is censored. Predictions are
            then of the time to any event; see `predict_cumulative_incidence`.

        Returns
        -------
        self
        """
        with unchanged_on_failure(self):
            data = read_training_data(self, X, y, sample_weight, None, C, entry, cause)
            self._set_fit(data, fit_tree(data))
            self._set_causes(data, fit_tree)
        return self

    def _fit_in_folds(self, X: Floats, y: Floats, folds: Folds) -> Self:
        # A single tree holds no rows out.
        return self.fit(X, y)

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        return [{}, {"max_leaves": 8, "min_gain": 0, "max_bins": None}]
