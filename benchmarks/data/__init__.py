"""The data of the benchmarks: from packages that ship it, or else from a folder."""
