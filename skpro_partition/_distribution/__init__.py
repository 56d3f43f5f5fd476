"""Batches of histograms, and the skpro distribution that the regressors predict."""
