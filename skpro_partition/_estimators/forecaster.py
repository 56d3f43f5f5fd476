"""The forecaster: its parameters, and the methods that sktime has it implement."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._distribution.tables import draws_table
from skpro_partition._estimators.forecaster_parameters import read_options
from skpro_partition._estimators.forest_regressor import PartitionForestRegressor
from skpro_partition._estimators.parameters import check_parameters
from skpro_partition._estimators.skbase_adapter import CatBoostCloner
from skpro_partition._estimators.sktime_adapter import SktimeForecaster
from skpro_partition._estimators.tree_regressor import PartitionTreeRegressor
from skpro_partition._forecasting.frames import warn_of_misplaced_dates
from skpro_partition._forecasting.horizon import Horizon, Targets
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.panel import PanelModel
from skpro_partition._forecasting.paths.sums import Sums
from skpro_partition._forecasting.series import History
from skpro_partition._persistence.versions import public
from skpro_partition._random import as_generator

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]
_LEAST_PATHS_OF_A_TOTAL = 100


@public
class PartitionForecaster(SktimeForecaster):
    """Forecast the whole density of each step ahead with Partition Trees.

    A backtest weighs exponential smoothing against members that learn from lags, the
    calendar and covariates. One regressor learns the distribution of their standardised
    errors, for all steps at once. `predict_proba` returns an exact `PiecewiseConstant`,
    from which the other predictions follow.

    The horizon may come at `fit`, which then backtests just those steps, or later.
    `update` takes new or revised values, and refits on the whole history unless
    `update_params=False`. A call that is refused leaves the forecaster as it was.

    Parameters
    ----------
    estimator : regressor of this package, optional
        By default a `PartitionForestRegressor` of 40 trees. Its `y_bounds` and
        `resolution` are read as those of y, and its `categorical_features` as columns
        of X. Its `cv`, if it has one, is replaced by folds in time order.
    sp : int or list of int, optional
        Seasonal periods, in steps; 1 means none. By default they come from the
        index's frequency and the autocorrelation.
    lags : int or list of int, optional
        How many of the latest values to use, or which: 1 is the value at the cutoff.
        By default 4. The seasons add their own lags.
    pooling : {"local", "panel", "global"}, default="local"
        A model for each series, for each group of series that differ only in their
        last label, or for all.
    y_bounds : (float or None, float or None), optional
        Limits of y. Probability beyond a limit is put on that limit.
    random_state : int, Generator or RandomState, optional
        Seeds the fit. By default the estimator's is used.
    clean_outliers : bool, default=True
        Whether to look for outliers, level shifts, a lone episode and zeros before a
        launch, among the values that X does not explain. `get_outliers` lists them.
    past_covariates : list of column names, optional
        Columns of X that are known only up to the cutoff. Predictions need no future
        values for them, and ignore any that are given.
    location : sktime forecaster, optional
        One more member, such as a pretrained model. A clone of it is fitted at 16 to
        64 origins of each model's backtest, and to each series at every prediction.
    n_jobs : int, optional
        How many models to fit at once, in processes or on the backend that joblib is
        set to; -1 uses all cores. It does not change the result.
    verbose : int, default=0
        Above 0, a progress bar counts the series that have been fitted.

    Attributes
    ----------
    sp_, lags_ : list of int
        The periods and lags that any of the models uses.

    Examples
    --------
    >>> from sktime.datasets import load_airline
    >>> from skpro_partition import PartitionForecaster
    >>> forecaster = PartitionForecaster(random_state=0)
    >>> forecaster = forecaster.fit(load_airline(), fh=range(1, 13))
    >>> forecaster.sp_
    [12]
    >>> forecaster.predict_proba().shape
    (12, 1)
    """

    _history: History
    _panel: PanelModel
    _fitted_with_fh: bool

    _tags = {
        "authors": "skpro-partition developers",
        "maintainers": "skpro-partition developers",
        "category": ["machine_learning", "reduction"],
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:non_contiguous_X": True,
        "capability:missing_values": True,
        "capability:unequal_length": True,
        "capability:insample": True,
        "capability:pred_int": True,
        "capability:pred_int:insample": True,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": False,
        # X must cover y, which we check ourselves. This tag would have sktime check
        # it before conversion, and so refuse polars covariates for a dated series.
        "X-y-must-have-same-index": False,
    }

    def __init__(
        self,
        estimator: Any = None,
        sp: Any = None,
        lags: Any = None,
        pooling: str = "local",
        y_bounds: Any = None,
        random_state: Any = None,
        clean_outliers: bool = True,
        past_covariates: Any = None,
        location: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.sp = sp
        self.lags = lags
        self.pooling = pooling
        self.y_bounds = y_bounds
        self.random_state = random_state
        self.clean_outliers = clean_outliers
        self.past_covariates = past_covariates
        self.location = location
        self.n_jobs = n_jobs
        self.verbose = verbose
        super().__init__()

    def sample_paths(
        self,
        n_paths: int = 1000,
        fh: Any = None,
        X: Any = None,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw possible futures, with the dependence of steps, series and columns.

        Each step follows `predict_proba`, except that a draw for a rounded series is
        rounded too. Unknown covariates take courses like those of their past.

        Parameters
        ----------
        n_paths : int, default=1000
        fh, X : optional
            As in `predict`.
        random_state : int, Generator or RandomState, optional
            By default the forecaster's.

        Returns
        -------
        DataFrame
            The first index level numbers the paths; the rest is a forecast's index.
        """
        self.check_is_fitted()
        _check_n_paths(n_paths, 1)
        history, targets = self._targets(*self._read_request(fh, X))
        rng, shape = self._generator(random_state), (len(targets.index), -1)
        blocks = self._panel.sample(history, targets, int(n_paths), rng)
        draws = np.concatenate([np.moveaxis(block, -1, 0) for block in blocks])
        by_path = draws.reshape(n_paths, *shape)
        return draws_table(by_path, targets.index, self._variable_names())

    def predict_total(
        self,
        fh: Any = None,
        X: Any = None,
        over: Any = -1,
        n_paths: int | None = None,
        random_state: Any = None,
    ) -> PiecewiseConstant:
        """The distribution of sums: over the horizon, over series, or over both.

        They are sums of `sample_paths`, so totals at all levels of a hierarchy agree.
        Their means add up those of `predict`. Each column of y has its own totals.

        Parameters
        ----------
        fh, X : optional
            As in `predict`.
        over : name or position of a level of y's index, or a list, default=-1
            The levels to sum over. The last is time, so the default gives each series'
            total over the horizon. Series that sktime's `Aggregator` has labelled
            "__total" are left out of sums over series.
        n_paths : int, optional
            By default 20,000, and down to 500 for a large panel.
        random_state : int, Generator or RandomState, optional
            By default the forecaster's.

        Returns
        -------
        PiecewiseConstant
            It is indexed by the other levels, or by "total" if none is left.

        Examples
        --------
        >>> from sktime.datasets import load_airline
        >>> forecaster = PartitionForecaster(random_state=0).fit(load_airline(), fh=1)
        >>> forecaster.predict_total(fh=[1]).index.tolist()
        ['total']
        """
        self.check_is_fitted()
        if n_paths is not None:
            _check_n_paths(n_paths, _LEAST_PATHS_OF_A_TOTAL)
        history, targets = self._targets(*self._read_request(fh, X))
        sums, rng = Sums.over(over, targets), self._generator(random_state)
        densities = self._panel.totals(history, targets, sums, n_paths, rng)
        return PiecewiseConstant._from_histograms(
            densities, sums.index, self._variable_names()
        )

    def predict_components(self, fh: Any = None, X: Any = None) -> pd.DataFrame:
        """The parts that add up to `predict`, in the units of y.

        Parameters
        ----------
        fh, X : optional
            As in `predict`.

        Returns
        -------
        DataFrame
            Indexed like a forecast. "trend" includes the level. Each period has a
            column such as "season 7", and any "special days" have one. Each column of X
            has its effect, delays included, against its usual value in that series.
            "rest" holds the members' other corrections, and the skew of the density. If
            y has several columns, an outer level of the columns names them.
        """
        self.check_is_fitted()
        history, targets = self._targets(*self._read_request(fh, X))
        parts, names = self._panel.components(history, targets)
        parts[targets.too_early] = np.nan
        columns = pd.Index(names, tupleize_cols=False)
        if len(history.columns) > 1:
            columns = pd.MultiIndex.from_product([history.columns, columns])
        return pd.DataFrame(parts.reshape(-1, len(columns)), targets.index, columns)

    def get_outliers(self) -> pd.DataFrame:
        """The values of y that were replaced or set aside, those of updates included.

        Returns
        -------
        DataFrame
            Labelled like y. `variable` is the column of y; `kind` is "outlier",
            "level shift", "episode" or "before launch"; `value` is what was recorded,
            and `expected` what the other values and X led the forecaster to expect.
        """
        self.check_is_fitted()
        return self._panel.changes(self._current_history())

    def predict_residuals(self, y: Any = None, X: Any = None) -> Any:
        """y less its forecast, which up to the cutoff is from one step before.

        Parameters
        ----------
        y : time series, optional
            By default all that the forecaster has seen.
        X : time series, optional
            Needed only for times after the cutoff.

        Returns
        -------
        Series or DataFrame
            Labelled like y.
        """
        self.check_is_fitted()
        if y is None:
            y = self._current_history().frame()
        if not isinstance(y, pd.Series | pd.DataFrame):
            return super().predict_residuals(y, X)
        times = y.index.get_level_values(-1).unique().sort_values()
        fh = ForecastingHorizon(times, is_relative=False)
        forecast = self._aside(self.predict, fh, X)
        if not isinstance(forecast, pd.Series | pd.DataFrame):
            return super().predict_residuals(y, X)
        return _residuals(y, forecast)

    def _fit(self, y: pd.DataFrame, X: Any, fh: ForecastingHorizon | None) -> None:
        options = self._options()
        warn_of_misplaced_dates(y)
        history = History.of(y, X, options.categorical, options.past_covariates)
        self._fitted_with_fh = fh is not None
        horizon = None if fh is None else _horizon(fh).furthest_step(history)
        self._train(history, horizon, options)

    def _update(
        self, y: pd.DataFrame, X: Any = None, update_params: bool = True
    ) -> None:
        self._warn_if_unused(X)
        history = self._history.updated(y, X)
        if update_params:
            self._train(history, self._panel.horizon, self._options())
        else:
            self._panel.check(history)
            self._set_history(history)

    def _update_predict_single(
        self,
        y: pd.DataFrame,
        fh: ForecastingHorizon,
        X: Any = None,
        update_params: bool = True,
    ) -> pd.DataFrame:
        # sktime's default passes this frame to `update`, and so forgets y's container.
        self._update(y, X, update_params)
        return self._predict(fh, X)

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Any, marginal: bool = True
    ) -> PiecewiseConstant:
        if not marginal:
            raise NotImplementedError(
                "predict_proba gives each step's marginal density. For their joint "
                "distribution, use sample_paths."
            )
        history, targets = self._targets(fh, X)
        if targets.too_early.any():
            raise ValueError(
                f"fh has {targets.index[targets.too_early.ravel()][0]}, which lies "
                "before the start of that series. Leave it out."
            )
        return self._distribution(history, targets, fh)

    def _predict(self, fh: ForecastingHorizon, X: Any) -> pd.DataFrame:
        history, targets = self._targets(fh, X)
        mean = self._distribution(history, targets, fh).mean()
        mean.loc[targets.too_early.ravel()] = np.nan
        return mean.set_axis(history.columns, axis=1)

    def _distribution(
        self, history: History, targets: Targets, fh: ForecastingHorizon
    ) -> PiecewiseConstant:
        densities = self._panel.predict(history, targets)
        if not self._fitted_with_fh:
            self._remember_horizon(fh)
        return PiecewiseConstant._from_histograms(
            densities, targets.index, self._variable_names()
        )

    def _predict_quantiles(
        self, fh: ForecastingHorizon, X: Any, alpha: list[float]
    ) -> pd.DataFrame:
        return self._predict_proba(fh, X).quantile(alpha)

    def _predict_var(
        self, fh: ForecastingHorizon, X: Any = None, cov: bool = False
    ) -> pd.DataFrame:
        if cov:
            raise NotImplementedError(
                "predict_var gives each step's variance. For covariances, use "
                "sample_paths."
            )
        return self._predict_proba(fh, X).var()

    def _options(self) -> Options:
        return read_options(
            self.estimator,
            self.sp,
            self.lags,
            self.pooling,
            self.y_bounds,
            self.random_state,
            self.clean_outliers,
            self.past_covariates,
            self.location,
            self.n_jobs,
            self.verbose,
        )

    def _generator(self, random_state: Any) -> np.random.Generator:
        seeds = (
            random_state,
            self.random_state,
            getattr(self.estimator, "random_state", None),
        )
        seed = next((each for each in seeds if each is not None), None)
        check_parameters({"random_state": seed})
        return as_generator(seed)

    def _fitted_columns(self) -> pd.Index:
        return self._history.columns

    def _train(self, history: History, horizon: int | None, options: Options) -> None:
        self._panel = PanelModel.fit(history, horizon, options)
        stages = [model.preparation for model in self._panel.models.values()]
        self.sp_ = sorted({period for one in stages for period in one.periods})
        self.lags_ = sorted({lag for one in stages for lag in one.lags})
        self._set_history(history)

    def _set_history(self, history: History) -> None:
        self._history = history
        # sktime's cutoff is the end of the latest rows alone, not of the whole panel.
        cutoff = history.timeline.labels(np.array([history.cutoff]))
        self._move_cutoff(cutoff.rename(history.level_names[-1]))

    def _targets(self, fh: ForecastingHorizon, X: Any) -> tuple[History, Targets]:
        """The history up to the cutoff, and the times to forecast from it."""
        self._warn_if_unused(X)
        history = self._current_history()
        return history, _horizon(fh).targets(history, X)

    def _current_history(self) -> History:
        # update_predict moves the cutoff back without an update.
        cutoff = self._history.timeline.positions(self.cutoff, "the cutoff")[0]
        return self._history.until(int(cutoff))

    def _warn_if_unused(self, X: Any) -> None:
        if X is not None and X.shape[1] and self._history.exogenous is None:
            warnings.warn(
                "X is ignored, since the forecaster was fitted without it. Pass X to "
                "fit as well.",
                stacklevel=2,
            )

    def _restore(self, state: dict[str, Any]) -> None:
        super()._restore(state)
        if self.is_fitted:
            self._panel.check(self._history)

    @classmethod
    def _get_clone_plugins(cls) -> list[type]:
        return [CatBoostCloner]

    @classmethod
    def get_test_params(cls, parameter_set: str = "default") -> list[dict[str, Any]]:
        """Parameter sets for sktime's conformance checks."""
        return [
            {"estimator": PartitionTreeRegressor(), "random_state": 0},
            {
                "estimator": PartitionForestRegressor(2, min_gain=2, random_state=0),
                "sp": 2,
                "lags": 2,
                "pooling": "global",
            },
        ]


def _check_n_paths(n_paths: Any, least: int) -> None:
    if not isinstance(n_paths, Integral) or n_paths < least:
        raise ValueError(
            f"n_paths must be an integer, {least} or more; got {n_paths!r}."
        )


def _horizon(fh: ForecastingHorizon) -> Horizon:
    return Horizon(fh.to_pandas(), fh.is_relative)


def _residuals(y: Any, forecast: Any) -> Any:
    """y less the forecast at its labels, in the container of the forecast."""
    actual, expected = pd.DataFrame(y), pd.DataFrame(forecast)
    if actual.shape[1] == expected.shape[1] == 1:
        actual = actual.set_axis(expected.columns, axis=1)
    same_columns = set(actual.columns) == set(expected.columns)
    if not (same_columns and actual.index.isin(expected.index).all()):
        raise ValueError(
            "y has series or columns that the forecaster has not seen. Pass them to "
            "update first, or leave them out."
        )
    residuals = actual[expected.columns] - expected.reindex(actual.index)
    if isinstance(forecast, pd.Series):
        return residuals.iloc[:, 0].rename(forecast.name)
    return residuals
