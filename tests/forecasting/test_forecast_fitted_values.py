"""Horizons that come late or lie in the past, residuals and reconciliation."""

import numpy as np
import pandas as pd
import pytest
from sktime.forecasting.reconcile import ReconcilerForecaster


def test_a_horizon_given_at_predict_is_remembered(quick, seasonal):
    forecaster = quick(1).fit(seasonal())
    with pytest.raises(ValueError, match="fh"):
        forecaster.predict()
    forecaster.predict([1])
    forecast = forecaster.predict([4, 40])
    np.testing.assert_allclose(forecast, 60, atol=3)
    forecaster.predict_residuals()
    assert forecaster.predict().equals(forecast)


def test_steps_beyond_the_backtest_keep_growing_apart(quick):
    y = pd.Series(np.random.default_rng(0).normal(size=300).cumsum())
    forecaster = quick().fit(y)
    widths = np.diff(forecaster.predict_interval([1, 36])).ravel() / (2 * 1.645)
    assert widths[0] == pytest.approx(1, abs=0.2)
    assert 0.85 * 6 < widths[1] < 1.6 * 6
    paths = forecaster.sample_paths(2000, fh=[16, 25]).to_numpy().reshape(-1, 2)
    assert np.corrcoef(paths.T)[0, 1] == pytest.approx(0.8, abs=0.1)


def test_a_fitted_value_is_the_forecast_from_the_step_before(quick, seasonal):
    y = seasonal()
    forecaster = quick().fit(y[:80], fh=[1])
    ahead = forecaster.predict_quantiles()
    forecaster.update(y[80:], update_params=False)
    both = forecaster.predict_quantiles([-15, 1])
    np.testing.assert_allclose(both.iloc[:1], ahead)
    np.testing.assert_allclose(both.iloc[1:], forecaster.predict_quantiles())


def test_residuals_have_the_size_of_the_noise_and_need_no_covariates(quick, seasonal):
    X = pd.DataFrame({"x": np.random.default_rng(1).normal(size=96)}, seasonal().index)
    y = (seasonal() + 9 * X["x"]).rename("sales")
    forecaster = quick().fit(y, X, fh=[1])
    residuals = forecaster.predict_residuals()
    assert residuals.equals(forecaster.predict_residuals(y, X))
    assert residuals.name == "sales"
    assert 0.7 < residuals.iloc[40:].std() < 1.5


def test_residuals_of_an_unequal_panel(quick, panel):
    y = panel.iloc[6:-3]
    forecaster = quick(1).fit(y)
    residuals = forecaster.predict_residuals(y)
    assert residuals.index.equals(y.index)
    assert np.isfinite(residuals).all(axis=None)
    assert np.isnan(forecaster.predict(panel.loc["a"].index[:1]).loc["a"]).all(
        axis=None
    )
    with pytest.raises(ValueError, match="has not seen"):
        forecaster.predict_residuals(y.rename(index={"a": "z"}))


@pytest.mark.filterwarnings("ignore:Found elements in the index")
def test_minimum_trace_reconciliation(quick, panel):
    reconciler = ReconcilerForecaster(quick(1), method="mint_shrink")
    forecast = reconciler.fit(panel, fh=[1, 2]).predict()["sales"]
    np.testing.assert_allclose(forecast["__total"], forecast["a"] + forecast["b"])
    np.testing.assert_allclose(forecast["b"], [5000, 5500], rtol=0.05)
