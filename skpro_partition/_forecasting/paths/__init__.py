"""Sample paths: the dependence between steps, series and columns, and their sums."""
