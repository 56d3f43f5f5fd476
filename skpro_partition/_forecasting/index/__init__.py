"""The time index: its frequency, its calendar, and the positions of its labels."""
