"""Benchmarks on right-censored outcomes."""
