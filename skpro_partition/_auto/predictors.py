"""The point predictors: how each is fitted to some rows and asked about others."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from skpro_partition._arrays import Floats, Integers
from skpro_partition._auto.design import (
    Numeric,
    NumericFrame,
    OwnFrame,
    Ranked,
    time_spans,
)
from skpro_partition._input import Schema
from skpro_partition._model.training import Sample
from skpro_partition._persistence import Versioned


class Learner(Protocol):
    """`design` turns encoded rows into what the fitted models' `predict` takes."""

    @property
    def design(self) -> Callable[[Floats], Any]: ...

    def fit(self, train: Integers, test: Integers, seed: int) -> Any: ...

    def refit(self, last: Any, seed: int) -> Any:
        """Fit to all the rows, given the model of the last fold."""


@dataclass
class Rescaled(Versioned):
    """A model of the standardised outcome."""

    model: Any
    centre: float
    scale: float

    def predict(self, X: Any) -> Floats:
        return self.centre + self.scale * self.model.predict(X)


class _Standardising:
    def __init__(self, sample: Sample) -> None:
        y = sample.y[:, 0]
        self.weights = sample.weights / sample.weights.max()
        self.weights /= self.weights.mean()
        self.centre = float(np.average(y, weights=self.weights))
        self.scale = float(np.std(y - self.centre)) or 1.0
        self.y = (y - self.centre) / self.scale
        self.n_levels = sample.n_levels[:-1]
        self.weighted = bool(np.ptp(sample.weights) > 0)

    def weights_of(self, rows: Integers) -> Floats | None:
        return self.weights[rows] if self.weighted else None


class Boosting(_Standardising):
    """Histogram gradient boosting, stopped early on the held-out fold."""

    def __init__(self, sample: Sample) -> None:
        super().__init__(sample)
        self.design = Ranked.fit(sample.X, self.n_levels, most_bins=254)
        self.X = self.design(sample.X)
        self.template = HistGradientBoostingRegressor(
            learning_rate=0.15,
            max_iter=300,
            max_leaf_nodes=int(np.clip(np.sqrt(len(self.y)) / 2, 8, 48)),
            min_samples_leaf=4,
            l2_regularization=5.0,
            max_features=0.5,
            categorical_features=self.n_levels > 0,
            early_stopping=True,
            n_iter_no_change=12,
            tol=0.0,
        )

    def fit(self, train: Integers, test: Integers, seed: int) -> Rescaled:
        model = clone(self.template).set_params(random_state=seed)
        model.fit(
            self.X[train],
            self.y[train],
            self.weights_of(train),
            X_val=self.X[test],
            y_val=self.y[test],
            sample_weight_val=self.weights_of(test),
        )
        return Rescaled(model, self.centre, self.scale)

    def refit(self, last: Rescaled, seed: int) -> Rescaled:
        model = clone(self.template).set_params(
            random_state=seed, early_stopping=False, max_iter=last.model.n_iter_
        )
        model.fit(self.X, self.y, self.weights_of(np.arange(len(self.y))))
        return replace(last, model=model)


@dataclass
class Standardised(Versioned):
    """Rows scaled so that the mean squared distance between two is about 2."""

    numeric: Numeric
    low: Floats
    high: Floats
    scale: Floats

    def __call__(self, X: Floats) -> Floats:
        return (np.clip(self.numeric(X), self.low, self.high) / 2 - self.low / 2) / (
            self.scale
        )


@dataclass
class KernelSum(Versioned):
    """A kernel ridge model reduced to plain arrays."""

    landmarks: Floats
    gamma: float
    coefficients: Floats
    intercept: float
    limits: tuple[float, float]

    def predict(self, X: Floats) -> Floats:
        nearness = np.exp(-self.gamma * cdist(X, self.landmarks, "sqeuclidean"))
        # Unlike a matrix product, this gives a row the same bits in any batch.
        total = np.einsum("ik,k->i", nearness, self.coefficients)
        return np.clip(total + self.intercept, *self.limits)


