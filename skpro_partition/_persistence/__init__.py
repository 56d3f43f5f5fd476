"""Saved models: plain data, a format version, and migrations from older formats."""
