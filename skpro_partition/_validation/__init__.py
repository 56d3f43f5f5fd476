"""What held-out rows decide: the loss, calibration and the copula."""
