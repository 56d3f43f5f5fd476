"""The effects of covariates on series, and stand-ins for unknown ones."""
