"""Estimators of one curve for each group."""
