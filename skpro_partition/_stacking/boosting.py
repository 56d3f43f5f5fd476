"""Gradient boosting, fitted by LightGBM and kept as plain arrays."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from skpro_partition._arrays import Flags, Floats, Integers
from skpro_partition._parallel import map_items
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


class Booster:
    """One model that grows some rounds at a time, and is scored on its test rows.

    LightGBM keeps its verbosity by thread, for good. So the model has a thread of its
    own: any other would either print warnings or stay silenced for the user.
    """

    def __init__(
        self,
        train: Rows,
        test: Rows,
        categorical: Flags,
        plan: MemberPlan,
        seed: int,
        signs: Integers | None = None,
    ) -> None:
        """`signs` is 1 or -1 for a column in which the model must rise or fall."""
        self._poisson = plan.poisson
        self.first_error = float(
            test[2].sum() if plan.poisson else test[2] @ test[1] ** 2
        )
        self._stride = max(round(_STRIDE / plan.learning_rate), 1)
        parameters = _parameters(plan, len(train[1]), seed, signs)
        self._thread = ThreadPoolExecutor(1)
        self._thread.submit(self._start, train, test, categorical, parameters).result()

    def to_beat(self, errors: Floats) -> Floats:
        """The losses below which a gain on these is clear."""
        return errors - _CLEAR_NATS if self._poisson else (1 - _CLEAR_GAIN) * errors

    def advance(self) -> float:
        """Add some rounds, and give the test rows' total loss."""
        return self._thread.submit(self._advance).result()

    def trees(self, n_strides: int) -> BoostedTrees:
        """The model as it was after that many calls of `advance`."""
        return self._thread.submit(self._trees, n_strides).result()

    def close(self) -> None:
        self._thread.shutdown()

    def _start(
        self, train: Rows, test: Rows, categorical: Flags, parameters: dict[str, Any]
    ) -> None:
        lightgbm, (X, y, weights) = _lightgbm(), train
        columns = np.flatnonzero(categorical).tolist()
        table = lightgbm.Dataset(
            X, y, weight=weights, categorical_feature=columns, params=parameters
        )
        self._model = lightgbm.Booster(parameters, table)
        self._checked, self._test_weight = X[:_CHECKED_ROWS].copy(), test[2].sum()
        if self._test_weight:
            scored = table.create_valid(*test[:2], weight=test[2], params=parameters)
            self._model.add_valid(scored, "test")

    def _advance(self) -> float:
        for _ in range(self._stride):
            self._model.update()
        if not self._test_weight:
            return 0.0
        return self._test_weight * self._model.eval_valid()[0][2]

    def _trees(self, n_strides: int) -> BoostedTrees:
        return _as_arrays(self._model, n_strides * self._stride, self._checked)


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

    # As for `Booster`.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(fit).result()


def _parameters(
    plan: MemberPlan, n_rows: int, seed: int, signs: Integers | None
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
    if signs is not None and signs.any():
        parameters["monotone_constraints"] = signs.tolist()
        parameters["monotone_constraints_method"] = "intermediate"
    return parameters


def boost_together(
    boosters: list[Booster], n_jobs: int | None
) -> list[BoostedTrees | None]:
    """Each model's trees, for as many rounds as suit the others' test rows."""
    try:
        lengths = zip(boosters, _best_lengths(boosters, n_jobs).tolist(), strict=True)
        return [booster.trees(n) if n else None for booster, n in lengths]
    finally:
        for booster in boosters:
            booster.close()


def _best_lengths(boosters: list[Booster], n_jobs: int | None) -> Integers:
    others, lengths = 1 - np.eye(len(boosters)), np.zeros(len(boosters), dtype=int)
    least = others @ [booster.first_error for booster in boosters]
    for length in range(1, round(_MOST_STEPS / _STRIDE) + 1):
        waiting = (length - lengths) * _STRIDE <= _PATIENCE
        if not waiting.any():
            break
        errors = others @ map_items(Booster.advance, boosters, n_jobs)
        better = waiting & (errors < boosters[0].to_beat(least))
        least[better], lengths[better] = errors[better], length
    return lengths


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
