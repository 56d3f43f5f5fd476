"""The public estimators: parameters and conventions, and no mathematics."""
