"""The largest input the estimators take; each is checked before allocating."""

MAX_ROWS = 2**31 - 2
MAX_COLUMNS = 100_000
MAX_LEVELS = 1_000_000  # of one categorical covariate
MAX_BINS = 65_535
MAX_OUTCOMES = 16
MAX_CLASSES = 10_000  # levels of one categorical outcome
MAX_SPARSE_CELLS = 500_000_000  # rows times columns of a sparse X, which is made dense
