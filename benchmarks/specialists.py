"""Baselines for one kind of table each: for counts, and for rows that come later."""

import numpy as np
import pandas as pd
from lightgbm import LGBMRegressor
from scipy.stats import nbinom
from sklearn.compose import make_column_selector as columns
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import PoissonRegressor, RidgeCV
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, StandardScaler

from benchmarks.scores import LEVELS, Prediction
from benchmarks.tables import Fold

COUNT_GLM = (
    "**The count GLM** is a Poisson regression on one-hot categories and quadratic "
    "splines, with its penalty chosen by cross-validation. It predicts a negative "
    "binomial, whose dispersion fits its out-of-fold errors."
)
TREND = (
    "**The trend baseline** is a ridge regression on one-hot columns, with LightGBM on "
    "its residuals, and symmetric quantiles of its errors on the latest quarter of the "
    "training rows. It is run as it is, and with y and skewed positive columns in "
    "logarithms."
)


def count_glm(fold: Fold) -> Prediction:
    splines = SplineTransformer(4, 2, sparse_output=True)
    encoder = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore"), columns(dtype_exclude="number")),
        (make_pipeline(SimpleImputer(), splines), columns(dtype_include="number")),
    )
    X, y = encoder.fit_transform(fold.X_train), fold.y_train.to_numpy(float)
    search = GridSearchCV(
        PoissonRegressor(max_iter=1000),
        {"alpha": np.logspace(-4, 0, 5)},
        scoring="neg_mean_poisson_deviance",
    ).fit(X, y)
    held_out = cross_val_predict(search.best_estimator_, X, y)
    excess = np.sum((y - held_out) ** 2 - held_out) / np.sum(held_out**2)
    size, mean = 1 / max(excess, 1e-6), search.predict(encoder.transform(fold.X_test))
    return Prediction(mean, nbinom.ppf(LEVELS, size, np.c_[size / (size + mean)]))


def _trend(X: pd.DataFrame, y: np.ndarray, later: pd.DataFrame) -> np.ndarray:
    scaler = StandardScaler().set_output(transform="pandas").fit(X.to_numpy())
    X, later = (scaler.transform(each.to_numpy()) for each in (X, later))
    ridge = RidgeCV(np.logspace(-2, 4, 13)).fit(X, y)
    trees = LGBMRegressor(verbose=-1, n_jobs=1).fit(X, y - ridge.predict(X))
    return ridge.predict(later) + trees.predict(later)


def trend(fold: Fold, logs: bool) -> Prediction:
    """The training rows must be in the order of time."""
    numbers = fold.one_hot()
    X, later, y = numbers.X_train, numbers.X_test, fold.y_train.to_numpy(float)
    if logs:
        skewed = X.columns[(X.skew() > 1) & (X.min() > 0) & (later.min() > 0)]
        X[skewed], later[skewed], y = (
            np.log(X[skewed]),
            np.log(later[skewed]),
            np.log(y),
        )
    cut = len(y) * 3 // 4
    errors = y[cut:] - _trend(X[:cut], y[:cut], X[cut:])
    quantiles = np.c_[_trend(X, y, later)] + np.quantile(np.r_[errors, -errors], LEVELS)
    quantiles = np.exp(quantiles) if logs else quantiles
    return Prediction(quantiles.mean(axis=1), quantiles)
