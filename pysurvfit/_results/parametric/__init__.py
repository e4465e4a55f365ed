"""Parametric models, as the user holds them."""
