"""The forecast model of format 1: a naive forecast, corrected from lags."""
