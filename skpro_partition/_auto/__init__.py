"""Forests centred on a point predictor and mixed with uncentred ones."""
