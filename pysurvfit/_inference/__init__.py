"""Confidence intervals, bands and tests. They know nothing of formulas or printing."""
