"""A forest as a scikit-learn classifier."""

from typing import Any, Self

import numpy as np

from skpro_partition._estimators.classifier import Classifier
from skpro_partition._estimators.fitting import fit_forest
from skpro_partition._estimators.inspection import ForestInspection
from skpro_partition._estimators.training_data import read_training_data
from skpro_partition._estimators.tree_classifier import PartitionTreeClassifier
from skpro_partition._persistence.versions import public
from skpro_partition._rollback import unchanged_on_failure


@public
class PartitionForestClassifier(ForestInspection, Classifier):
    """A forest of Partition Trees, which predicts class probabilities.

    Parameters
    ----------
    n_estimators : int, default=100
        The number of trees in a forest.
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
    smoothing : float, default=0.3
        A pseudo-count that pulls each cell's density toward its parent's.
    categorical_features : list, mask or None, default=None
        Names or positions of columns to treat as categories, besides those whose dtype
        says so.
    bootstrap : bool, default=True
        Whether a tree's rows are drawn with replacement.
    max_samples : "auto", int, float or None, default='auto'
        The number or share of rows drawn for each tree. None is as many as there are.
        So is "auto", except that a bootstrap with `min_gain="auto"` draws the share
        (2000 / rows) ** 0.25 of a table above 2,000 rows. For a rare or very skewed
        number it draws more, and seldom counts a row twice.
    max_features : int, float, "sqrt", "log2" or None, default=0.3
        The number or share of covariates tried at each split. Outcomes are always
        tried.
    oob_score : bool, default=False
        Whether to keep the out-of-bag predictions and score.
    normalize : "tree" or "forest", default='tree'
        Normalise each tree's density and then average, or the other way round.
    calibrate : "auto" or bool, default='auto'
        Whether to reshape the trees' average so that it scores best out of bag. "auto"
        does so when `min_gain` is "auto".
    warm_start : bool, default=False
        Whether another `fit` on the same data adds trees, up to `n_estimators`.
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
    estimators_ : list of PartitionTreeClassifier
        Each tree on its own, fitted and uncalibrated.
    oob_score_ : float
        With `oob_score=True`: the mean out-of-bag log probability. Higher is better.
    oob_decision_function_ : ndarray
        With `oob_score=True`: each training row's out-of-bag probabilities.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skpro_partition import PartitionForestClassifier
    >>> X, y = load_iris(return_X_y=True)
    >>> PartitionForestClassifier(random_state=0).fit(X, y).predict(X[::50])
    array([0, 1, 2])
    """

    _tree_class = PartitionTreeClassifier
    # Groups that are routed to a splitter must not be an error here.
    __metadata_request__fit = {"groups": False}

    def __init__(
        self,
        n_estimators: int = 100,
        *,
        max_leaves: int | None = None,
        max_depth: int | None = None,
        min_samples_leaf: float = 0,
        min_samples_leaf_x: float = 1,
        min_samples_leaf_y: float = 0,
        min_target_volume: float = 0.0,
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 0.3,
        categorical_features: Any = None,
        bootstrap: bool = True,
        max_samples: int | float | str | None = "auto",
        max_features: int | float | str | None = 0.3,
        oob_score: bool = False,
        normalize: str = "tree",
        calibrate: bool | str = "auto",
        warm_start: bool = False,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None
    ) -> Self:
        """Fit the model. If that fails, the estimator is left as it was.

        Parameters
        ----------
        X : data frame, series, sparse matrix or 2-D array-like
        y : array-like
            Labels of any type.
        sample_weight : array-like, optional
            The relative importance of each row. With `min_gain="auto"` their unit does
            not matter; with a number, a row of weight 2 counts as two rows.
        groups : array-like, optional
            A label for each row, for rows that depend on one another. The model is
            then tuned and calibrated for new groups, and ignores categorical columns
            whose levels each lie within one group.

        Returns
        -------
        self
        """
        with unchanged_on_failure(self):
            data = read_training_data(self, X, y, sample_weight, groups)
            fitted = fit_forest(data, self._fitted_state())
            self._set_fit(data, fitted.forest)
            self._store(fitted.attributes)
            if fitted.out_of_bag:
                parts = [
                    self._probabilities(part.forest, part.X, part.tree_mask)
                    for part in fitted.out_of_bag
                ]
                self.oob_decision_function_ = np.concatenate(parts)[fitted.order]
        return self
