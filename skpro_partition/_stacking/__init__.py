"""Auto's model: forests stacked on a cross-fitted point prediction, the location."""
