"""Direct multi-step forecasting with a density regressor, independent of sktime."""
