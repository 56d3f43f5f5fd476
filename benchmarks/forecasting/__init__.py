"""Backtests of the forecaster on real series."""
