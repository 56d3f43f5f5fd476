"""scikit-learn's conventions, for the classifiers and the density estimators."""

from typing import Any

from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import MetadataRequest

from skpro_partition._estimators.base import PartitionEstimator


class SklearnEstimator(PartitionEstimator, BaseEstimator):
    """An estimator of ours that is one of scikit-learn's too."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def _saved_state(self) -> dict[str, Any]:
        state = {
            name: value
            for name, value in vars(self).items()
            if not isinstance(value, MetadataRequest)
        }
        return state | saved_requests(self, ["fit", "score"])

    def _restore(self, state: dict[str, Any]) -> None:
        requests = state.pop("_requests", {})
        super()._restore(state)
        restore_requests(self, requests)


def saved_requests(estimator: BaseEstimator, methods: list[str]) -> dict[str, Any]:
    """The entry of saved state for the user's metadata requests, if there are any."""
    # In scikit-learn 1.8, `get_metadata_routing` copies the estimator, which saves it.
    found = [
        one for one in vars(estimator).values() if isinstance(one, MetadataRequest)
    ]
    if not found:
        return {}
    routing = found[0]
    return {
        "_requests": {name: dict(getattr(routing, name).requests) for name in methods}
    }


def restore_requests(estimator: BaseEstimator, requests: dict[str, Any]) -> None:
    with config_context(enable_metadata_routing=True):
        for method, aliases in requests.items():
            if any(alias is not None for alias in aliases.values()):
                getattr(estimator, f"set_{method}_request")(**aliases)
