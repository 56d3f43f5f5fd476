"""One tree as a scikit-learn classifier."""

from typing import Any, Self

from skpro_partition._estimators.classifier import Classifier
from skpro_partition._estimators.fitting import fit_tree
from skpro_partition._estimators.inspection import TreeInspection
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._persistence.versions import public
from skpro_partition._rollback import unchanged_on_failure


@public
class PartitionTreeClassifier(TreeInspection, Classifier):
    """One Partition Tree, which predicts class probabilities.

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
    min_gain : "auto" or float, default='auto'
        The least gain of a split, in nats over the sample. "auto" grows past gainless
        cuts and then prunes, so the model finds its own size.
    max_bins : int or None, default=255
        The most bins of a continuous coordinate. None is the exact search, which gives
        a numeric outcome no point masses.
    smoothing : float, default=1.0
        A pseudo-count that pulls each cell's density toward its parent's.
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
    classes_ : ndarray
        The labels, sorted.

    Notes
    -----
    The method is Angelim and Leite's. A cell's density is a ratio of counts (their
    equation 5), a prediction is normalised (equation 6), and each split maximises the
    gain in log-loss (equation 8). The defaults add bins, smoothing and pruning.
    `min_gain=0, max_bins=None, min_samples_leaf=1, smoothing=0` gives the paper's tree.

    References
    ----------
    Felipe Angelim and Alessandro Leite, "Partition Tree: Conditional Density
    Estimation over General Outcome Spaces".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpro_partition import PartitionTreeClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> PartitionTreeClassifier().fit(X, y).predict(X[::50])
    array([0, 1, 2])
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
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 1.0,
        categorical_features: Any = None,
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
        y : array-like
            Labels of any type.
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