class KernelRidge(_Standardising):
    """A smooth surface, for the slopes that trees can only climb in steps."""

    _MOST_ROWS = 10_000
    _LANDMARKS = 500
    _TUNING_ROWS = 1_200
    _TUNING_LANDMARKS = 250

    def __init__(self, sample: Sample, seed: int) -> None:
        super().__init__(sample)
        self.X = sample.X
        some = self._some(np.arange(len(self.y)), self._MOST_ROWS, seed)
        numeric = Numeric.fit(sample.X[some], self.n_levels, most_levels=32)
        values = numeric(sample.X[some])
        low, high = np.quantile(values, [0.002, 0.998], axis=0, method="nearest")
        # Dividing by the range first keeps squares of huge values finite.
        span = np.where(high > low, high / 2 - low / 2, 1.0)
        self.design = Standardised(numeric, low, high, np.maximum(span, 1e-300))
        spread = self.design(sample.X[some]).std(axis=0)
        unit = np.where(numeric.indicators | (spread == 0), 1.0, spread)
        self.design.scale *= unit * (np.linalg.norm(spread / unit) or 1.0)

        rows = self._some(some, self._TUNING_ROWS, seed)
        trials = [self._tuned(rows, gamma, seed) for gamma in (0.1, 0.4, 1.6)]
        _, self.gamma, self.alpha = max(trials)

    def _tuned(self, rows: Integers, gamma: float, seed: int) -> tuple[float, ...]:
        n_landmarks = min(self._TUNING_LANDMARKS, len(rows))
        kernel = Nystroem(gamma=gamma, n_components=n_landmarks, random_state=seed)
        features = kernel.fit_transform(self.design(self.X[rows]))
        ridge = RidgeCV(np.logspace(-8, 2, 21))
        ridge.fit(features, self.y[rows], self.weights_of(rows))
        return float(ridge.best_score_), gamma, float(ridge.alpha_)

    @staticmethod
    def _some(rows: Integers, most: int, seed: int) -> Integers:
        return np.random.default_rng(seed).permutation(rows)[:most]

    def fit(self, train: Integers, test: Integers, seed: int) -> Rescaled:
        rows = self._some(train, self._MOST_ROWS, seed)
        n_landmarks = min(self._LANDMARKS, len(rows))
        kernel = Nystroem(gamma=self.gamma, n_components=n_landmarks, random_state=seed)
        features = kernel.fit_transform(self.design(self.X[rows]))
        ridge = Ridge(self.alpha).fit(features, self.y[rows], self.weights_of(rows))
        model = KernelSum(
            kernel.components_,
            self.gamma,
            kernel.normalization_.T @ ridge.coef_,
            float(ridge.intercept_),
            (float(self.y.min()), float(self.y.max())),
        )
        return Rescaled(model, self.centre, self.scale)

    def refit(self, last: Rescaled, seed: int) -> Rescaled:
        rows = np.arange(len(self.y))
        return self.fit(rows, rows[:0], seed)


class UsersRegressor:
    """Any scikit-learn regressor, on the outcome in its own units."""

    def __init__(self, sample: Sample, template: Any, schema: Schema) -> None:
        self.sample, self.template = sample, template
        parts = [template, *template.get_params(deep=True).values()]
        self.design: Callable[[Floats], Any]
        if any(isinstance(part, ColumnTransformer) for part in parts):
            self.design = OwnFrame(schema, np.zeros_like(schema.is_time))
        elif any(isinstance(part, HistGradientBoostingRegressor) for part in parts):
            self.design = OwnFrame(schema, schema.is_time)
        else:
            spans = time_spans(sample.X, schema)
            numeric = Numeric.fit(sample.X / spans, schema.n_levels, most_levels=256)
            self.design = NumericFrame(numeric, schema.columns, spans)
        self.weight_argument = None
        if np.ptp(sample.weights) > 0:
            self.weight_argument = _weight_argument(template)

    def fit(self, train: Integers, test: Integers, seed: int) -> Any:
        model = clone(self.template)
        unseeded = [
            name
            for name, value in model.get_params().items()
            if name.split("__")[-1] == "random_state" and value is None
        ]
        model.set_params(**dict.fromkeys(unseeded, seed))
        extra = {}
        if self.weight_argument:
            extra[self.weight_argument] = self.sample.weights[train]
        X, y = self.design(self.sample.X[train]), self.sample.y[train, 0]
        # The weights are addressed by the step's name, which routing does not allow.
        with config_context(enable_metadata_routing=False):
            model.fit(X, y, **extra)
        return model

    def refit(self, last: Any, seed: int) -> Any:
        rows = np.arange(len(self.sample.y))
        return self.fit(rows, rows[:0], seed)


def _weight_argument(regressor: Any) -> str:
    if isinstance(regressor, Pipeline):
        name, last = regressor.steps[-1]
        return f"{name}__{_weight_argument(last)}"
    if isinstance(
        regressor, TransformedTargetRegressor | GridSearchCV | RandomizedSearchCV
    ):
        parameters = regressor.get_params()
        inner = parameters.get("regressor", parameters.get("estimator"))
        return "sample_weight" if inner is None else _weight_argument(inner)
    arguments = inspect.signature(regressor.fit).parameters.values()
    if has_fit_parameter(regressor, "sample_weight") or any(
        argument.kind is argument.VAR_KEYWORD for argument in arguments
    ):
        return "sample_weight"
    raise ValueError(
        f"location={type(regressor).__name__} takes no sample_weight. Choose a "
        "regressor that does, or fit without weights."
    )
