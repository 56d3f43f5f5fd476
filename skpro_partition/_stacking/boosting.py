"""Gradient boosting, fitted by LightGBM and kept as plain arrays."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._parallel import StopSignal
from skpro_partition._stacking.boosted_trees import BoostedTrees
from skpro_partition._stacking.effort import MemberPlan

# In rounds times the learning rate: between two scores, without gain, and in all.
_STRIDE = 0.5
_PATIENCE = 2.0
_MOST_STEPS = 60.0
_CLEAR_GAIN = 0.001  # of the squared error
_CLEAR_NATS = 2.0  # of the Poisson loss
_CHECKED_ROWS = 64

# Plain Newton steps, but none so long that a rare event makes it overshoot.
_POISSON = {"objective": "poisson", "poisson_max_delta_step": 1e-9, "max_delta_step": 2}

_REPEATABLE = {
    "use_missing": False,
    "force_row_wise": True,
    "deterministic": True,
    "num_threads": 1,
    "verbose": -1,
}

# Bin numbers, targets and weights. A target is a residual, or for a Poisson objective
# the outcome over its mean so far, with the events that this expects as its weight.
Rows = tuple[Floats, Floats, Floats]
T = TypeVar("T")


@dataclass(frozen=True)
class Boosting:
    """Rows to boost, the trees so far, and the test rows' loss after each stride.

    It is plain data, so that any worker can take it on.
    """

    train: Rows  # of the `columns` alone
    columns: Integers
    categorical: Flags
    plan: MemberPlan
    parameters: dict[str, Any]
    trees: BoostedTrees | None = None
    losses: tuple[float, ...] = (0.0,)

    @classmethod
    def of(
        cls,
        train: Rows,
        columns: Integers,
        categorical: Flags,
        plan: MemberPlan,
        seed: int,
        signs: Integers,
    ) -> Self:
        """`signs` is 1 or -1 for a column in which the model must rise or fall."""
        X, y, weights = train
        parameters = _parameters(plan, len(y), seed, signs[columns])
        narrow: Any = X.astype(np.int16).take(columns, axis=1)
        return cls(
            (narrow, y, weights), columns, categorical[columns], plan, parameters
        )

    def tested(self, test: Rows, stop: StopSignal) -> Self:
        """Boosted until the test rows have stopped gaining."""
        (X, y, weights), poisson = test, self.plan.poisson
        losses = [float(weights.sum() if poisson else weights @ y**2)]

        def goes_on(model: Any, done: int) -> bool:
            if done:
                losses.append(weights.sum() * model.eval_valid()[0][2])
            waited = done - _best_length(np.array(losses), poisson)
            return waited * _STRIDE < _PATIENCE and done * _STRIDE < _MOST_STEPS

        trees = self._boosted(goes_on, (X[:, self.columns], y, weights), stop)
        return replace(self, trees=trees, losses=tuple(losses))

    def has(self, n_strides: int) -> bool:
        return n_strides < len(self.losses)

    def trees_after(self, n_strides: int, stop: StopSignal) -> BoostedTrees | None:
        """The same trees, wherever the test rows made it stop."""
        trees = self.trees
        if not self.has(n_strides):
            trees = self._boosted(lambda _, done: done < n_strides, None, stop)
        if trees is None or n_strides == 0:
            return None
        return trees.first(n_strides * self._stride).reading(self.columns)

    @property
    def _stride(self) -> int:
        return max(round(_STRIDE / self.plan.learning_rate), 1)

    def _boosted(
        self, goes_on: Callable[[Any, int], bool], test: Rows | None, stop: StopSignal
    ) -> BoostedTrees:
        (X, y, weights), parameters = self.train, self.parameters

        def fit() -> BoostedTrees:
            lightgbm, levels = _lightgbm(), np.flatnonzero(self.categorical).tolist()
            table = lightgbm.Dataset(
                X, y, weight=weights, categorical_feature=levels, params=parameters
            )
            model, done = lightgbm.Booster(parameters, table), 0
            if test is not None:
                scored = table.create_valid(*test[:2], test[2], params=parameters)
                model.add_valid(scored, "test")
            while goes_on(model, done):
                if stop.stopped:
                    raise InterruptedError("The fit was stopped.")
                for _ in range(self._stride):
                    model.update()
                done += 1
            return _as_arrays(model, done * self._stride, 1.0 * X[:_CHECKED_ROWS])

        return _on_own_thread(fit, stop)


def best_length(losses: list[tuple[float, ...]], poisson: bool) -> int:
    """The strides that suit several models' test rows, taken together."""
    longest = max(map(len, losses))
    padded = [np.pad(each, (0, longest - len(each)), "edge") for each in losses]
    return _best_length(np.sum(padded, axis=0), poisson)


