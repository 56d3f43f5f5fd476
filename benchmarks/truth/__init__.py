"""The benchmark on generated tables, whose true distributions are known."""
