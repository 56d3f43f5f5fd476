"""Strong baselines that we built from CatBoost, ridge and a quantile forest."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.stats import norm
from sklearn.compose import ColumnTransformer
from sklearn.compose import make_column_selector as columns
from sklearn.impute import SimpleImputer
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler, TargetEncoder

from benchmarks.models import HELD_OUT, PATIENCE, Model
from benchmarks.scores import LEVELS, Prediction

FITTED_LEVELS = [0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99]
DESCRIPTION = (
    "**QRF** is quantile-forest with 100 trees, `min_samples_leaf=5` and "
    "`max_features=0.5`, after scikit-learn's `TargetEncoder` and median filling. "
    f"**CatBoost quantiles** fits `MultiQuantile` at {len(FITTED_LEVELS)} levels, "
    "interpolated on the normal scale, with native categories, a rate of 0.07 and at "
    f"most 1,000 rounds, stopped after {PATIENCE} without gain on {HELD_OUT:.0%} of "
    "the training rows. **CatBoost + QRF** averages five such models of the mean, each "
    "stopped on its own fold, and adds that QRF with `min_samples_leaf=20`, fitted to "
    "the out-of-fold residuals with the prediction as one more column; it is clipped "
    "at 0 where y is never negative. **Ridge + QRF** does the same around `RidgeCV`, "
    "on one-hot and standardised columns."
)

Rows = tuple[pd.DataFrame, np.ndarray]
Centre = Callable[[Rows, Rows], Callable[[pd.DataFrame], np.ndarray]]


def _prepared(categories: Any, numbers: Any) -> ColumnTransformer:
    return ColumnTransformer(
        [
            ("categories", categories, columns(dtype_exclude="number")),
            ("numbers", numbers, columns(dtype_include="number")),
        ],
        sparse_threshold=0,
    )


def _as_text(X: pd.DataFrame) -> pd.DataFrame:
    text = X.select_dtypes(exclude="number").astype(object)
    return X.assign(**{name: text[name].map(str) for name in text})


class QuantileForest:
    def __init__(self, min_samples_leaf: int = 5) -> None:
        from quantile_forest import RandomForestQuantileRegressor

        self.encoder = _prepared(
            TargetEncoder(target_type="continuous", cv=_folds()),
            SimpleImputer(strategy="median"),
        )
        self.forest = RandomForestQuantileRegressor(
            min_samples_leaf=min_samples_leaf,
            max_features=0.5,
            max_samples_leaf=None,
            random_state=0,
        )

    def fit(self, X: pd.DataFrame, y: Any) -> Self:
        self.forest.fit(self.encoder.fit_transform(_as_text(X), y), y)
        return self

    def predict(self, X: pd.DataFrame) -> Prediction:
        table = self.encoder.transform(_as_text(X))
        quantiles = self.forest.predict(table, LEVELS.tolist())
        return Prediction(self.forest.predict(table, "mean"), quantiles)

    def quantiles(self, X: pd.DataFrame, levels: list[float]) -> np.ndarray:
        return self.forest.predict(self.encoder.transform(_as_text(X)), levels)


class CatBoostQuantiles:
    def fit(self, X: pd.DataFrame, y: Any) -> Self:
        X_fit, X_stop, y_fit, y_stop = train_test_split(
            _as_text(X), np.asarray(y, float), test_size=HELD_OUT, random_state=0
        )
        loss = f"MultiQuantile:alpha={','.join(map(str, FITTED_LEVELS))}"
        self.model = _catboost((X_fit, y_fit), (X_stop, y_stop), loss)
        return self

    def predict(self, X: pd.DataFrame) -> Prediction:
        fitted = np.sort(self.model(_as_text(X)), axis=1)
        line = make_interp_spline(norm.ppf(FITTED_LEVELS), fitted, k=1, axis=1)
        quantiles = line(norm.ppf(LEVELS))
        return Prediction(quantiles.mean(axis=1), quantiles)


class Centred:
    """A quantile forest of the out-of-fold residuals of a point predictor."""

    def __init__(self, centre: Centre) -> None:
        self.centre, self.forest = centre, QuantileForest(min_samples_leaf=20)

    def fit(self, X: pd.DataFrame, y: Any) -> Self:
        X, y, centres = _as_text(X), np.asarray(y, float), np.zeros(len(y))
        self.floor, self.models = 0 if y.min() >= 0 else -np.inf, []
        for train, test in _folds().split(X):
            model = self.centre((X.iloc[train], y[train]), (X.iloc[test], y[test]))
            centres[test] = model(X.iloc[test])
            self.models.append(model)
        self.forest.fit(X.assign(centre_=centres), y - centres)
        return self

    def predict(self, X: pd.DataFrame) -> Prediction:
        X = _as_text(X)
        centres = np.mean([model(X) for model in self.models], axis=0)
        residuals = self.forest.predict(X.assign(centre_=centres))
        quantiles = np.maximum(centres[:, None] + residuals.quantiles, self.floor)
        return Prediction(centres + residuals.mean, quantiles)


def _folds() -> KFold:
    return KFold(5, shuffle=True, random_state=0)


def _catboost(train: Rows, stop: Rows, loss: str = "RMSE") -> Any:
    from catboost import CatBoostRegressor

    model = CatBoostRegressor(
        loss_function=loss,
        iterations=1000,
        learning_rate=0.07,
        early_stopping_rounds=PATIENCE,
        cat_features=list(train[0].select_dtypes(exclude="number")),
        random_seed=0,
        thread_count=1,
        verbose=False,
        allow_writing_files=False,
    ).fit(*train, eval_set=stop)
    return lambda X: model.predict(X, thread_count=1)


def _ridge(train: Rows, _: Rows) -> Any:
    return RidgeCV(np.logspace(-6, 4, 21)).fit(*train).predict


class AroundRidge(Centred):
    """Its forest, too, gets the one-hot and standardised columns."""

    def __init__(self) -> None:
        super().__init__(_ridge)
        one_hot = OneHotEncoder(
            handle_unknown="infrequent_if_exist", max_categories=300
        )
        numbers = make_pipeline(SimpleImputer(strategy="median"), StandardScaler())
        self.encoder = _prepared(one_hot, numbers)

    def fit(self, X: pd.DataFrame, y: Any) -> Self:
        self.encoder.fit(_as_text(X))
        return super().fit(self._encoded(X), y)

    def predict(self, X: pd.DataFrame) -> Prediction:
        return super().predict(self._encoded(X))

    def _encoded(self, X: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(self.encoder.transform(_as_text(X))).add_prefix("x")


def _baseline(make: Callable[[], Any]) -> Model:
    def prepare() -> Any:
        import catboost  # noqa: F401

        return make().fit

    return Model(prepare, lambda fitted, X: fitted.predict(X))


BASELINES = {
    "QRF": _baseline(QuantileForest),
    "CatBoost quantiles": _baseline(CatBoostQuantiles),
    "CatBoost + QRF": _baseline(lambda: Centred(_catboost)),
    "Ridge + QRF": _baseline(AroundRidge),
}
