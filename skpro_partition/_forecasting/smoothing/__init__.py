"""Seasonal decomposition and exponential smoothing of many windows at once."""
