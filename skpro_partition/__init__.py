"""Predict whole distributions with Partition Trees."""
