"""A forest as an skpro regressor."""

from typing import Any, Self

import numpy as np

from skpro_partition._arrays import Floats
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._estimators.fitting import ForestFit, fit_forest
from skpro_partition._estimators.inspection import ForestInspection
from skpro_partition._estimators.prediction import predicted_distribution
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._estimators.training_data import TrainingData, read_training_data
from skpro_partition._estimators.tree_regressor import PartitionTreeRegressor
from skpro_partition._persistence.versions import public
from skpro_partition._rollback import unchanged_on_failure
from skpro_partition._rows.folds import Folds


@public
class PartitionForestRegressor(ForestInspection, Regressor):
    """A forest of Partition Trees, which predicts the distribution of numeric outcomes.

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
    smoothing : float, default=0.05
        A pseudo-count that pulls each cell's density toward its parent's.
    tail_mass : float, default=1e-10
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
    bootstrap : bool, default=True
        Whether a tree's rows are drawn with replacement.
    max_samples : "auto", int, float or None, default='auto'
        The number or share of rows drawn for each tree. None is as many as there are.
        So is "auto", except that a bootstrap with `min_gain="auto"` draws the share
        (2000 / rows) ** 0.25 of a table above 2,000 rows. For a rare or very skewed
        number it draws more, and seldom counts a row twice.
    max_features : int, float, "sqrt", "log2" or None, default=0.7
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
    estimators_ : list of PartitionTreeRegressor
        Each tree on its own, fitted and uncalibrated.
    oob_score_ : float
        With `oob_score=True`: the mean out-of-bag log density, or log survival for a
        censored row. Higher is better.
    oob_distribution_ : PiecewiseConstant
        With `oob_score=True`: each training row's out-of-bag distribution.
    causes_ : pandas.Index
        With `cause`: its sorted labels.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import PartitionForestRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> forest = PartitionForestRegressor(20, random_state=0).fit(X, y)
    >>> forest.predict_interval(X.head(3), coverage=0.9).shape
    (3, 2)
    """

    _tree_class = PartitionTreeRegressor
    # Groups that are routed to a splitter must not be an error here.
    _requests = Regressor._requests | {"groups": False}
    warm_start: bool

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
        boundaries_expansion_factor: float | str = "auto",
        min_gain: float | str = "auto",
        max_bins: int | None = 255,
        smoothing: float = 0.05,
        tail_mass: float = 1e-10,
        y_bounds: Any = None,
        resolution: Any = "auto",
        categorical_features: Any = None,
        bootstrap: bool = True,
        max_samples: int | float | str | None = "auto",
        max_features: int | float | str | None = 0.7,
        oob_score: bool = False,
        normalize: str = "tree",
        calibrate: bool | str = "auto",
        warm_start: bool = False,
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
        groups: Any = None,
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
        groups : array-like, optional
            A label for each row, for rows that depend on one another. The model is
            then tuned and calibrated for new groups, and ignores categorical columns
            whose levels each lie within one group.
        entry : array-like, optional
            The time from which each row was watched, on the scale of y. It was seen
            only because it had lasted that long. Where covariates change, a subject has
            a row for each stretch from `entry` to y, and one label in `groups`.
        cause : array-like, optional
            A label for each event, missing where the row is censored. Predictions are
            then of the time to any event; see `predict_cumulative_incidence`.

        Returns
        -------
        self
        """
        with unchanged_on_failure(self):
            data = read_training_data(
                self, X, y, sample_weight, groups, C, entry, cause
            )
            fitted = fit_forest(data, self._fitted_state())
            self._set_fit(data, fitted.forest)
            self._set_causes(data, lambda own: fit_forest(own, {}).forest)
            self._store(fitted.attributes)
            if fitted.out_of_bag:
                self.oob_distribution_ = _out_of_bag_distribution(fitted, data)
        return self

    def _fit_in_folds(self, X: Floats, y: Floats, folds: Folds) -> Self:
        data = read_training_data(self, X, y)
        self._set_fit(data, fit_forest(data, {}, folds).forest)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters. As in skpro this drops the fit, unless `warm_start` is on."""
        fitted = self._fitted_state()
        super().set_params(**params)
        if fitted and isinstance(self.warm_start, bool | np.bool_) and self.warm_start:
            self._set_fitted_state(fitted)
        return self

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        return [
            {"n_estimators": 5},
            {"n_estimators": 3, "min_gain": 1, "normalize": "forest", "max_bins": None},
        ]


def _out_of_bag_distribution(fit: ForestFit, data: TrainingData) -> PiecewiseConstant:
    parts = [
        predicted_distribution(
            part.forest,
            part.X,
            data.index[part.rows],
            data.outcomes.columns,
            data.settings.n_jobs,
            part.tree_mask,
        )
        for part in fit.out_of_bag
    ]
    distribution = PiecewiseConstant.concat(parts).iloc[fit.order]
    distribution.index = data.index
    return distribution
