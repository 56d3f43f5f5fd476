"""Forests of partition trees, with no knowledge of skpro, scikit-learn or sktime."""
