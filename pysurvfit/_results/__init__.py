"""What the user holds and reads. Knows nothing of how formulas are parsed."""
