"""Guided curves: a flexible Cox model, which a kernel corrects where the data ask for that."""
