"""Saved models: plain data, with a format version."""
