"""Forecasting by reduction. Only `forecaster` imports sktime."""
