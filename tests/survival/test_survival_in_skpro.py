"""Censoring flags through skpro's and scikit-learn's tools."""

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_validate
from sklearn.preprocessing import StandardScaler
from skpro.benchmarking.evaluate import evaluate
from skpro.metrics import SPLL, ConcordanceHarrell
from skpro.model_selection import GridSearchCV
from skpro.regression.compose import Pipeline
from survival_tables import curves, each_regressor, forest, tree, two_arms

X, Y, C = two_arms(200, rates=(0.5, 5))
FOLDS = KFold(2)


@each_regressor
def test_survival_metrics_prefer_the_censored_fit(make):
    X_new, y, flags = two_arms(300, rates=(0.5, 5), seed=1)
    predicted, naive = (make().fit(X, Y, c).predict_proba(X_new) for c in (C, None))
    logs = np.where(flags, np.log(predicted.surv(y)), predicted.log_pdf(y))
    loss = SPLL()(y, predicted, C_true=flags)
    assert loss == pytest.approx(-logs.mean())
    assert loss < SPLL()(y, naive, C_true=flags) - 0.03
    assert ConcordanceHarrell()(y, predicted, C_true=flags) > 0.65


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: Pipeline([("scale", StandardScaler()), ("model", f)]),
        lambda f: GridSearchCV(f, FOLDS, {"max_depth": [None]}, SPLL(), backend=None),
    ],
)
def test_a_wrapper_passes_the_flags_on(wrap):
    wrapped = wrap(tree()).fit(X, Y, C=C)
    assert wrapped.get_tag("capability:survival")
    assert_allclose(curves(wrapped, X, [0.5]), curves(tree().fit(X, Y, C), X, [0.5]))


def test_evaluate_fits_and_scores_with_the_flags():
    found = evaluate(forest(), FOLDS, X, Y, scoring=SPLL(), C=C, error_score="raise")
    train, test = next(FOLDS.split(X))
    model = forest().fit(X.iloc[train], Y.iloc[train], C.iloc[train])
    loss = SPLL()(Y.iloc[test], model.predict_proba(X.iloc[test]), C_true=C.iloc[test])
    assert found["test_SPLL"].iloc[0] == pytest.approx(loss)


def test_scikit_learn_routes_the_flags_by_fold():
    with sklearn.config_context(enable_metadata_routing=True):
        model = tree().set_fit_request(C=True)
        found = cross_validate(
            model, X, Y, cv=FOLDS, params={"C": C}, return_estimator=True
        )
    expected = tree().fit(X[100:], Y[100:], C[100:]).predict(X)
    assert found["estimator"][0].predict(X).equals(expected)
