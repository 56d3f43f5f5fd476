"""sktime's conventions for the forecaster.

This is the one place that uses private names of sktime's, other than the methods that
its extension template has a forecaster implement.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any

import pandas as pd
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.utils.validation.forecasting import check_fh

from skpro_partition._estimators.skbase_adapter import (
    changed_flags,
    not_fitted,
    set_flags,
)
from skpro_partition._forecasting.frames import (
    in_time_order,
    refuse_if_unreadable,
    refuse_percentages,
    shortened,
)
from skpro_partition._persistence.versions import Saveable
from skpro_partition._rollback import unchanged_on_failure

# sktime's attributes that are saved as they are, by their names in a saved model.
_SAVED_AS = {
    "stage": "_state",
    "cutoff": "_cutoff",
    "y": "_y",
    "X": "_X",
    "pretrained": "_pretrained_attrs",
}
# sktime's attributes that its constructor does not set.
_LATER_ATTRIBUTES = {
    *_SAVED_AS.values(),
    "_is_vectorized",
    "_y_metadata",
    "_y_mtype_last_seen",
    "_y_schema",
}


def _atomic(method: Callable[..., Any]) -> Callable[..., Any]:
    """The method, with its signature, undoing its effects if it fails."""

    @wraps(method)
    def call(self: BaseForecaster, *args: Any, **kwargs: Any) -> Any:
        with unchanged_on_failure(self):
            return method(self, *args, **kwargs)

    return call


class SktimeForecaster(Saveable, BaseForecaster):
    """An sktime forecaster that saves as plain data and survives a refused call."""

    _fh: ForecastingHorizon | None
    _y_metadata: dict[str, Any]
    _converter_store_y: dict[str, Any]

    # These reset the forecaster, or note the form and end of y, before we can refuse
    # it. The methods that only predict change nothing until they succeed.
    fit = _atomic(BaseForecaster.fit)
    fit_predict = _atomic(BaseForecaster.fit_predict)
    pretrain = _atomic(BaseForecaster.pretrain)
    set_params = _atomic(BaseForecaster.set_params)
    update = _atomic(BaseForecaster.update)
    update_predict = _atomic(BaseForecaster.update_predict)
    update_predict_single = _atomic(BaseForecaster.update_predict_single)

    @wraps(BaseForecaster.predict_interval)
    def predict_interval(
        self, fh: Any = None, X: Any = None, coverage: Any = 0.90
    ) -> pd.DataFrame:
        refuse_percentages("coverage", coverage)
        return super().predict_interval(fh, X, coverage)

    @wraps(BaseForecaster.predict_quantiles)
    def predict_quantiles(
        self, fh: Any = None, X: Any = None, alpha: Any = None
    ) -> pd.DataFrame:
        refuse_percentages("alpha", alpha)
        return super().predict_quantiles(fh, X, alpha)

    def check_is_fitted(self, method_name: str | None = None) -> None:
        """Raise an error that is both sktime's and scikit-learn's `NotFittedError`."""
        if not self.is_fitted:
            raise not_fitted(self)

    @abstractmethod
    def _fitted_columns(self) -> pd.Index:
        """The columns of y, as `_fit` received them."""

    def _variable_names(self) -> pd.Index:
        """The names that sktime gives the variables of a probabilistic forecast."""
        return pd.Index(self._get_varnames())

    def _aside(self, predict: Callable[[Any, Any], Any], fh: Any, X: Any) -> Any:
        """Call a method that predicts, leaving the remembered horizon as it is."""
        remembered = self._fh
        found = predict(fh, X)
        self._fh = remembered
        return found

    def _read_request(self, fh: Any, X: Any) -> tuple[ForecastingHorizon, Any]:
        """A user's fh and X, as `predict` would hand them to `_predict`."""
        return self._check_fh(fh), self._check_X(X)[0]

    def _remember_horizon(self, fh: ForecastingHorizon) -> None:
        self._fh = fh

    def _move_cutoff(self, cutoff: pd.Index) -> None:
        self._set_cutoff(cutoff)

    def _get_varnames(self) -> list[Any]:
        # sktime takes the order of the latest update, but forecasts keep that of fit.
        names, fitted = super()._get_varnames(), list(self._fitted_columns())
        return fitted if set(names) == set(fitted) else names

    def _check_X_y(
        self,
        X: Any = None,
        y: Any = None,
        y_inner_mtype: Any = None,
        multivariate: Any = None,
    ) -> Any:
        # sktime's refusals run to thousands of characters, and seldom name the cause.
        given, more = {"X": X, "y": y}, (y_inner_mtype, multivariate)
        try:
            return super()._check_X_y(X, y, *more)
        except (TypeError, ValueError) as error:
            refusal = error
        refuse_if_unreadable("y", y)
        refuse_if_unreadable("X", X)
        ordered = {name: in_time_order(data) for name, data in given.items()}
        if any(ordered[name] is not given[name] for name in given):
            return self._check_X_y(ordered["X"], ordered["y"], *more)
        raise shortened(refusal, y, X) from refusal

    def _check_fh(self, fh: Any, pred_int: bool = False) -> ForecastingHorizon:
        # sktime's check cannot count steps on a datetime index with gaps, and keeps
        # a horizon that is then refused. `Horizon` judges the steps instead.
        if fh is None:
            return super()._check_fh(None) if self._fh is None else self._fh
        horizon = check_fh(fh)
        if not self.is_fitted:
            self._fh = horizon
        return horizon

    def _saved_state(self) -> dict[str, Any]:
        # sktime's own attributes are described, and set up anew by its constructor.
        fresh, attributes = BaseForecaster(), vars(self)
        theirs = vars(fresh).keys() | _LATER_ATTRIBUTES
        described = {
            key: attributes[name]
            for key, name in _SAVED_AS.items()
            if name in attributes
        }
        if self._fh is not None:
            described["horizon"] = _describe_horizon(self._fh)
        if "_y_metadata" in attributes:
            described["y_form"] = self._describe_y_form()
        return {
            **{name: value for name, value in attributes.items() if name not in theirs},
            "_sktime": described,
            "_flags": changed_flags(self, fresh),
        }

    def _restore(self, state: dict[str, Any]) -> None:
        described, flags = state.pop("_sktime"), state.pop("_flags")
        self.__dict__.update(state)
        BaseForecaster.__init__(self)
        set_flags(self, flags)
        for key, name in _SAVED_AS.items():
            if key in described:
                setattr(self, name, described[key])
        if "horizon" in described:
            self._fh = ForecastingHorizon(**described["horizon"])
        if "y_form" in described:
            self._restore_y_form(**described["y_form"])
        if self.is_fitted:
            self._is_vectorized = False

    def _describe_y_form(self) -> dict[str, Any]:
        """The container that y came in, which forecasts go back into."""
        return {
            "container": self._y_metadata["mtype"],
            "structure": self._y_metadata["scitype"],
            "variables": list(self._y_metadata["feature_names"]),
            # Level names come in a list class of pandas' own.
            "labels": {
                name: list(labels) if isinstance(labels, list) else labels
                for name, labels in self._converter_store_y.items()
            },
        }

    def _restore_y_form(
        self,
        container: str,
        structure: str,
        variables: list[Any],
        labels: dict[str, Any],
    ) -> None:
        self._y_metadata = {
            "mtype": container,
            "scitype": structure,
            "feature_names": variables,
            "n_features": len(variables),
        }
        self._y_mtype_last_seen = container
        self._converter_store_y = labels


def _describe_horizon(fh: ForecastingHorizon) -> dict[str, Any]:
    # The public `freq` is a string, which loses an offset's holidays and the like.
    freq = getattr(fh, "_freq", None)
    return {"values": fh.to_pandas(), "is_relative": fh.is_relative, "freq": freq}
