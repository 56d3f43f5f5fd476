"""The model of an outcome: its bounds, resolution, point masses, grid and tails."""
