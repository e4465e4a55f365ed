"""Estimators of a curve for each value of the covariates."""
