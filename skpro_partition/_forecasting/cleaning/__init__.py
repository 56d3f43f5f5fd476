"""Outliers, level shifts and launches, which are set aside before smoothing."""
