"""Fitted trees as rules, tables and pictures."""
