"""skpro's conventions for the regressors, and those of scikit-learn's tools.

The regressors override skpro's public `fit` and `predict` methods rather than
`_fit` and `_predict`: skpro's own checks refuse text columns and sparse input, take
no weights, and keep the columns of an earlier fit.

They do not inherit from scikit-learn's base classes, since sktime would then take
them for point regressors. They implement its protocols directly.
"""

import inspect
from typing import Any, Self

from sklearn import get_config
from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags
from sklearn.utils.metadata_routing import UNCHANGED, MetadataRequest
from skpro.regression.base import BaseProbaRegressor

from skpro_partition._estimators.base import PartitionEstimator
from skpro_partition._estimators.skbase_adapter import (
    changed_flags,
    mark_fitted,
    set_flags,
)
from skpro_partition._rollback import unchanged_on_failure

# Requests are kept in skpro's configuration, which `clone` and `set_params` keep.
_REQUESTS = "metadata_requests"


class SkproEstimator(PartitionEstimator, BaseProbaRegressor):
    """An estimator of ours that is a probabilistic regressor of skpro's too."""

    _tags = {
        "authors": "skpro-partition developers",
        "maintainers": "skpro-partition developers",
        "capability:multioutput": True,
        "capability:missing": True,
        "capability:survival": True,
    }

    # By argument of `fit`: what routing does with it unless the user says otherwise.
    _requests: dict[str, bool] = {}

    def check_is_fitted(self, method_name: str | None = None) -> None:
        """Raise an error that is both skpro's and scikit-learn's `NotFittedError`."""
        self._require_fitted()

    def set_fit_request(self, **requests: bool | str | None) -> Self:
        """Say which arguments of `fit` scikit-learn's metadata routing should pass.

        Parameters
        ----------
        **requests : bool, str or None
            For an argument such as `sample_weight`: True to receive it, False to
            do without it, another name to receive it under, or None for an error if
            it is given.
        """
        return self._set_request("fit", requests)

    def set_score_request(self, **requests: bool | str | None) -> Self:
        """As `set_fit_request`, for the arguments of `score`."""
        return self._set_request("score", requests)

    def get_metadata_routing(self) -> MetadataRequest:
        """The requests of `fit` and `score`, for scikit-learn's metadata routing."""
        routing = MetadataRequest(owner=type(self).__name__)
        chosen = self.get_config().get(_REQUESTS, {})
        for method in ("fit", "score"):
            for name in self._metadata_of(method):
                alias = self._requests.get(name)
                if alias:
                    # Rows are scored by what they were fitted with.
                    alias = chosen.get("fit", {}).get(name, alias)
                alias = chosen.get(method, {}).get(name, alias)
                getattr(routing, method).add_request(param=name, alias=alias)
        return routing

    def __sklearn_clone__(self) -> Self:
        return self.clone()

    def __sklearn_tags__(self) -> Tags:
        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=True, multi_output=True),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(allow_nan=True, categorical=True, sparse=True),
        )

    def _metadata_of(self, method: str) -> list[str]:
        arguments = inspect.signature(getattr(self, method)).parameters.values()
        return [
            argument.name
            for argument in arguments
            if argument.name not in ("X", "y")
            and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
        ]

    def _set_request(self, method: str, requests: dict[str, Any]) -> Self:
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                f"set_{method}_request needs metadata routing. Call "
                "sklearn.set_config(enable_metadata_routing=True) first."
            )
        known = self._metadata_of(method)
        if unknown := sorted(requests.keys() - set(known)):
            raise TypeError(f"{method} takes no {unknown}. Choose from {known}.")
        chosen = self.get_config().get(_REQUESTS, {})
        changes = {k: alias for k, alias in requests.items() if alias is not UNCHANGED}
        with unchanged_on_failure(self):
            merged = {**chosen, method: chosen.get(method, {}) | changes}
            self.set_config(**{_REQUESTS: merged})
            # This checks the aliases.
            self.get_metadata_routing()
        return self

    def _set_fitted_state(self, state: dict[str, Any]) -> None:
        super()._set_fitted_state(state)
        mark_fitted(self)

    def _saved_state(self) -> dict[str, Any]:
        # skpro's own attributes are left out, and set up anew by its constructor.
        fresh = BaseProbaRegressor()
        state = {k: v for k, v in vars(self).items() if k not in vars(fresh)}
        return {**state, "_flags": changed_flags(self, fresh)}

    def _restore(self, state: dict[str, Any]) -> None:
        flags = state.pop("_flags")
        super()._restore(state)
        BaseProbaRegressor.__init__(self)
        set_flags(self, flags)
        if self.__sklearn_is_fitted__():
            mark_fitted(self)
