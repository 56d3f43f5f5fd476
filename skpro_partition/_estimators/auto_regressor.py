"""The regressor with nothing to tune."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import pandas as pd
from sklearn.base import is_classifier, is_regressor

from skpro_partition._arrays import Floats
from skpro_partition._encoding.representatives import with_representatives
from skpro_partition._encoding.unseen_levels import UnseenLevels, often_unseen
from skpro_partition._estimators.constraints import (
    constrained_location,
    read_constraints,
)
from skpro_partition._estimators.cross_validation import (
    grouped_by_time,
    read_validation,
)
from skpro_partition._estimators.forest_regressor import PartitionForestRegressor
from skpro_partition._estimators.regressor import Regressor
from skpro_partition._estimators.skbase_adapter import CatBoostCloner
from skpro_partition._estimators.training_data import TrainingData, read_training_data
from skpro_partition._input.events import unpack_survival_array
from skpro_partition._persistence.versions import public
from skpro_partition._progress import progress_bar, stage
from skpro_partition._rollback import unchanged_on_failure
from skpro_partition._rows.folds import Folds
from skpro_partition._stacking.constraints import Constraints
from skpro_partition._stacking.effort import EFFORTS
from skpro_partition._stacking.model import AutoModel, fit_auto_model
from skpro_partition._stacking.user_regressor import fit_user_regressor


@public
class AutoPartitionRegressor(Regressor):
    """The most accurate distributions, with nothing to tune.

    It first makes an ordinary point prediction, which is called the location. It then
    mixes three partition forests by how well each does on held-out rows. The "plain"
    one sees X alone, the "informed" one also sees the point prediction, and the
    "centred" one learns that prediction's errors.

    Parameters
    ----------
    location : scikit-learn regressor or None, default=None
        The model of the point prediction. None blends boosted trees, a kernel ridge
        regression and kriging from the nearest rows, which learns each unit's own
        curve. CatBoost, LightGBM and XGBoost get categories and gaps as they are.
    exposure : column name, position or None, default=None
        The column of X that y was gathered over, such as years insured or people in a
        district. y is then a count or an amount, and its mean is in proportion to that.
    time : column name, position or None, default=None
        The column of X that says when each row happened, as a date or a number. Later
        rows then get the trend so far, overall and by unit, and intervals that widen
        with their distance from the training rows. The rows may be in any order.
    monotonic_cst : dict, array-like or None, default=None
        By column name, or for each column: 1 where the mean and every quantile must
        never fall as it rises, -1 where they must never rise, and 0 for neither.
    effort : "fast", "default" or "best", default='default'
        How much time to spend on the location, the folds and the size of the trees.
    cv : int, splitter, iterable of splits or None, default=None
        The folds that everything is fitted and scored across. None is random folds
        of rows or of `groups`: 3, 5 or 10, by `effort`, or 3, 4 or 8 from 1,000 rows
        up and with `time`. With `time`, a splitter must test no row that is earlier
        than one it trains on.
    n_estimators : int, default=50
        The number of trees in a forest.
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
        How far the whole prediction, location included, moves when a covariate is
        shuffled among some training rows. They sum to 1, or are all 0 if none moves
        it. They are computed when first read.
    weights_ : pandas.DataFrame
        The weight of each forest (rows) for each outcome (columns). With censored
        rows there is a fourth part, "linear", which is a linear survival model. With
        `exposure` the fourth is "compound", the law of a sum of random events.
    causes_ : pandas.Index
        With `cause`: its sorted labels.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skpro_partition import AutoPartitionRegressor
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> model = AutoPartitionRegressor(random_state=0).fit(X, y)
    >>> list(model.weights_.index)
    ['plain', 'informed', 'centred']
    """

    _requests = Regressor._requests | {"groups": False}

    _model: AutoModel
    location: Any
    exposure: Any
    time: Any
    monotonic_cst: Any
    effort: str
    cv: Any

    def __init__(
        self,
        location: Any = None,
        *,
        exposure: Any = None,
        time: Any = None,
        monotonic_cst: Any = None,
        effort: str = "default",
        cv: Any = None,
        n_estimators: int = 50,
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
            The relative importance of each row. Their unit does not matter.
        groups : array-like, optional
            A label for each row, for rows that depend on one another. The model is
            then tuned and calibrated for new groups, and ignores categorical columns
            whose levels each lie within one group. A splitter in `cv` is given them.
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
            fit = partial(
                self._model_of, y=unpack_survival_array(y, C)[0], balance=True
            )
            fit = stage(1 / (1 + data.n_cause_models))(fit)
            with progress_bar(bool(self.verbose)):
                self._set_fit(*fit(data))
                self._set_causes(data, lambda own: fit(own)[1])
        return self

    def _fit_in_folds(self, X: Floats, y: Floats, folds: Folds) -> Self:
        stated = self.exposure, self.time, self.monotonic_cst
        if any(each is not None for each in stated):
            raise ValueError(
                "time, exposure and monotonic_cst are not supported in the estimator "
                "of a forecaster, which is fitted to features of its own. Leave them "
                "out."
            )
        data = read_training_data(self.set_params(cv=folds or None), X, y)
        self._set_fit(*self._model_of(data, y, balance=False))
        return self

    def _model_of(
        self, data: TrainingData, y: Any, balance: bool
    ) -> tuple[TrainingData, AutoModel]:
        """The rows as they were fitted, and their model."""
        _check_location(self.location)
        constraints = read_constraints(
            self.exposure, self.time, self.monotonic_cst, data
        )
        location = constrained_location(self.location, constraints, data.covariates)
        hidden = data.sample.group_columns()
        data = grouped_by_time(data.independent().thinned(), constraints.time)
        model = self._fit_model(data, y, constraints, location, balance)
        return data, replace(model, hidden=hidden)

    def _set_fit(self, data: TrainingData, model: AutoModel) -> None:
        super()._set_fit(data, model)
        self.weights_ = pd.DataFrame(
            model.weights, model.parts, data.outcomes.columns.copy()
        )

    @property
    def feature_importances_(self) -> Floats:
        self._require_fitted()
        return self._model.importances.copy()

    def _moving_columns(self) -> list[int]:
        return self._model.moving_columns

    def _encode(self, X: Any, warn: bool = True) -> Floats:
        covariates = super()._encode(X, warn)
        if self._model.time is not None:
            self._model.time.of(covariates)
        return covariates

    def _parameters(self) -> dict[str, Any]:
        return PartitionForestRegressor.get_param_defaults() | super()._parameters()

    def _fit_model(
        self,
        data: TrainingData,
        y: Any,
        constraints: Constraints,
        location: Any,
        balance: bool,
    ) -> AutoModel:
        effort, seed = EFFORTS[self.effort], data.settings.seed % 2**32
        sample = data.sample
        n_folds = effort.folds_for(len(sample.y), self.time is not None)
        cv = n_folds if self.cv is None else self.cv
        validation = read_validation(cv, y, data, constraints.time, seed)
        if constraints.stated and len(validation.tested()) < 2:
            raise ValueError(
                "exposure and monotonic_cst need two or more rows that the folds of cv "
                "can hold out. Give more distinct rows, or other folds."
            )
        members, learned = None, []
        if location is None:
            learned = often_unseen(sample)
        else:
            members = partial(
                fit_user_regressor,
                template=location,
                schema=data.covariates,
                signs=constraints.signs,
            )
        model = fit_auto_model(
            sample, data.settings, validation, members, effort, constraints, balance
        )
        unseen = UnseenLevels.fit(sample, learned, exact=constraints.stated)
        if unseen is not None and not constraints.stated:
            unseen = with_representatives(unseen, model.marginals, model.importance.X)
        return replace(model, unseen=unseen)

    @classmethod
    def _get_clone_plugins(cls) -> list[type]:
        return [CatBoostCloner]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for skpro's conformance checks."""
        from sklearn.linear_model import Ridge

        return [{"n_estimators": 4, "cv": 2}, {"n_estimators": 4, "location": Ridge()}]


def _check_location(location: Any) -> None:
    tagged = hasattr(location, "__sklearn_tags__")
    # Some of scikit-learn's wrappers hide `predict` until they are fitted.
    if location is not None and (
        not all(hasattr(type(location), name) for name in ("fit", "get_params"))
        or not (hasattr(location, "predict") or (tagged and is_regressor(location)))
        or (tagged and is_classifier(location))
    ):
        raise ValueError(
            "location must be None or an instance of a scikit-learn regressor; "
            f"got {location!r}."
        )
