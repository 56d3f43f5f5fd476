"""Fitted trees as rules and tables."""
