"""The sktime face of the forecasting models."""

import warnings
from copy import copy
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from skpro_partition._arrays import Floats, Integers
from skpro_partition._distribution.piecewise import PiecewiseConstant
from skpro_partition._distribution.tables import draws_table
from skpro_partition._estimators.forecaster_parameters import read_options
from skpro_partition._estimators.forest_regressor import PartitionForestRegressor
from skpro_partition._estimators.tree_regressor import PartitionTreeRegressor
from skpro_partition._forecasting.options import Options
from skpro_partition._forecasting.panel import PanelModel
from skpro_partition._forecasting.series import History
from skpro_partition._persistence.versions import Saveable, public
from skpro_partition._random import as_generator

MAX_HORIZON = 5_000
_FRAMES = ["pd.DataFrame", "pd-multiindex", "pd_multiindex_hier"]


@public
class PartitionForecaster(Saveable, BaseForecaster):
    """Forecast the whole density of each step ahead with Partition Trees.

    A ridge regression on lags and seasons gives each window a shift, and recent
    changes give it a scale. One regressor learns the distribution of what is left, for
    all steps at once, and is tuned on folds in time order. `predict_proba` returns an
    exact `PiecewiseConstant`, from which the other predictions follow.

    `fit` needs the horizon. Later calls may ask for any steps up to its furthest.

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
    _fh: ForecastingHorizon | None

    _tags = {
        "authors": "skpro-partition developers",
        "maintainers": "skpro-partition developers",
        "y_inner_mtype": _FRAMES,
        "X_inner_mtype": _FRAMES,
        "capability:multivariate": True,
        "capability:exogenous": True,
        "capability:categorical_in_X": True,
        "capability:missing_values": True,
        "capability:insample": False,
        "capability:pred_int": True,
        "capability:pred_int:insample": False,
        "capability:update": True,
        "capability:random_state": True,
        "property:randomness": "derandomized",
        "requires-fh-in-fit": True,
        # Our own check covers panels too, and names the absent times.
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
        if random_state is None:
            random_state = self._options().random_state
        rng = as_generator(random_state)
        history, positions, index, future = self._request(
            self._check_fh(fh), self._check_X(X)[0]
        )
        draws = self._panel.sample(history, positions, future, int(n_paths), rng)
        by_path = np.moveaxis(draws, -1, 0).reshape(n_paths, len(index), -1)
        return draws_table(by_path, index, self._variables())

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Self:
        """Add observations. If that fails, the forecaster is left as it was.

        Parameters
        ----------
        y : time series, panel or hierarchy
            New or revised values. The last row of each series becomes its cutoff.
        X : data frame, optional
            Needed for the rows of y, if `fit` had it.
        update_params : bool, default=True
            Whether to refit on the whole history.
        """
        # sktime notes the name and form of y before we can refuse it.
        before = {
            name: copy(value) if isinstance(value, dict) else value
            for name, value in vars(self).items()
        }
        try:
            return super().update(y, X, update_params)
        except BaseException:
            self.__dict__.update(before)
            raise

    def _fit(self, y: pd.DataFrame, X: Any, fh: ForecastingHorizon) -> None:
        options = self._options()
        history = History.of(y, X, options.categorical)
        positions = _positions(history, fh)
        self._train(history, _furthest_step(history, positions), options)

    def _update(
        self, y: pd.DataFrame, X: Any = None, update_params: bool = True
    ) -> None:
        try:
            self._warn_if_unused(X)
            history = self._history.updated(y, X)
            if update_params:
                self._train(history, self._panel.horizon, self._options())
            else:
                self._panel.check(history)
                self._history = history
        finally:
            # sktime has already moved the cutoff, to the end of these rows alone.
            self._take_cutoff()

    def _predict_proba(
        self, fh: ForecastingHorizon, X: Any, marginal: bool = True
    ) -> PiecewiseConstant:
        if not marginal:
            raise NotImplementedError(
                "predict_proba gives each step's marginal density. For their joint "
                "distribution, use sample_paths."
            )
        history, positions, index, future = self._request(fh, X)
        histograms = self._panel.predict(history, positions, future)
        return PiecewiseConstant._from_histograms(histograms, index, self._variables())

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

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        # sktime's check refuses a shorter horizon than that of fit, and cannot count
        # steps on a datetime index with gaps. `_positions` judges the steps instead.
        if fh is None:
            return super()._check_fh(None) if self._fh is None else self._fh
        horizon = check_fh(fh)
        if not self.is_fitted:
            self._fh = horizon
        return horizon

    def _options(self) -> Options:
        return read_options(
            self.estimator,
            self.sp,
            self.lags,
            self.pooling,
            self.y_bounds,
            self.random_state,
        )

    def _variables(self) -> pd.Index:
        return pd.Index(self._get_varnames())

    def _train(self, history: History, horizon: int, options: Options) -> None:
        self._panel = PanelModel.fit(history, horizon, options)
        self._history = history
        specs = [model.spec for model in self._panel.models.values()]
        self.sp_ = sorted({period for spec in specs for period in spec.periods})
        self.lags_ = sorted({lag for spec in specs for lag in spec.lags})
        self._take_cutoff()

    def _take_cutoff(self) -> None:
        history = self._history
        cutoff = history.timeline.labels(np.array([history.cutoff]))
        self._set_cutoff(cutoff.rename(history.level_names[-1]))

    def _request(
        self, fh: ForecastingHorizon, X: Any
    ) -> tuple[History, Integers, pd.Index, Floats]:
        """The known past, and the positions, labels and X of the steps asked for."""
        self._warn_if_unused(X)
        # update_predict moves the cutoff back without an update.
        cutoff = self._history.timeline.positions(self.cutoff, "the cutoff")[0]
        history = self._history.until(int(cutoff))
        positions = _positions(history, fh)
        furthest = _furthest_step(history, positions)
        if furthest > self._panel.horizon:
            raise ValueError(
                f"fh reaches {furthest} steps ahead, but the forecaster was fitted for "
                f"{self._panel.horizon}. Fit it again with this fh."
            )
        index = history.index(positions)
        future = history.encode(X, index, "in the horizon")
        return (
            history,
            positions,
            index,
            future.reshape(*positions.shape, future.shape[1]),
        )

    def _warn_if_unused(self, X: Any) -> None:
        if X is not None and X.shape[1] and self._history.exogenous is None:
            warnings.warn(
                "X is ignored, since the forecaster was fitted without it. Pass X to "
                "fit as well.",
                stacklevel=2,
            )

    def _saved_state(self) -> dict[str, Any]:
        return dict(vars(self))

    def _restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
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


def _positions(history: History, fh: ForecastingHorizon) -> Integers:
    """By series and step. A relative horizon counts from each series' own cutoff."""
    timeline, values = history.timeline, fh.to_pandas()
    cutoffs = np.array([[one.cutoff] for one in history.series.values()])
    if not fh.is_relative:
        positions = np.tile(timeline.positions(values, "fh"), (len(cutoffs), 1))
    elif isinstance(values, pd.TimedeltaIndex):
        starts = timeline.labels(cutoffs.repeat(len(values)))
        times = starts + np.tile(values, len(cutoffs))
        positions = timeline.positions(times, "fh").reshape(len(cutoffs), -1)
    else:
        positions = cutoffs + values.to_numpy(np.int64)
    if (positions <= cutoffs).any():
        raise NotImplementedError(
            "PartitionForecaster can not perform in-sample prediction. Every step of "
            f"fh must lie after the cutoff; got {fh}."
        )
    return positions


def _furthest_step(history: History, positions: Integers) -> int:
    cutoffs = [one.cutoff for one in history.series.values()]
    furthest = int((positions.max(axis=1) - cutoffs).max())
    if furthest > MAX_HORIZON:
        raise ValueError(
            f"fh reaches {furthest:,} steps ahead, and the limit is {MAX_HORIZON:,}. "
            "Resample y to a coarser frequency."
        )
    return furthest
