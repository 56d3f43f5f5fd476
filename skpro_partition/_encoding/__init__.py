"""Covariates as models take them: target statistics, stand-ins, design matrices."""
