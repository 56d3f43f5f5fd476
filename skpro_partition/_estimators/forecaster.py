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
from skpro_partition._estimators.sktime_adapter import SktimeForecaster
from skpro_partition._estimators.tree_regressor import PartitionTreeRegressor
from skpro_partition._forecasting.horizon import Horizon, Targets
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.panel import PanelModel
from skpro_partition._forecasting.series import History
from skpro_partition._persistence.versions import public
from skpro_partition._random import as_generator

_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


@public
class PartitionForecaster(SktimeForecaster):
    """Forecast the whole density of each step ahead with Partition Trees.

    A ridge regression on lags and seasons gives each forecast its location, and recent
    changes give it a scale. One regressor learns the distribution of the standardised
    errors, for all steps at once, and is tuned on folds in time order. `predict_proba`
    returns an exact `PiecewiseConstant`, from which the other predictions follow.

    `fit` needs the horizon. Later calls may ask for any steps up to its furthest.
    `update` takes new or revised values, and refits on the whole history unless
    `update_params=False`. A call that is refused leaves the forecaster as it was.

    Parameters
    ----------
    estimator : regressor of this package, optional
        By default a `PartitionForestRegressor` of 100 trees. Its `y_bounds` and
        `resolution` are read as those of y, and its `categorical_features` as columns
        of X. Its `cv`, if it has one, is replaced by folds in time order.
    sp : int or list of int, optional
        Seasonal periods, in steps; 1 means none. By default they come from the
        index's frequency and the autocorrelation.
    lags : int or list of int, optional
        How many of the latest values to use, or which: 1 is the value at the cutoff.
        By default up to 8. The seasons add their own lags.
    pooling : {"local", "panel", "global"}, default="local"
        A model for each series, for each group of series that differ only in their
        last label, or for all.
    y_bounds : (float or None, float or None), optional
        Limits of y. Probability beyond a limit is put on that limit.
    random_state : int, Generator or RandomState, optional
        Seeds the fit. By default the estimator's is used.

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
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": True,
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
    ) -> None:
        self.estimator = estimator
        self.sp = sp
        self.lags = lags
        self.pooling = pooling
        self.y_bounds = y_bounds
        self.random_state = random_state
        super().__init__()

    def sample_paths(
        self,
        n_paths: int = 1000,
        fh: Any = None,
        X: Any = None,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw possible futures, in which the steps depend on one another.

        Each step follows `predict_proba`, except that a draw for a rounded series is
        rounded too. Different series and columns are drawn independently.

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
        if not isinstance(n_paths, Integral) or n_paths < 1:
            raise ValueError(f"n_paths must be an integer, 1 or more; got {n_paths!r}.")
        history, targets = self._targets(*self._read_request(fh, X))
        if random_state is None:
            random_state = self._options().random_state
        rng = as_generator(random_state)
        draws = self._panel.sample(history, targets, int(n_paths), rng)
        by_path = np.moveaxis(draws, -1, 0).reshape(n_paths, len(targets.index), -1)
        return draws_table(by_path, targets.index, self._variable_names())

    def _fit(self, y: pd.DataFrame, X: Any, fh: ForecastingHorizon) -> None:
        options = self._options()
        history = History.of(y, X, options.categorical)
        self._train(history, _horizon(fh).furthest_step(history), options)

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
        return PiecewiseConstant._from_histograms(
            self._panel.predict(history, targets), targets.index, self._variable_names()
        )

    def _predict(self, fh: ForecastingHorizon, X: Any) -> pd.DataFrame:
        mean = self._predict_proba(fh, X).mean()
        return mean.set_axis(self._history.columns, axis=1)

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
        )

    def _fitted_columns(self) -> pd.Index:
        return self._history.columns

    def _train(self, history: History, horizon: int, options: Options) -> None:
        self._panel = PanelModel.fit(history, horizon, options)
        specs = [model.spec for model in self._panel.models.values()]
        self.sp_ = sorted({period for spec in specs for period in spec.periods})
        self.lags_ = sorted({lag for spec in specs for lag in spec.lags})
        self._set_history(history)

    def _set_history(self, history: History) -> None:
        self._history = history
        # sktime's cutoff is the end of the latest rows alone, not of the whole panel.
        cutoff = history.timeline.labels(np.array([history.cutoff]))
        self._move_cutoff(cutoff.rename(history.level_names[-1]))

    def _targets(self, fh: ForecastingHorizon, X: Any) -> tuple[History, Targets]:
        """The history up to the cutoff, and the times to forecast from it."""
        self._warn_if_unused(X)
        # update_predict moves the cutoff back without an update.
        cutoff = self._history.timeline.positions(self.cutoff, "the cutoff")[0]
        history = self._history.until(int(cutoff))
        return history, _horizon(fh).targets(history, X, self._panel.horizon)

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


def _horizon(fh: ForecastingHorizon) -> Horizon:
    return Horizon(fh.to_pandas(), fh.is_relative)
