"""Parametric regression: the distributions, their likelihood, and what a fit gives."""