def _best_length(losses: Floats, poisson: bool) -> int:
    """That of the last clear gain."""
    to_beat = losses - _CLEAR_NATS if poisson else (1 - _CLEAR_GAIN) * losses
    best = 0
    for length, loss in enumerate(losses):
        best = length if loss < to_beat[best] else best
    return best


def _on_own_thread(task: Callable[[], T], stop: StopSignal) -> T:
    """LightGBM keeps its verbosity by thread, for good.

    So any other would either print warnings or stay silenced for the user.
    """
    with ThreadPoolExecutor(1) as thread:
        try:
            return thread.submit(task).result()
        except KeyboardInterrupt:
            stop.stopped = True
            raise


def _as_arrays(model: Any, rounds: int, checked: Floats) -> BoostedTrees:
    trees = BoostedTrees.from_lightgbm(model.model_to_string(num_iteration=rounds))
    expected = model.predict(
        checked, num_iteration=rounds, raw_score=True, num_threads=1
    )
    if not np.allclose(trees.predict(checked), expected, 0, 1e-9):
        raise RuntimeError(
            "This version of LightGBM writes its trees in a form that "
            "skpro-partition cannot read. Install lightgbm 4."
        )
    return trees


def boost_subsets(
    X: Floats,
    y: Floats,
    subsets: list[Integers],
    parameters: dict[str, Any],
    rounds: int,
) -> list[BoostedTrees]:
    """A model for each subset of the rows, which have no gaps."""
    lightgbm, parameters = _lightgbm(), {**_REPEATABLE, **parameters}

    def fit() -> list[BoostedTrees]:
        table = lightgbm.Dataset(X, y, params=parameters).construct()
        models = (lightgbm.train(parameters, table.subset(s), rounds) for s in subsets)
        return [_as_arrays(model, rounds, X[:_CHECKED_ROWS]) for model in models]

    return _on_own_thread(fit, StopSignal())


def _parameters(
    plan: MemberPlan, n_rows: int, seed: int, signs: Integers
) -> dict[str, Any]:
    parameters = {
        **(_POISSON if plan.poisson else {"objective": "l2"}),
        "boost_from_average": False,
        "learning_rate": plan.learning_rate,
        "num_leaves": int(np.clip(np.sqrt(n_rows) / 2, 8, 48)),
        "min_data_in_leaf": 4,
        "lambda_l2": 5.0,
        "feature_fraction_bynode": 0.5,
        "extra_trees": plan.extra_trees,
        "max_cat_to_onehot": 10,
        "min_data_per_group": 10,
        "min_data_in_bin": 1,
        **_REPEATABLE,
        "seed": seed,
    }
    if signs.any():
        parameters["monotone_constraints"] = signs.tolist()
        parameters["monotone_constraints_method"] = "intermediate"
    return parameters


def _lightgbm() -> Any:
    # Saved models predict without it, so it is imported only to fit.
    try:
        import lightgbm
    except (ImportError, OSError) as error:
        raise ImportError(
            f"Fitting needs LightGBM, which did not load: {error}. "
            "Install lightgbm and the OpenMP library that it uses (libgomp1 on Debian, "
            "libomp on macOS). AutoPartitionRegressor can do without it, given "
            "another regressor as location."
        ) from error
    return lightgbm
