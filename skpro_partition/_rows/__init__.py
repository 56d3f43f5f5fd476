"""The training rows: their weights and groups, their copies, and their folds."""
