"""State probabilities."""
