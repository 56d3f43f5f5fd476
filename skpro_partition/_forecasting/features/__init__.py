"""The table of features: what each window says of each step after it."""
