"""From a location and a scale to distributions, and to sample paths."""
