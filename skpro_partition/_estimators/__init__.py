"""The faces that skpro, scikit-learn and sktime see: conventions, no mathematics."""
