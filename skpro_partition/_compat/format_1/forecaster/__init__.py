"""The forecast model of formats 1 to 4: a naive forecast, corrected from lags."""
